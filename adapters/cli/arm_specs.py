"""Arms as the command line writes them: `softmin`, or `softmin:steps=8,budget=6`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from online_robust.adapters.cli.budget_options import BudgetOptions
from online_robust.adapters.files.rounds.base import Log
from online_robust.adapters.option_text import option_value, split_policy
from online_robust.errors import InputError
from online_robust.online.catalog import make_policy, policy_options
from online_robust.online.policy import Policy
from online_robust.validation import located, number


@dataclass(frozen=True)
class ArmSpec:
    name: str
    policy: str
    options: dict[str, Any]
    budget: float | None
    share: float | None

    def build(self, log: Log, budget: BudgetOptions, encoding: str | None) -> Policy:
        horizon = {"horizon": len(log)} if "horizon" in policy_options(self.policy) else {}
        own = budget if self.budget is None else replace(budget, budget=self.budget)
        with located(f"--arm {self.name}"):
            constraint = own.constraint_for(log.items, encoding)
            return make_policy(self.policy, log.items, constraint, **horizon | self.options)


def parse_arms(texts: Sequence[str], seed: int) -> list[ArmSpec]:
    """Arms that are written alike are numbered. No two arms, and no two runs, share a seed."""
    if len(texts) < 2:
        raise InputError("name at least two arms, as in --arm auto --arm random")
    arms = []
    repeated = Counter(texts)
    for at, text in enumerate(texts):
        name = text if repeated[text] == 1 else f"{text}#{texts[: at + 1].count(text)}"
        with located(f"--arm {text}"):
            arms.append(_parsed(name, text, (seed * len(texts) + at) % 2**63))
    if twice := [name for name, count in Counter(arm.name for arm in arms).items() if count > 1]:
        raise InputError(f"two arms are named {twice[0]!r}")
    return arms


def _parsed(name: str, text: str, seed: int) -> ArmSpec:
    policy, written = split_policy(text)
    policy_options(policy)
    name = written.pop("name", name)
    options = {"seed": seed} | {key: option_value(value) for key, value in written.items()}
    budget, share = (
        number(key, options.pop(key)) if key in options else None for key in ("budget", "share")
    )
    return ArmSpec(name, policy, options, budget, share)
