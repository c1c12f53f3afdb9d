"""The engines of an experiment, which share items and rules, and move together or not at all."""

import copy
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from itertools import chain, combinations, pairwise
from typing import Any, Literal, TypeAlias, TypeVar

import numpy as np

from online_robust.arrays import IntArray
from online_robust.constraints.base import Constraint
from online_robust.constraints.kinds import Budget
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.trial import Assignment, Trial
from online_robust.items import Items
from online_robust.online.attributes import AttributeTable
from online_robust.online.own import OwnPolicy, is_own_policy
from online_robust.online.policy import Policy
from online_robust.online.posted import GivenPicks
from online_robust.player import Player, read_history
from online_robust.rounds.round_json import Functions
from online_robust.rounds.sizes import checked_sizes
from online_robust.validation import located, one_of

MOST_ARMS = 16
T = TypeVar("T")
Undo: TypeAlias = Literal["all", "earlier", "none"]
_NEVER = np.iinfo(np.int64).min // 2


def as_engines(arms: Mapping[str, object]) -> dict[str, Engine]:
    """A user's own policy takes the items, budget and rules of the first arm that has some."""
    if not isinstance(arms, Mapping):
        raise InputError(f"arms must map names to engines; got a {type(arms).__name__}")
    if not 2 <= len(arms) <= MOST_ARMS:
        raise InputError(f"an experiment needs from 2 to {MOST_ARMS} arms; got {len(arms)}")
    for name, arm in arms.items():
        if not (isinstance(name, str) and name and is_own_policy(arm)):
            raise InputError(f"an arm is a name and an engine or policy; got {name!r}: {arm!r}")
    ours = {name: engine for name, arm in arms.items() if (engine := engine_of(arm))}
    if not ours:
        raise InputError("no arm has items and a budget; wrap one in OwnPolicy(arm, items, budget)")
    model = next(iter(ours.values())).policy
    engines = {name: ours.get(name) or Engine(own_like(model, arm)) for name, arm in arms.items()}
    for (name, first), (other, second) in combinations(engines.items(), 2):
        if _chooser(first) is _chooser(second):
            raise InputError(f"arms {name!r} and {other!r} are one policy; each needs its own")
        if first.items.names != second.items.names:
            raise InputError(f"arms {name!r} and {other!r} must have the same items, in one order")
    return engines


def engine_of(arm: object) -> Engine | None:
    """The arm if it is an engine, that of a campaign, or a new one for a policy."""
    engine = Engine(arm) if isinstance(arm, Policy) else getattr(arm, "engine", arm)
    return engine if isinstance(engine, Engine) else None


def own_like(model: Policy, own: object) -> Policy:
    """A user's own policy, with the items, budget, feedback and rules of the `model`."""
    policy = OwnPolicy(own, model.items, model.constraint, feedback=model.feedback)
    copy_rules(model, policy)
    return policy


def _chooser(engine: Engine) -> object:
    return engine.policy.policy if isinstance(engine.policy, OwnPolicy) else engine.policy


def copy_rules(source: Policy, policy: Policy) -> None:
    """Give a new arm the pins, the cooldown and the unavailable items of a running one."""
    policy.available = source.available.copy()
    policy.set_rules(pinned=source.items.named(source.rules.pinned), cooldown=source.rules.cooldown)


def fairness_warnings(engines: Mapping[str, Engine]) -> list[str]:
    """Reasons why a winner might not be the better policy."""
    policies = {name: engine.policy for name, engine in engines.items()}
    rules = {name: (each.set_count, _rule(each)) for name, each in policies.items()}
    warnings = []
    if any(first != second for first, second in pairwise(rules.values())):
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
    twins = [(a, b) for a, b in combinations(recipes, 2) if recipes[a] == recipes[b]]
    return warnings + [
        f"{one} and {other} are the same policy with the same options, so a win of one over the"
        " other is the luck of its seed or its past."
        for one, other in twins[:1]
    ]


def _rule(policy: Policy) -> Constraint | dict[str, Any]:
    """Something that is equal for equal constraints."""
    try:
        return policy.constraint.to_json(policy.items)
    except InputError:
        return policy.constraint


def _budget(policy: Policy) -> str:
    sets = "one set" if policy.set_count == 1 else f"{policy.set_count} sets"
    return f"{sets} of up to {policy.constraint.rank} items, {policy.constraint.kind}"


class ArmGroup(Player[Assignment, Trial]):
    """The part of `Experiment` that changes all arms alike. It draws and judges nothing."""

    def __init__(self, engines: dict[str, Engine], design: ExperimentDesign) -> None:
        if not isinstance(design, ExperimentDesign):
            raise InputError(f"design must be an ExperimentDesign; got {design!r}")
        self.arms, self.design = engines, design.seeded()
        if not design.shadow and len({policy.feedback for policy in self._policies()}) > 1:
            raise InputError(
                f"in {design.mode} mode the rows are of one kind; give all arms the same feedback"
            )
        self._last_played = self._played_by_policies(0)
        """Each item's last round, as the experiment counts them: 0 or less if before it began."""
        self._warnings = fairness_warnings(engines)

    def _each(self, change: Callable[[str, Engine], T], undo: Undo = "earlier") -> dict[str, T]:
        """Make a change to each engine, and take it back from the earlier ones if one refuses it.

        The last needs no copy if the change guards itself. A user's own code can't be taken back,
        so those arms go last.
        """
        order = sorted(self.arms, key=lambda name: isinstance(self.arms[name].policy, OwnPolicy))
        kept = [self.arms[name] for name in {"all": order, "earlier": order[:-1], "none": []}[undo]]
        parts = [part for own in kept for part in (own, own.policy, own.ledger, own.latest)]
        # What never changes is shared with the copy, as rounds are.
        fixed = [(own.items, own.policy.constraint, own.policy.budget) for own in kept]
        shared: dict[int, Any] = {id(part): part for part in chain(parts, *fixed)}
        saved, results = [copy.deepcopy(vars(part), shared) for part in parts], {}
        try:
            for name in order:
                with located(f"arm {name!r}"):
                    results[name] = change(name, self.arms[name])
        except Exception:
            for part, attributes in zip(parts, saved, strict=True):
                vars(part).clear()
                vars(part).update(attributes)
            raise
        return {name: results[name] for name in self.arms}

    def _played_by_policies(self, now: int) -> IntArray:
        """`_last_played` from the policies' own pasts, after `now` rounds of the experiment."""
        pasts = [(each.rules.last_played, now - each.rounds) for each in self._policies()]
        latest = np.max([np.where(last, last + shift, _NEVER) for last, shift in pasts], axis=0)
        return np.asarray(latest)

    def _tell_played(self, policy: Policy) -> bool:
        """Give a policy what was really played as its past. True if that changes who sits out."""
        last, cooldown = self._last_played + (policy.rounds - self.rounds), policy.rules.cooldown
        # To a policy, 0 means never. Round 1 stands in for it while its items must sit out.
        last[last == 0] = policy.rounds < cooldown
        last[self._last_played == _NEVER] = 0
        before = policy.eligible
        policy.rules = replace(policy.rules, last_played=last)
        if np.array_equal(before, policy.eligible):
            return False
        # As a change of the rules, it lets `redraw` replace a pending decision.
        policy.rules = replace(policy.rules, cooldown=0)
        policy.set_rules(cooldown=cooldown)
        return True

    def _start_alike(self, sizes: Mapping[str, float] | None) -> None:
        """All get the same sizes and groups, and start from the people whom the oldest reached."""
        engines = self.arms.values()
        if len({(engine.goal, engine.window) for engine in engines}) > 1:
            raise InputError("the arms must have the same `goal=` and `window=`")
        stated = [(name, engine.sizes) for name, engine in self.arms.items() if engine.sizes]
        if sizes is None and (others := [name for name, own in stated if own != stated[0][1]]):
            raise InputError(
                f"arms {stated[0][0]!r} and {others[0]!r} have different sizes; give the experiment"
                " its own"
            )
        shared = (stated[0][1] if stated else {}) if sizes is None else checked_sizes(sizes)
        groups = {group: None for engine in engines for group in engine.latest.groups}
        oldest = max(engines, key=lambda engine: engine.rounds)
        for engine in engines:
            engine.follow(oldest)
            # Where rewards are counts, a known group that nobody reached scores 0 for every arm.
            engine.sizes, engine.latest.groups = shared, groups
            if self._tell_played(engine.policy):
                engine.redraw()

    def _policies(self) -> list[Policy]:
        return [engine.policy for engine in self.arms.values()]

    @property
    def _first(self) -> Engine:
        return next(iter(self.arms.values()))

    @property
    def items(self) -> Items:
        return self._first.policy.items

    @property
    def sizes(self) -> dict[str, float]:
        return self._first.sizes

    @property
    def feedback(self) -> str:
        """It is "played" if any arm's is."""
        return "played" if any(each.feedback == "played" for each in self._policies()) else "full"

    def learn(self, history: Iterable[Functions]) -> None:
        """Teach all arms, or none.

        Parameters
        ----------
        history
            Fully observed rounds of the past, which count in no verdict.
        """
        past = read_history(history, self._first.read)
        self._each(lambda _, engine: engine.learn(past), undo="all")

    def add_items(
        self,
        names: Iterable[str],
        budget: Budget | None = None,
        *,
        budgets: Mapping[str, Budget] | None = None,
        attributes: AttributeTable | None = None,
    ) -> None:
        """Give all arms more items to pick from, or none.

        Parameters
        ----------
        names, budget, attributes
            As for `Engine.add_items`.
        budgets
            By the names of some arms, what they take in place of `budget`.
        """
        added, own = Items(names), self._budgets(budget, budgets)
        self._each(lambda name, engine: engine.add_items(added, own[name], attributes=attributes))
        joined = len(self.items) - len(self._last_played)
        self._last_played = np.pad(self._last_played, (0, joined), constant_values=_NEVER)
        self.warn(*fairness_warnings(self.arms))

    def describe(self, attributes: AttributeTable) -> None:
        self._each(lambda _, engine: engine.describe(attributes))

    def set_available(self, names: Iterable[str], available: bool) -> None:
        """Bar items or bring them back, for all arms or for none.

        Parameters
        ----------
        names, available
            As for `Engine.set_available`.
        """
        listed = _reusable(names)
        self._each(lambda _, engine: engine.set_available(listed, available))

    def set_rules(
        self,
        *,
        budget: Budget | None = None,
        pinned: Iterable[str] | None = None,
        cooldown: int | None = None,
        sizes: Mapping[str, float] | None = None,
        budgets: Mapping[str, Budget] | None = None,
    ) -> None:
        """Change the rules for all arms, or for none.

        Parameters
        ----------
        budget, pinned, cooldown, sizes, budgets
            As for `Engine.set_rules`. An arm that `budgets` names takes that in place of `budget`.
        """
        own, pins = self._budgets(budget, budgets), None if pinned is None else _reusable(pinned)
        rules: dict[str, Any] = {"pinned": pins, "cooldown": cooldown, "sizes": sizes}
        self._each(lambda name, engine: engine.set_rules(budget=own[name], **rules))
        self._follow_cooldown()
        self.warn(*fairness_warnings(self.arms))

    def _budgets(
        self, budget: Budget | None, budgets: Mapping[str, Budget] | None
    ) -> dict[str, Budget | None]:
        own = {one_of("arm", name, self.arms): each for name, each in (budgets or {}).items()}
        return {name: own.get(name, budget) for name in self.arms}

    def _follow_cooldown(self) -> None:
        """In a split each arm rests its own picks, as does one in shadow that is not played."""
        for policy in self._policies()[: None if self.design.live else self.design.shadow]:
            self._tell_played(policy)

    def warn(self, *warnings: str) -> None:
        """Add sentences to the warnings of every later verdict."""
        self._warnings = list(dict.fromkeys([*self._warnings, *warnings]))


def _reusable(names: Iterable[str]) -> Iterable[str]:
    """What is not a list of names is passed on as it is, to be refused by an engine."""
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else names
