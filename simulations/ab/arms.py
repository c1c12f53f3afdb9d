"""The engines of an experiment, which move together or not at all."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from typing import Any

from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.online.policy import Policy
from online_robust.regret.figures import Outcome
from online_robust.rounds.round import Round
from online_robust.validation import located

MOST_ARMS = 16


def as_engines(arms: Mapping[str, Engine | Policy]) -> dict[str, Engine]:
    if not isinstance(arms, Mapping):
        raise InputError(f"arms must map names to engines; got a {type(arms).__name__}")
    if not 2 <= len(arms) <= MOST_ARMS:
        raise InputError(f"an experiment needs from 2 to {MOST_ARMS} arms; got {len(arms)}")
    for name, arm in arms.items():
        if not (isinstance(name, str) and name and isinstance(arm, Engine | Policy)):
            raise InputError(f"an arm is a name and an engine or policy; got {name!r}: {arm!r}")
    engines = {name: arm if isinstance(arm, Engine) else Engine(arm) for name, arm in arms.items()}
    for (name, first), (other, second) in combinations(engines.items(), 2):
        if first.policy is second.policy:
            raise InputError(f"arms {name!r} and {other!r} are one policy; each needs its own")
        if first.policy.items.names != second.policy.items.names:
            raise InputError(f"arms {name!r} and {other!r} must have the same items, in one order")
    return engines


class Lockstep:
    """Takes a change back from the earlier engines when a later one refuses it."""

    def __init__(self, engines: Mapping[str, Engine]) -> None:
        self.engines = engines

    def update(self, revealed: Round) -> list[Outcome]:
        outcomes = []
        with self.together():
            for name, engine in self.engines.items():
                with located(f"arm {name!r}"):
                    outcomes.append(engine.update(revealed))
        return outcomes

    @contextmanager
    def together(self) -> Iterator[None]:
        """For a change to each engine in turn. The last needs no copy, as it guards itself."""
        earlier = list(self.engines.values())[:-1]
        parts = [
            part for engine in earlier for part in (engine.policy, engine.ledger, engine.latest)
        ]
        # What never changes is shared with the copy, as rounds are.
        shared: dict[int, Any] = {}
        for policy in (engine.policy for engine in earlier):
            shared |= {id(held): held for held in (policy.items, policy.constraint, policy.budget)}
        shared |= {id(part): part for part in parts}
        saved = [copy.deepcopy(vars(part), shared) for part in parts]
        try:
            yield
        except Exception:
            for part, attributes in zip(parts, saved, strict=True):
                vars(part).clear()
                vars(part).update(attributes)
            raise


def fairness_warnings(engines: Mapping[str, Engine]) -> list[str]:
    """Reasons why a winner might not be the better policy."""
    policies = {name: engine.policy for name, engine in engines.items()}
    rules = {name: (each.set_count, _rule(each)) for name, each in policies.items()}
    warnings = []
    if any(rules[first] != rules[second] for first, second in combinations(rules, 2)):
        budgets = "; ".join(f"{name}: {_budget(each)}" for name, each in policies.items())
        warnings.append(
            f"The arms' budgets differ ({budgets}), so an arm may win just by choosing more."
        )
    recipes = {
        name: (type(each), each.options() | {"seed": 0}, rules[name])
        for name, each in policies.items()
    }
    for first, second in combinations(recipes, 2):
        if recipes[first] == recipes[second]:
            warnings.append(
                f"{first} and {second} are the same policy with the same options, so a win of"
                " one over the other is the luck of its seed or its past."
            )
            break
    return warnings


def _rule(policy: Policy) -> Constraint | dict[str, Any]:
    """Something that is equal for equal constraints."""
    try:
        return policy.constraint.to_json(policy.items)
    except InputError:
        return policy.constraint


def _budget(policy: Policy) -> str:
    sets = "one set" if policy.set_count == 1 else f"{policy.set_count} sets"
    return f"{sets} of up to {policy.constraint.rank} items, {policy.constraint.kind}"
