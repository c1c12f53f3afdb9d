"""A user's own policy: any object with `select()`, which returns names, and `update(round)`."""

import inspect
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from types import GeneratorType
from typing import Any, Self, TypeAlias

import numpy as np

from online_robust.arrays import IntArray, as_set, union
from online_robust.constraints.base import Constraint
from online_robust.constraints.kinds import Budget, as_constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.objectives.base import Objective
from online_robust.online.policy import Choice, Decision, Feedback, ItemNames, Policy
from online_robust.online.posted import GivenPicks
from online_robust.online.rules import named_set, split
from online_robust.rounds.events import events_of_round
from online_robust.rounds.feedback import as_seen
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import located


class NamedRound:
    """What a policy may know of a round. Under played feedback it has only the observed rows.

    Parameters
    ----------
    seen, items
        What `OwnPolicy` makes it from: the round as it may be seen, and the policy's items.

    Attributes
    ----------
    number, label
        Counted from 1, or None in a round of the history; and its name, such as a date.
    groups, sizes
        The groups' names, and their sizes, which are empty where rewards are counts.
    played
        What was really played, which need not be this policy's picks.
    observed
        The items whose rows are complete. Any other item is unknown, not zero.
    """

    def __init__(self, seen: Round, items: Items, played: IntArray, number: int | None) -> None:
        self._seen, self._items = seen, items
        self._real = seen if seen.unblended is None else seen.unblended
        self.number = number
        self.label = seen.label if seen.title is None else seen.title
        self.groups = self._real.names
        sizes = zip(self.groups, self._real.sizes.tolist(), strict=True)
        self.sizes: dict[str, float] = {} if seen.counts else dict(sizes)
        self.played = tuple(items.named(played))
        self.observed = items.names if seen.known is None else tuple(items.named(seen.known))

    def __repr__(self) -> str:
        called = "of the history" if self.number is None else self.number
        groups, played = some_of(list(self.groups)), some_of(list(self.played))
        return f"<Round {called}: groups {groups or 'none'}; played {played or 'nothing'}>"

    @cached_property
    def events(self) -> list[dict[str, Any]]:
        """Its rows: `item`, `target` and `group`, with `probability` and `weight` if not 1."""
        return events_of_round(self._real, self._items)

    @cached_property
    def reached(self) -> dict[str, set[str]]:
        """The targets of each item that has rows."""
        reached: dict[str, set[str]] = {}
        for event in self.events:
            reached.setdefault(event["item"], set()).add(event["target"])
        return reached

    @property
    def objectives(self) -> dict[str, Objective] | None:
        """Each group's function, whose value is its reward; None under played feedback.

        A function numbers the items as they were listed for the policy.
        """
        if self._seen.known is not None:
            return None
        return dict(zip(self.groups, self._real.functions, strict=True))

    @property
    def rewards(self) -> dict[str, float]:
        """What the played items earned in each group."""
        return self.rewards_of(self.played)

    @property
    def reward(self) -> float | None:
        """What the played items earned, or None in an empty round."""
        values = self._seen.values(self._items.indices(self.played))
        return min(values.tolist(), default=None)

    def rewards_of(self, items: Iterable[str]) -> dict[str, float]:
        """What these items would have earned in each group, going by the observed rows."""
        values = self._real.values(named_set("items", items, self._items))
        return dict(zip(self.groups, values.tolist(), strict=True))


PolicyMaker: TypeAlias = Callable[..., object]
"""A class or function that is called with the items' names, the budget and any options."""
_PACKAGE = Path(__file__).parents[1]


@dataclass(frozen=True)
class Allowed:
    """The rules of one round, for a `select` that has a parameter called `allowed`.

    Attributes
    ----------
    items
        Those that are available and are not sitting out, new ones included.
    pinned
        Those that every decision must have.
    budget
        A number of items where that says it all, or else the constraint, as JSON if it can be.
    """

    items: tuple[str, ...]
    pinned: tuple[str, ...]
    budget: Budget


class OwnPolicy(GivenPicks):
    """Lets an engine, a replay or an experiment run a user's `policy`.

    Picks that are unknown or over the budget are refused. Pinned items are put first, barred ones
    are left out, and `mended_rounds` counts the rounds in which that changed the picks.

    Parameters
    ----------
    policy
        An object with `select()` and `update(round)`.
    items, budget
        The items' names or their count, and a number of items or any constraint.
    epsilon
        Allows ⌈ln 1/ε⌉ feasible sets. `select` may return a list of them, or one list of names,
        each of which joins the first set that has room for it.
    feedback
        "full" or "played".
    label
        What messages call it; by default the name of its class.

    Examples
    --------
    >>> class Last:
    ...     def select(self): return ["cy"]
    ...     def update(self, round): print(round.reached)
    >>> _ = OwnPolicy(Last(), ["ann", "cy"], budget=1).update([{"item": "ann", "target": "u"}])
    {'ann': {'u'}}
    """

    name = "own"

    def __init__(
        self,
        policy: object,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        feedback: str = "full",
        label: str | None = None,
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, feedback=feedback)
        self.label = type(policy).__name__ if label is None else label
        if not is_own_policy(policy):
            raise InputError(
                f"policy {self.label} must be an object with the methods select() and"
                f" update(round); got {policy!r}"
            )
        self._held_apart = _Uncopied(policy)
        self._takes_allowed = "allowed" in inspect.signature(self.policy.select).parameters
        self._picks: list[IntArray] | None = None
        self.mended_rounds = 0

    def __repr__(self) -> str:
        return f"<OwnPolicy {self.label}: {self.feedback} feedback, {len(self.items):,} items>"

    @property
    def policy(self) -> Any:
        """The user's object."""
        return self._held_apart.held

    def warnings(self) -> list[str]:
        if not self.mended_rounds:
            return []
        return [
            f"In {self.mended_rounds:,} of {self.rounds:,} rounds the picks of {self.label} broke a"
            " pin, the cooldown or availability. Pinned items were put first, and barred ones were"
            " left out and not replaced."
        ]

    def _choose(self) -> Choice[None]:
        # A `select` that isn't told of the rules has no reason to be asked twice in a round.
        if self._picks is None or self._takes_allowed:
            with located(f"round {self.rounds + 1}"):
                picks = self._asked()
                with located(f"select() of {self.label}"):
                    self._picks = self._as_sets(picks)
        return Choice([self.fitted(members) for members in self._picks], None)

    def _as_sets(self, picks: Any) -> list[IntArray]:
        if self.set_count == 1:
            return [self._checked(picks)]
        if isinstance(picks, list | tuple) and picks and isinstance(picks[0], list | tuple | set):
            sets, left = list(map(self._checked, picks)), np.empty(0, np.int64)
        else:
            sets, left = split(self._known(picks), self.constraint, self.set_count)
        if len(sets) > self.set_count or len(left):
            raise InputError(
                f"the picks don't fit in the {self.set_count} feasible sets that epsilon allows;"
                " pick fewer, or return a list of those sets"
            )
        return sets + [np.empty(0, np.int64)] * (self.set_count - len(sets))

    def _asked(self) -> object:
        told = {"allowed": self._allowed()} if self._takes_allowed else {}
        with own_errors(f"select() of {self.label}"):
            picks = self.policy.select(**told)
            if isinstance(picks, GeneratorType):
                return list(picks)
        return picks.items if isinstance(picks, Decision) else picks

    def _allowed(self) -> Allowed:
        eligible, pinned = map(self.items.named, (np.flatnonzero(self.eligible), self.rules.pinned))
        return Allowed(tuple(eligible), tuple(pinned), plain_budget(self.constraint, self.items))

    def _learn_from(self, revealed: Round, played: IntArray, choice: Choice[None]) -> Feedback:
        """Empty rounds are passed on too, so that each `select` is followed by an `update`."""
        if self.feedback == "played":
            revealed = as_seen(revealed, played, len(self.items))
        number = None if choice is _HISTORY else self.rounds + 1
        with own_errors(f"update(round) of {self.label}"):
            self.policy.update(NamedRound(revealed, self.items, played, number))
        if number and self._picks is not None:
            self.mended_rounds += not np.array_equal(
                union(map(as_set, self._picks)), self.select().indices
            )
        self._picks = None
        return Feedback()

    def _history_choice(self) -> Choice[None]:
        return _HISTORY

    def options(self) -> dict[str, Any]:
        loose = {} if self.epsilon is None else {"epsilon": self.epsilon}
        return {"feedback": self.feedback} | loose

    def state(self) -> State:
        raise InputError(
            f"policy {self.label} is your own code, which is never saved or loaded with a state;"
            " run without saving, or give its picks to an arm whose policy is posted"
        )


_HISTORY: Choice[None] = Choice([], None)


class _Uncopied:
    """A user's object may hold files or locks, and its owner keeps a reference to it."""

    def __init__(self, held: object) -> None:
        self.held = held

    def __deepcopy__(self, _: object) -> Self:
        return self


def policy_made_by(
    make: PolicyMaker,
    items: ItemNames,
    budget: Budget,
    *,
    feedback: str = "full",
    label: str | None = None,
    seed: int | None = None,
    **options: Any,
) -> Policy:
    """What `make(items, budget, **options)` gives, wrapped unless it is a built-in policy.

    It is also given `feedback` and any `seed`, if it has parameters of those names.
    """
    names = items if isinstance(items, Items) else Items(items)
    constraint = as_constraint(budget, names)
    label = getattr(make, "__name__", type(make).__name__) if label is None else label
    takes, epsilon = options_of(make), options.get("epsilon")
    if unknown := sorted(options.keys() - set(takes)):
        raise InputError(f"{label} has no option {unknown[0]}; it has {', '.join(takes) or 'none'}")
    offered = {"feedback": feedback} | ({} if seed is None else {"seed": seed})
    options |= {name: offered[name] for name in offered.keys() & set(takes)}
    with own_errors(f"{label}(items, budget)"):
        policy = make(list(names), plain_budget(constraint, names), **options)
    if not isinstance(policy, Policy):
        return OwnPolicy(policy, names, constraint, epsilon=epsilon, feedback=feedback, label=label)
    if policy.items.names != names.names:
        raise InputError(f"{label} must make its policy on the items that it is given")
    if policy.feedback != feedback:
        raise InputError(f"{label} must make its policy with feedback={feedback!r} for this run")
    return policy


def options_of(make: PolicyMaker) -> list[str]:
    """Its named parameters after the items and the budget, less any that a `partial` has set."""
    try:
        parameters = inspect.signature(make).parameters.values()
    except ValueError:  # A class that is built on a type of C's may have no signature.
        return []
    return [
        each.name
        for at, each in enumerate(parameters)
        if each.kind is each.KEYWORD_ONLY or (each.kind is each.POSITIONAL_OR_KEYWORD and at >= 2)
        if each.name not in getattr(make, "keywords", ())
    ]


def is_own_policy(policy: object) -> bool:
    methods = (getattr(policy, name, None) for name in ("select", "update"))
    return not isinstance(policy, type) and all(map(callable, methods))


def plain_budget(constraint: Constraint, items: Items) -> Budget:
    """A number where that says it all, or else the constraint as JSON, if it has such a form."""
    if constraint.kind == "uniform":
        return constraint.rank
    try:
        return constraint.to_json(items)
    except InputError:
        return constraint


@contextmanager
def own_errors(call: str) -> Iterator[None]:
    """Turns a failure of a user's code into an input error that names its file and line."""
    try:
        yield
    except (Exception, SystemExit) as error:
        # The first two frames are this one and that of the caller.
        frames = [
            frame
            for frame in traceback.extract_tb(error.__traceback__)[2:]
            if not _is_library(Path(frame.filename))
        ]
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        raise InputError(f"{call} raised {type(error).__name__}: {error}{place}") from error


def _is_library(file: Path) -> bool:
    folders = _PACKAGE, Path(traceback.__file__).parent
    installed = "site-packages" in file.parts or file.name.startswith("<frozen")
    return installed or any(map(file.is_relative_to, folders))
