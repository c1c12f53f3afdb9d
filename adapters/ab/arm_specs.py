"""Arms as users write them: `softmin:steps=8,budget=6`, `rules.py:Mine` or `picks.csv`."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

from online_robust.adapters.option_text import option_value, split_policy
from online_robust.adapters.own_code import is_own_code, split_own_code
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.arms import running_engine
from online_robust.online.catalog import POLICIES
from online_robust.online.own import is_own_policy
from online_robust.online.policy import Policy
from online_robust.validation import located, number

Arms: TypeAlias = Sequence[object] | Mapping[str, object]
Kind: TypeAlias = Literal["policy", "code", "maker", "object", "engine", "picks"]


@dataclass(frozen=True)
class ArmSpec:
    name: str
    kind: Kind
    source: Any
    options: dict[str, Any] = field(default_factory=dict)
    budget: float | None = None
    share: float | None = None

    @property
    def file(self) -> str | None:
        """The file that it reads, if any."""
        if self.kind == "code":
            return split_own_code(self.source)[0]
        return self.source if self.kind == "picks" and isinstance(self.source, str) else None


def parse_arms(arms: Arms, seed: int) -> list[ArmSpec]:
    """Arms that are written alike are numbered. No two arms, and no two runs, share a seed."""
    if isinstance(arms, str) or not isinstance(arms, Sequence | Mapping) or len(arms) < 2:
        raise InputError("name at least two arms, as in --arm auto --arm random")
    given = list(arms.values() if isinstance(arms, Mapping) else arms)
    titles = [_title(arm) for arm in given]
    repeated, specs = Counter(titles), []
    for at, (arm, title) in enumerate(zip(given, titles, strict=True)):
        name = title if repeated[title] == 1 else f"{title}#{titles[: at + 1].count(title)}"
        with located(f"--arm {title}"):
            spec = _written(name, arm) if isinstance(arm, str) else _of_object(name, arm)
        if spec.kind == "policy":
            spec = replace(spec, options={"seed": (seed * len(given) + at) % 2**63} | spec.options)
        specs.append(replace(spec, name=list(arms)[at]) if isinstance(arms, Mapping) else spec)
    if twice := [name for name, count in Counter(arm.name for arm in specs).items() if count > 1]:
        raise InputError(f"two arms are named {twice[0]!r}; rename one, as in auto:name=other")
    return specs


def _title(arm: object) -> str:
    if isinstance(arm, str | PathLike):
        return str(arm)
    if isinstance(arm, Engine | Policy):
        return (arm.policy if isinstance(arm, Engine) else arm).name
    return "past picks" if _are_picks(arm) else getattr(arm, "__name__", type(arm).__name__)


def _are_picks(arm: object) -> bool:
    return isinstance(arm, Mapping) or type(arm).__module__.startswith(("pandas", "polars"))


def _of_object(name: str, arm: object) -> ArmSpec:
    if isinstance(arm, PathLike) or _are_picks(arm):
        return ArmSpec(name, "picks", str(arm) if isinstance(arm, PathLike) else arm)
    if running := running_engine(arm):
        return ArmSpec(name, "engine", running)
    if isinstance(arm, Policy):
        return ArmSpec(name, "engine", Engine(arm))
    if is_own_policy(arm):
        return ArmSpec(name, "object", arm)
    if callable(arm):
        return ArmSpec(name, "maker", arm)
    raise InputError(f"an arm is a policy, its name, an engine or a table of picks; got {arm!r}")


def _written(name: str, text: str) -> ArmSpec:
    kind, source, listed = _split(text)
    written = split_policy(f":{listed}")[1]
    name = written.pop("name", name)
    options = {key: option_value(value) for key, value in written.items()}
    budget, share = (
        number(key, options.pop(key)) if key in options else None for key in ("budget", "share")
    )
    if kind != "policy" and (unknown := sorted(set(options) - {"feedback"})):
        raise InputError(f"it has no option {unknown[0]}; it has name, budget, share and feedback")
    return ArmSpec(name, kind, source, options, budget, share)


def _split(text: str) -> tuple[Kind, str, str]:
    """The kind of arm, what it names, and its options."""
    policy, _, listed = text.partition(":")
    if policy in POLICIES:
        return "policy", policy, listed
    if is_own_code(text):
        file, name, listed = split_own_code(text)
        return "code", f"{file}:{name}", listed
    file, *options = re.split(r":(?=[\w-]+=)", text, maxsplit=1)
    if Path(file).suffix or Path(file).exists():
        return "picks", file, "".join(options)
    raise InputError(
        f"policy must be one of {', '.join(POLICIES)}, or FILE.py:NAME, or a file of past picks;"
        f" got {policy!r}"
    )
