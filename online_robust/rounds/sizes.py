"""What each group's reach is a share of."""

from collections.abc import Iterable, Mapping

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.objectives.coverage import Coverage
from online_robust.rounds.round import Round
from online_robust.validation import number

_LARGEST = 1e15


def checked_sizes(sizes: object) -> dict[str, float]:
    if not hasattr(sizes, "items"):
        raise InputError(f"sizes must map each group to its size; got {sizes!r}")
    return {
        str(group): number(f"the size of {str(group)!r}", size, 0, _LARGEST)
        for group, size in sizes.items()
    }


def with_sizes(revealed: Round, sizes: Mapping[str, float]) -> Round:
    """The round as shares of `sizes`. A group that nobody reached scores 0, unless its size is 0.

    >>> from online_robust import Modular
    >>> with_sizes(Round({"north": Modular([1, 3])}), {"north": 8, "south": 5}).values([1]).tolist()
    [0.375, 0.0]
    """
    if revealed.showings is not None:
        raise InputError("rows with an outcome give rates, which take no `sizes=`")
    if revealed.unblended is not None:
        raise InputError(
            "sizes can't be applied to groups that mix or vertices have blended; give the sizes"
            " where the round is read"
        )
    given = {**sizes, **{g: size for g, size in revealed.scales.items() if g in revealed.names}}
    reached = (revealed.totals * revealed.sizes).tolist()
    for group, total in zip(revealed.names, reached, strict=True):
        if group not in given:
            raise InputError(unknown_group(group, given))
        if group not in revealed.scales and total > given[group] * (1 + 1e-9):
            raise InputError(
                f"the size of group {group!r} is {given[group]:g}, but the rows reach {total:.6g}"
                " in it; raise the size, or correct the rows"
            )
    listed = {group: size for group, size in given.items() if size}
    return _divided(revealed, listed).replaced(scales=listed, counts=False)


def unknown_group(group: str, sizes: Mapping[str, float]) -> str:
    known = some_of(sorted(sizes)) or "no group"
    return f"unknown group {group!r}: `sizes=` has {known}; add it there, or correct the rows"


def with_absent(revealed: Round) -> Round:
    """A round whose groups all have scales, with those that are worth nothing back in it at 0."""
    return with_sizes(revealed, revealed.scales) if revealed.absent else revealed


def as_counts(revealed: Round, groups: Iterable[str] = ()) -> Round:
    """The round with nothing divided. Those of `groups` that nobody reached score 0."""
    listed = dict.fromkeys((*revealed.names, *revealed.absent, *groups), 1.0)
    return _divided(revealed, listed).replaced(scales=listed, counts=True)


def _divided(revealed: Round, sizes: Mapping[str, float]) -> Round:
    names = sorted(sizes)
    divisors = np.array([sizes[group] for group in names], np.float64)
    places = np.searchsorted(np.array(names, object), np.array(revealed.names, object))
    factors: FloatArray = revealed.sizes / divisors[places]
    shared = {"names": tuple(names), "sizes": divisors, "absent": ()}
    totals = np.zeros(len(names))
    totals[places] = revealed.totals * factors
    if (stack := revealed.stack) is None:
        if not len(revealed):
            blank = Round({"": Coverage(np.zeros((0, 0)))})
            return _divided(revealed.replaced(stack=blank.stack, audience=blank.audience), sizes)
        own = zip(revealed.names, revealed.functions, factors.tolist(), strict=True)
        scaled = {group: function.scaled(factor) for group, function, factor in own}
        functions = tuple(scaled.get(group) or Coverage(np.zeros((0, 0))) for group in names)
        return revealed.replaced(functions=functions, totals=totals, **shared)
    lengths = np.zeros(len(names), np.int64)
    lengths[places] = np.diff(stack.group_starts)
    if revealed.audience is None:
        weights = stack.weights * factors.repeat(lengths[places])
    else:
        weights = revealed.audience.weights / divisors.repeat(lengths)
    stack = stack._replace(weights=weights, group_starts=np.append(0, lengths.cumsum()))
    return revealed.replaced(stack=stack, totals=stack.values(stack.support), **shared)
