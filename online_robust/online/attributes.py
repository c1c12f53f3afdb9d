"""What is known about the items beforehand, and what an item's like have done. A heuristic.

Each attribute multiplies an item's value by an effect of its level: one for all groups, and one
for each. Effects have gamma priors, whose strength is fitted too, so that an attribute which says
nothing has none. A number is cut by rank into a few wide and some narrow levels.
"""

import math
from collections.abc import Container, Mapping, Sequence
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import some_of

AttributeTable = Mapping[str, Mapping[str, str | float | None]]
"""For each item, its category or number in each column. None and "" mean that it is not known."""

MOST_COLUMNS = 64
_OWN_GROUP = "group"
_LEVELS_OF_A_NUMBER = 3, 12
# What a prior is worth, in results. The last stands for an attribute that has no effect.
_STRENGTHS = np.array([1.0, 3.0, 10.0, 40.0, 1e4])
_LOG_ODDS = np.log([1.0, 1.0, 1.0, 1.0, 4.0])
_SWEEPS = 2


def checked_attributes(table: object, known: AttributeTable) -> dict[str, dict[str, Any]]:
    """The `known` attributes, with those of an `AttributeTable` on top."""
    if not isinstance(table, Mapping):
        raise InputError(f"attributes must map each item to its attributes; got {table!r:.80}")
    merged = {item: dict(row) for item, row in known.items()}
    for item, row in table.items():
        if not isinstance(row, Mapping):
            raise InputError(
                f'the attributes of {item!r} must be by column, as in {{"kind": "book"}}; got'
                f" {row!r:.80}"
            )
        own = merged.setdefault(str(item), {})
        for column, value in row.items():
            if not isinstance(value, str | Real | None) or value in (math.inf, -math.inf):
                raise InputError(
                    f"the attribute {column!r} of {item!r} must be text or a finite number; got"
                    f" {value!r:.80}"
                )
            if value is None or value == "" or value != value:
                own.pop(str(column), None)
            else:
                own[str(column)] = value if isinstance(value, str) else float(value)
    if len(columns := set().union(*merged.values())) > MOST_COLUMNS:
        raise InputError(
            f"attributes has {len(columns):,} columns, and the limit is {MOST_COLUMNS}"
        )
    return merged


def unmatched(table: AttributeTable, items: Container[str]) -> list[str]:
    """A warning, if some attributes are of no item."""
    if not (strays := [name for name in table if name not in items]):
        return []
    return [
        f"The attributes name {some_of(strays)}, which is no item. They count once it is added."
    ]


class Attributes:
    """The items' attributes as levels. An item's own group is the attribute `group`.

    >>> kinds = {"a": {"kind": "book"}, "b": {"kind": "film"}, "c": {"kind": "book"}}
    >>> Attributes(Items("a b c d".split()), kinds, {}).levels.tolist()
    [[0, 1, 0, -1]]
    """

    def __init__(
        self, items: Items, table: AttributeTable, groups: Mapping[str, Sequence[str]]
    ) -> None:
        self.items, self.table, self.groups = items, table, groups

    def __bool__(self) -> bool:
        """Whether anything tells some items from others."""
        return bool(self.table or self.groups) and len(self.levels) > 0

    @cached_property
    def columns(self) -> list[str]:
        return sorted(set().union(*self.table.values()))

    @cached_property
    def _own_groups(self) -> list[str | None]:
        stated = (self.table.get(name, {}).get(_OWN_GROUP) for name in self.items)
        named = (f"{own:g}" if isinstance(own, float | int) else own for own in stated)
        return [
            self.groups.get(name, [own])[0] for name, own in zip(self.items, named, strict=True)
        ]

    @cached_property
    def levels(self) -> IntArray:
        """By term and item: its level, or -1. A term that puts all items alike is left out."""
        rows = [self.table.get(name, {}) for name in self.items]
        names = [name for name in self.columns if name != _OWN_GROUP]
        columns: list[list[Any]] = [
            self._own_groups,
            *([row.get(name) for row in rows] for name in names),
        ]
        terms = [term for values in columns for term in _levels(values)]
        return np.array(terms, np.int64).reshape(len(terms), len(rows))

    @cached_property
    def members(self) -> dict[str, IntArray]:
        """The items that are in each group."""
        found: dict[str, list[int]] = {}
        for item, group in enumerate(self._own_groups):
            if group is not None:
                found.setdefault(group, []).append(item)
        return {group: np.array(items) for group, items in found.items()}

    def in_turn(self, weights: FloatArray) -> FloatArray:
        """Weights that take the groups in turn, or else the levels of the first attribute.

        That only breaks ties between the whole parts of the given `weights`.
        """
        if not self:
            return weights
        order = np.lexsort((-weights, self.levels[0]))
        levels, turn = self.levels[0, order], np.empty(len(weights))
        turn[order] = np.arange(len(order)) - np.searchsorted(levels, levels)
        rank = np.argsort(np.lexsort((-weights, turn, self.levels[0] < 0, -np.floor(weights))))
        return np.where(weights > -np.inf, 1 - rank / len(rank), -np.inf)

    def factors(self, items: IntArray, came: FloatArray, due: FloatArray) -> FloatArray:
        """By item and group: what its like have done, as a multiple of what a typical item has.

        `came` and `due` are the results of some `items` by group, and those of a typical item in
        their place, both scaled so that they vary as counts do.
        """
        return _factors(self.levels, items, came, due)


def _levels(values: Sequence[Any]) -> list[list[int]]:
    distinct = sorted(set(values) - {None}, key=lambda value: (isinstance(value, str), value))
    if len(distinct) < 2:
        return []
    rank = {value: at for at, value in enumerate(distinct)} | {None: -1}
    count, ranks = len(distinct), [rank[value] for value in values]
    if isinstance(distinct[-1], str):
        return [ranks]
    cuts = sorted({min(cut, count) for cut in _LEVELS_OF_A_NUMBER})
    return [[at * cut // count for at in ranks] for cut in cuts]


@kernel
def _factors(levels: IntArray, items: IntArray, came: FloatArray, due: FloatArray) -> FloatArray:
    """Backfitting: each term's effects in turn, given those of the others."""
    groups, count = came.shape[1], levels.max() + 1
    # The last column is the effect on all groups.
    effects, fitted = np.ones((len(levels), count, groups + 1)), due.copy()
    for _ in range(_SWEEPS if len(levels) > 1 else 1):
        for term in range(len(levels)):
            own = effects[term, : levels[term].max() + 1]
            got, expected = np.zeros(own.shape), np.zeros(own.shape)
            for row in range(len(items)):
                level = levels[term, items[row]]
                for group in range(groups if level >= 0 else 0):
                    fitted[row, group] /= own[level, group] * own[level, groups]
                    for column in (group, groups):
                        got[level, column] += came[row, group]
                        expected[level, column] += fitted[row, group]
            _shrink(got, expected, own, groups, groups + 1)
            for level in range(len(own)):
                for group in range(groups):
                    expected[level, group] *= own[level, groups]
            if groups > 1:
                _shrink(got, expected, own, 0, groups)
            for row in range(len(items)):
                level = levels[term, items[row]]
                for group in range(groups if level >= 0 else 0):
                    fitted[row, group] *= own[level, group] * own[level, groups]
    factors = np.ones((levels.shape[1], groups))
    for term in range(len(levels)):
        for item in range(len(factors)):
            level = levels[term, item]
            for group in range(groups if level >= 0 else 0):
                factors[item, group] *= effects[term, level, group] * effects[term, level, groups]
    return factors


@kernel
def _shrink(
    got: FloatArray, expected: FloatArray, effects: FloatArray, first: int, end: int
) -> None:
    """Set some columns of `effects` to their posterior means, over all `_STRENGTHS` of prior."""
    odds = _LOG_ODDS.copy()
    for at, strength in enumerate(_STRENGTHS):
        for level in range(len(got)):
            for column in range(first, end):
                count, mean = got[level, column], expected[level, column]
                if mean > 0:
                    odds[at] += math.lgamma(strength + count) - math.lgamma(strength)
                    odds[at] -= strength * math.log1p(mean / strength)
                    odds[at] -= count * math.log(strength + mean)
    best, total = odds.max(), 0.0
    for at in range(len(odds)):
        odds[at] = math.exp(odds[at] - best)
        total += odds[at]
    for level in range(len(got)):
        for column in range(first, end):
            effect = 0.0
            for at, strength in enumerate(_STRENGTHS):
                ratio = (strength + got[level, column]) / (strength + expected[level, column])
                effect += odds[at] / total * ratio
            effects[level, column] = effect
