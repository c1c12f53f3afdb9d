"""The engines of an experiment, which move together or not at all."""

import copy
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from typing import Any, Literal, TypeAlias, TypeVar

from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.online.given import GivenPicks
from online_robust.online.own import OwnPolicy, is_own_policy
from online_robust.online.policy import Policy
from online_robust.validation import located

MOST_ARMS = 16
T = TypeVar("T")
Undo: TypeAlias = Literal["all", "earlier", "none"]


def as_engines(arms: Mapping[str, object]) -> dict[str, Engine]:
    """A user's own policy takes the items, budget and rules of the first arm that has some."""
    if not isinstance(arms, Mapping):
        raise InputError(f"arms must map names to engines; got a {type(arms).__name__}")
    if not 2 <= len(arms) <= MOST_ARMS:
        raise InputError(f"an experiment needs from 2 to {MOST_ARMS} arms; got {len(arms)}")
    for name, arm in arms.items():
        if not (isinstance(name, str) and name and is_own_policy(arm)):
            raise InputError(f"an arm is a name and an engine or policy; got {name!r}: {arm!r}")
    arms = {name: running_engine(arm) or arm for name, arm in arms.items()}
    ours = [arm for arm in arms.values() if isinstance(arm, Engine | Policy)]
    if not ours:
        raise InputError("no arm has items and a budget; wrap one in OwnPolicy(arm, items, budget)")
    model = ours[0].policy if isinstance(ours[0], Engine) else ours[0]
    engines = {name: _as_engine(arm, model) for name, arm in arms.items()}
    for (name, first), (other, second) in combinations(engines.items(), 2):
        if _chooser(first) is _chooser(second):
            raise InputError(f"arms {name!r} and {other!r} are one policy; each needs its own")
        if first.policy.items.names != second.policy.items.names:
            raise InputError(f"arms {name!r} and {other!r} must have the same items, in one order")
    return engines


def running_engine(arm: object) -> Engine | None:
    """The arm if it is an engine, or that of a campaign."""
    engine = getattr(arm, "engine", arm)
    return engine if isinstance(engine, Engine) else None


def _as_engine(arm: object, model: Policy) -> Engine:
    if isinstance(arm, Engine | Policy):
        return arm if isinstance(arm, Engine) else Engine(arm)
    policy = OwnPolicy(arm, model.items, model.constraint, feedback=model.feedback)
    copy_rules(model, policy)
    return Engine(policy)


def _chooser(engine: Engine) -> object:
    return engine.policy.policy if isinstance(engine.policy, OwnPolicy) else engine.policy


def copy_rules(source: Policy, policy: Policy) -> None:
    """Give a new arm the pins, the cooldown and the unavailable items of a running one."""
    policy.available = source.available.copy()
    policy.set_rules(pinned=source.items.named(source.rules.pinned), cooldown=source.rules.cooldown)


def shared_sizes(engines: Mapping[str, Engine]) -> dict[str, float]:
    """The default sizes that some of the arms bring with them."""
    stated = {name: engine.sizes for name, engine in engines.items() if engine.sizes}
    for first, second in combinations(stated, 2):
        if stated[first] != stated[second]:
            raise InputError(
                f"arms {first!r} and {second!r} have different sizes; give the experiment its own"
            )
    return next(iter(stated.values()), {})


class Lockstep:
    """Takes a change back from the earlier engines when a later one refuses it.

    A user's own code can't be taken back, so those arms go last.
    """

    def __init__(self, engines: Mapping[str, Engine]) -> None:
        self.engines = engines
        self._order = sorted(engines, key=lambda name: isinstance(engines[name].policy, OwnPolicy))

    def each(self, change: Callable[[str, Engine], T], *, undo: Undo = "earlier") -> dict[str, T]:
        """Make a change to each engine. The last needs no copy if the change guards itself."""
        names = {"all": self._order, "earlier": self._order[:-1], "none": []}[undo]
        results = {}
        with self._kept([self.engines[name] for name in names]):
            for name in self._order:
                with located(f"arm {name!r}"):
                    results[name] = change(name, self.engines[name])
        return {name: results[name] for name in self.engines}

    @contextmanager
    def _kept(self, earlier: list[Engine]) -> Iterator[None]:
        parts = [
            part
            for engine in earlier
            for part in (engine, engine.policy, engine.ledger, engine.latest)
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
    kept = {
        (each.rules.cooldown, each.rules.pinned.tobytes(), each.available.tobytes())
        for each in policies.values()
    }
    if len(kept) > 1:
        warnings.append(
            "The arms differ in their pinned items, cooldown or unavailable items, so an arm may"
            " win just by having more to choose from."
        )
    recipes = {
        name: (type(each), each.options() | {"seed": 0}, rules[name])
        for name, each in policies.items()
        if not isinstance(each, GivenPicks)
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
