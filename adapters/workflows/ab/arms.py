"""Arms as users write them, such as `softmin:steps=8` or `picks.csv`, and their engines."""

import copy
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias

from online_robust.adapters.option_text import option_value, split_policy
from online_robust.adapters.own_code import is_own_code, own_policy, split_own_code
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.log import Log
from online_robust.adapters.workflows.keywords import pinned_items
from online_robust.adapters.workflows.rates import LOGGED
from online_robust.adapters.workflows.seeds import draws_at_random, seed_of_run
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.arms import copy_rules, running_engine
from online_robust.items import Items
from online_robust.online.catalog import NETWORK_POLICIES, POLICIES, make_policy, policy_options
from online_robust.online.own import NamedRound, OwnPolicy, is_own_policy, policy_made_by
from online_robust.online.policy import Policy
from online_robust.rounds.people import ONCE
from online_robust.validation import located, number

Arms: TypeAlias = Sequence[object] | Mapping[str, object]
Kind: TypeAlias = Literal["policy", "code", "maker", "object", "engine", "picks", "logged"]
_SEEDED = "policy", "code", "maker"
"""The kinds that are made with a seed and options."""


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
        if spec.kind in _SEEDED:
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
    if kind not in _SEEDED and (unknown := sorted(set(options) - {"feedback"})):
        raise InputError(f"it has no option {unknown[0]}; it has name, budget, share and feedback")
    return ArmSpec(name, kind, source, options, budget, share)


def _split(text: str) -> tuple[Kind, str, str]:
    """The kind of arm, what it names, and its options."""
    policy, _, listed = text.partition(":")
    if policy in POLICIES | NETWORK_POLICIES:
        return "policy", policy, listed
    if policy == LOGGED:
        return "logged", policy, listed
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


if TYPE_CHECKING:
    from online_robust.adapters.workflows.ab.past_picks import PastPicks


class Setting(NamedTuple):
    """What the arms share. What is None is taken from the first arm that is an engine."""

    log: Log
    items: Items
    """Those of the log and of any history."""
    horizon: int
    layout: Layout
    constraint_for: Callable[[Items, float | None], Constraint] | None
    """It is given an arm's own budget, if the arm has one."""
    feedback: str | None
    keywords: Mapping[str, Any] = {}
    """Those of each new arm's engine."""


_MADE = "code", "maker"


class _Repeated:
    """An own policy that plays the given picks in turn."""

    def __init__(self, picks: Sequence[Sequence[str]]) -> None:
        self._picks, self._next = picks, 0

    def select(self) -> Sequence[str]:
        return self._picks[self._next]

    def update(self, round: NamedRound) -> None:
        self._next += round.number is not None


class ArmBuilder:
    """Engines that are given are copied, so a running campaign is left as it is."""

    def __init__(
        self,
        specs: Sequence[ArmSpec],
        setting: Setting,
        pins: Iterable[str] | str | None,
        cooldown: int | None,
    ) -> None:
        self.names = [spec.name for spec in specs]
        """Those of the `engines`, and of any arm that is the old system of the log."""
        self._specs = specs = [spec for spec in specs if spec.kind != "logged"]
        self._setting = setting
        self.past_picks: list[PastPicks] = []
        first = next((self._copied(spec) for spec in specs if spec.kind == "engine"), None)
        self._model = first.policy if first else None
        kept = first.setting() if first and (first.goal == ONCE or first.network) else {}
        self._keywords = {**kept, **setting.keywords}
        self.items = first.items if first else setting.items
        self._pinned, self._cooldown = pinned_items(pins, self.items) or None, cooldown
        self.engines = {spec.name: self._engine(spec, 0) for spec in specs}
        self._picks: dict[str, list[Sequence[str]]] = {
            spec.name: []
            for spec in specs
            if isinstance(self.engines[spec.name].policy, OwnPolicy) and spec.kind not in _MADE
        }
        """Of the arms that can't be made again, so that other seeds meet the same picks."""

    @property
    def have_own_code(self) -> bool:
        return any(spec.kind in _MADE for spec in self._specs)

    @property
    def draw_at_random(self) -> bool:
        remade = (engine for name, engine in self.engines.items() if name not in self._picks)
        return any(draws_at_random(engine.policy) for engine in remade)

    def can_repeat(self, live: bool) -> bool:
        """A user's object has no second run where its picks depend on the draws of the arms."""
        objects = [s.name for s in self._specs if s.name in self._picks and s.kind != "picks"]
        return not (live and any(self.engines[name].feedback == "played" for name in objects))

    def under_seeds(self, name: str, count: int) -> list[Engine]:
        """An arm's engine, and as many more with other seeds as could pick otherwise."""
        if (engine := self.engines.get(name)) is None:
            return []
        runs = count if name not in self._picks and draws_at_random(engine.policy) else 1
        [spec] = (spec for spec in self._specs if spec.name == name)
        return [engine, *(self._engine(spec, run) for run in range(1, runs))]

    def note_picks(self) -> None:
        """Call it before each round is revealed."""
        for name, picks in self._picks.items():
            picks.append(self.engines[name].select().items)

    def again(self, run: int) -> dict[str, Engine]:
        """The arms as they were at the start, with the seeds of another run."""
        return {
            spec.name: self._repeating(spec)
            if spec.name in self._picks
            else self._engine(spec, run)
            for spec in self._specs
        }

    def _repeating(self, spec: ArmSpec) -> Engine:
        like, picks = self.engines[spec.name].policy, _Repeated(self._picks[spec.name])
        policy = OwnPolicy(picks, like.items, like.constraint, feedback=like.feedback)
        copy_rules(like, policy)
        return Engine(policy, **self._keywords)

    def _engine(self, spec: ArmSpec, run: int) -> Engine:
        engine = self._copied(spec) if spec.kind == "engine" else self._new(spec, run)
        if spec.kind != "policy":
            engine.policy.reseed(seed_of_run(engine.policy.seed, run))
        engine.set_rules(pinned=self._pinned, cooldown=self._cooldown)
        if spec.kind == "engine":
            engine.redraw()
        return engine

    def _copied(self, spec: ArmSpec) -> Engine:
        engine: Engine = copy.deepcopy(spec.source)
        if self._setting.keywords and not engine.rounds + engine.policy.history_rounds:
            engine = Engine(engine.policy, **{**engine.setting(), **self._setting.keywords})
        policy, logged = engine.policy, self._setting.items
        with located(f"arm {spec.name!r}"):
            if self._setting.feedback not in (None, policy.feedback):
                raise InputError(f"its feedback is {policy.feedback!r}, unlike the test's")
            if self._setting.keywords.get("goal", engine.goal) != engine.goal:
                raise InputError(f"its goal is {engine.goal!r}, unlike the test's")
            places = policy.items.places_of(logged)
            if places is not None and places.min() < 0:
                engine.add_items(name for name in logged if name not in policy.items)
        return engine

    def _new(self, spec: ArmSpec, run: int) -> Engine:
        feedback = self._setting.feedback or (self._model and self._model.feedback)
        options: dict[str, Any] = ({"feedback": feedback} if feedback else {}) | spec.options
        if run and spec.kind in _SEEDED:
            options["seed"] = seed_of_run(options["seed"], run)
        with located(f"--arm {spec.name}"):
            policy = self._policy(spec, self._constraint(spec), options)
            if self._model is not None:
                copy_rules(self._model, policy)
        return Engine(policy, **self._keywords)

    def _constraint(self, spec: ArmSpec) -> Constraint:
        if self._setting.constraint_for is not None:
            return self._setting.constraint_for(self.items, spec.budget)
        if self._model is None or spec.budget is not None:
            raise InputError("say how many items to pick, with budget")
        return self._model.constraint

    def _policy(self, spec: ArmSpec, constraint: Constraint, options: dict[str, Any]) -> Policy:
        items, source, log = self.items, spec.source, self._setting.log
        if spec.kind == "policy":
            if "horizon" in policy_options(source, options.get("feedback")):
                options = {"horizon": self._setting.horizon} | options
            return make_policy(source, items, constraint, **options)
        if spec.kind == "code":
            return own_policy(source, items, constraint, **options)
        if spec.kind == "maker":
            return policy_made_by(source, items, constraint, label=spec.name, **options)
        if spec.kind == "picks":
            # It needs Polars, which is slow to import.
            from online_robust.adapters.workflows.ab.past_picks import PastPicks

            source = PastPicks(spec.name, source, log, self._setting.layout, items)
            source.require_within(constraint)
            self.past_picks.append(source)
        return OwnPolicy(source, items, constraint, label=spec.name, **options)
