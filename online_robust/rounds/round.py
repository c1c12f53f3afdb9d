"""One round: a function for each group, scaled to be compared."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from online_robust.arrays import FloatArray, Indices, IntArray, as_set, union
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.objectives.approximated import Terms, origins_of, standing_for, times
from online_robust.objectives.base import Objective, objective_from_json
from online_robust.objectives.coverage import CERTAIN, Coverage, coverage_form
from online_robust.objectives.coverage import gains as row_gains
from online_robust.objectives.naming import aligned
from online_robust.objectives.stack import Stack
from online_robust.rounds.showings import Showings
from online_robust.rounds.targets import Audience
from online_robust.state import State
from online_robust.validation import number

if TYPE_CHECKING:
    from online_robust.rounds.social import Spread

Label = int | float | str | None

# Kernels work in float32, so a scale may not leave values further than this from 1.
_LARGEST_TOTAL = 1e9
# Below this, chances of reaching a target simply add up, to the last digit of a float64.
_FAINT = 1e-18


class Round:
    """The groups' functions, in the order of their `names`, each divided by its scale.

    A function that is zero everywhere is left out, so a round can be empty.

    Parameters
    ----------
    functions
        Each group's objective, by the group's name.
    scales
        What some groups' values are divided by, such as their sizes. The default is a group's value
        on all items.
    label
        The round's name in its source, such as a date.

    Examples
    --------
    >>> from online_robust import Modular
    >>> Round({"north": Modular([1, 3]), "south": Modular([2, 2])}).values([0]).tolist()
    [0.25, 0.5]
    """

    names: tuple[str, ...]
    totals: FloatArray
    """Each group's value on all items: 1 unless it has a scale of its own."""
    stack: Stack | None
    """All groups in one matrix, when every function is a coverage."""
    sizes: FloatArray
    """What each group's value was divided by."""

    audience: Audience | None = None
    """The stack's targets, where they are real ones and not samples or a stand-in's."""
    kinds: tuple[str, ...] = ("coverage",)
    items: Items | None = None
    """The names of its items, by which an engine matches them with its own."""
    scales: Mapping[str, float] = {}
    """The sizes that were stated."""
    whole: bool = True
    """Whether it is known to have every item's rows, so that its totals can stand for sizes."""
    counts: bool = False
    """Whether its values are counts, since no sizes were known."""
    targets_are_items: bool = True
    """Whether a target that has an item's name may be taken for that item."""
    absent: tuple[str, ...] = ()
    """The groups that were left out for being worth nothing."""
    unblended: Round | None = None
    """The round of the real groups, if these are blends of them."""
    title: str | None = None
    """A name, such as a date, for a round whose `label` is its number."""
    played: IntArray | None = None
    """What was really played, if the round says so."""
    observed: IntArray | Literal["all"] | None = None
    """Further items whose rows are complete."""
    awaited: IntArray | None = None
    """If it may still get late rows: the played items that are not to be judged yet."""
    known: IntArray | None = None
    """In what a policy is shown under played feedback: the items whose rows are here."""
    people: IntArray | None = None
    """Under the goal `once`: each target's slot in the record of who has been reached."""
    invited: IntArray | None = None
    """The decision that was to be played, if it was another policy's."""
    ties: IntArray | None = None
    """In a complete round on a network: the sorted codes of the arcs that would pass the word."""
    spread: Spread | None = None
    """In what a policy on a network is shown: how the word went."""
    showings: Showings | None = None
    """Its rows, if each is one showing of an item. A set's value is then its rate."""
    warnings: tuple[str, ...] = ()
    rows_by_arm: Mapping[str, Sequence[Mapping[str, Any]]] = {}
    """Its events by the `arm` that they name, for a test that is split by user."""
    origins: Mapping[str, Terms] = {}
    """Each group's true function before scaling, if some group is sampled or thinned."""

    def __init__(
        self,
        functions: Mapping[str, Objective],
        *,
        scales: Mapping[str, float] | None = None,
        label: Label = None,
    ) -> None:
        for name, function in functions.items():
            if not isinstance(name, str) or not isinstance(function, Objective):
                raise InputError(f"a round maps names to objectives; got {name!r}: {function!r}")
        if strays := set(scales or ()) - set(functions):
            raise InputError(f"there is a scale for {min(strays)!r}, but no such function")
        names = sorted(functions)
        given, self.items = aligned([functions[name] for name in names])
        self.label, self.scales = label, dict(scales or {})
        self.size = max((function.size for function in given), default=0)
        self.estimated = any(function.estimated for function in given)
        self.kinds = tuple(dict.fromkeys(getattr(each, "kind", "custom") for each in given))
        self.origins = origins_of(names, given)
        if coverages := _as_coverages(given):
            if not self.estimated and all(isinstance(function, Coverage) for function in given):
                self.audience = Audience.joining(names, coverages)
            self._normalize_stack(names, Stack.joining(coverages), self.scales)
            return
        self.stack = None
        live, divisors = self._normalize(names, np.array([f.total for f in given]), self.scales)
        self.functions = tuple(given[at].scaled(1 / divisors[at]) for at in live)

    @classmethod
    def from_coverage(
        cls,
        names: Sequence[str],
        coverage: Coverage,
        group_starts: IntArray,
        label: Label = None,
        *,
        targets: tuple[Sequence[str], IntArray] | None = None,
    ) -> Self:
        """The fast way in for a table: one coverage whose targets are in the order of groups.

        `names` must be sorted. With each group's targets in the order of their names, the result
        equals the same round read from JSON, bit for bit. `targets` is a list of names, and the
        place in it of each of the coverage's `kept_targets`.
        """
        made, stack = cls.__new__(cls), Stack.of(coverage, group_starts)
        made.label, made.size, made.estimated = label, coverage.size, coverage.estimated
        if targets is not None:
            made.audience = Audience(coverage.weights, np.asarray(targets[1], np.int64), targets[0])
        elif not coverage.estimated:
            firsts = np.repeat(group_starts[:-1], np.diff(stack.group_starts))
            columns = np.split(coverage.kept_targets - firsts, stack.group_starts[1:-1])
            made.audience = Audience.unnamed(names, coverage.weights, columns)
        made._normalize_stack(names, stack, {})
        return made

    @classmethod
    def from_showings(cls, rows: Showings, size: int, picks: int = 1) -> Self:
        """Policies read its stack, in which an item adds its rate over the number of `picks`.

        So how often an item was shown makes no difference to what it seems to be worth.
        """
        shown, rates = rows.item_rates()
        groups, places = np.nonzero(rates.T)
        weights, columns = rates[places, groups] / picks, np.arange(len(groups))
        coverage = Coverage.from_entries(size, shown[places], columns, CERTAIN, weights)
        made, starts = cls.__new__(cls), np.searchsorted(groups, np.arange(len(rows.groups) + 1))
        made.stack, made.names, made.showings = Stack.of(coverage, starts), rows.groups, rows
        made.label, made.size, made.estimated = None, size, False
        made.totals, made.sizes = rates.sum(0) / picks, np.ones(len(rows.groups))
        return made

    def replaced(self, **changes: Any) -> Self:
        """A copy with some attributes changed. Rounds are shared, so none is changed in place."""
        twin = copy.copy(self)
        if "stack" in changes:
            for cached in ("functions", "support"):
                vars(twin).pop(cached, None)
            if "sizes" not in changes:
                twin.origins = {}
        vars(twin).update(changes)
        return twin

    def __deepcopy__(self, _: object) -> Self:
        return self

    def __repr__(self) -> str:
        label = self.label if self.title is None else self.title
        called = "" if label is None else f" {label!r}"
        return f"<Round{called}: {len(self.support):,} items, groups {some_of(list(self.names))}>"

    def _normalize(
        self, names: Sequence[str], totals: FloatArray, scales: Mapping[str, float]
    ) -> tuple[IntArray, FloatArray]:
        divisors = np.where(totals == 0, 1.0, totals)
        for at, (name, total) in enumerate(zip(names, totals.tolist(), strict=True)):
            if not 0 <= total < math.inf or 0 < total < 1e-300:
                raise InputError(f"function {name!r} is worth {total:g} on all items")
            if name in scales:
                divisors[at] = number(f"the scale of {name!r}", scales[name], 1e-300)
                if total and not 1 / _LARGEST_TOTAL < total / scales[name] < _LARGEST_TOTAL:
                    raise InputError(
                        f"the scale of {name!r}, {scales[name]:g}, is too far from the"
                        f" function's value on all items, {total:g}"
                    )
        live = np.flatnonzero(totals)
        self.names = tuple(names[at] for at in live.tolist())
        self.totals, self.sizes = (totals / divisors)[live], divisors[live]
        if len(live) < len(names):
            self.absent = tuple(names[at] for at in np.flatnonzero(totals == 0).tolist())
        return live, divisors

    def _normalize_stack(
        self, names: Sequence[str], stack: Stack, scales: Mapping[str, float]
    ) -> None:
        stack = _without_faint_targets(stack)
        if self.audience is not None:
            self.audience = self.audience._replace(weights=stack.weights)
        live, divisors = self._normalize(names, stack.values(stack.support), scales)
        bounds = stack.group_starts
        self.stack = stack._replace(
            weights=stack.weights / np.repeat(divisors, bounds[1:] - bounds[:-1]),
            group_starts=np.append(bounds[live], bounds[-1]),
        )

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def functions(self) -> tuple[Objective, ...]:
        assert self.stack is not None
        groups = tuple(self.stack.group(at, self.size) for at in range(len(self)))
        for group in groups:
            group.estimated = self.estimated
        if not self.origins:
            return groups
        sized = zip(groups, self.names, self.sizes.tolist(), strict=True)
        return tuple(standing_for(f, times(self.origins.get(g, ()), 1 / n)) for f, g, n in sized)

    @cached_property
    def support(self) -> IntArray:
        """The items that are worth something to some group."""
        if self.stack is not None:
            return self.stack.support
        return union(function.support for function in self.functions)

    def values(self, chosen: Indices) -> FloatArray:
        """Each group's reward for the chosen items, in the order of `names`.

        Parameters
        ----------
        chosen
            The indices of the items.
        """
        members = as_set(chosen)
        if self.showings is not None:
            return self.showings.rates(members)
        if self.stack is None:
            values: FloatArray = np.array([function.value(members) for function in self.functions])
        else:
            values = self.stack.values(members)
        # Shares such as 1/7 can add up to a hair above the whole.
        return np.minimum(values, self.totals)

    def reach(self, chosen: Indices) -> float:
        """What the chosen items reach in all groups together, in targets and not in shares.

        Parameters
        ----------
        chosen
            The indices of the items.
        """
        if self.unblended is not None:
            return self.unblended.reach(chosen)
        if (rows := self.showings) is not None:
            return float(rows.outcome[np.isin(rows.item, as_set(chosen))].sum())
        if self.stack is None or self.audience is None or self.audience.names is None:
            return float((self.values(chosen) * self.sizes).sum())
        return self.audience.reach(self.stack, as_set(chosen))

    def state(self, items: Items) -> State:
        """What `restored` needs to give back these values. Stored digests fix its keys."""
        shared = {
            "names": list(self.names),
            "totals": self.totals,
            "label": self.label,
            "size": self.size,
            "estimated": self.estimated,
        }
        if self.stack is not None:
            return shared | {"stack": self.stack._asdict()}
        return shared | {"functions": [function.to_json(items) for function in self.functions]}

    @classmethod
    def restored(cls, state: Mapping[str, Any], items: Items) -> Self:
        made = cls.__new__(cls)
        made.names, made.totals, made.label = tuple(state["names"]), state["totals"], state["label"]
        made.size, made.estimated = state["size"], state["estimated"]
        made.sizes = np.ones(len(made.names))
        made.stack = Stack(**state["stack"]) if "stack" in state else None
        if made.stack is None:
            made.functions = tuple(objective_from_json(spec, items) for spec in state["functions"])
        return made


def _without_faint_targets(stack: Stack) -> Stack:
    """Trade a hardly reachable target's weight for chance: scaled, it could overflow a float32."""
    if not len(stack.chances) or stack.chances.min() >= _FAINT:
        return stack
    reach = np.bincount(stack.targets, stack.chances, len(stack.weights))
    lifts = _FAINT / np.minimum(reach, _FAINT)
    chances = stack.chances * lifts[stack.targets]
    return stack._replace(chances=chances, weights=stack.weights / lifts)


def _as_coverages(functions: Sequence[Objective]) -> list[Coverage]:
    """Every function as a coverage, or none if one that is worth something has no such form."""
    coverages = []
    for function in functions:
        if (coverage := coverage_form(function)) is None:
            if function.total != 0:
                return []
            coverage = Coverage(np.zeros((0, 0)))
        coverages.append(coverage)
    return coverages


def singleton_values(revealed: Round) -> FloatArray:
    """For each item of the round's support, the sum of its values to the groups."""
    stack = revealed.stack
    if stack is None:
        gains = (function.start().gains(revealed.support) for function in revealed.functions)
        return sum(gains, np.zeros(len(revealed.support)))
    rows = np.arange(len(stack.support))
    return row_gains(stack.starts, stack.targets, stack.chances, rows, stack.weights)
