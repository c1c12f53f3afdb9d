"""How many feasible sets it takes to cover a set: matroid partition (Edmonds 1965)."""

from typing import NamedTuple

from online_robust.arrays import Indices, as_set
from online_robust.constraints.base import Constraint, Matroid
from online_robust.errors import InputError


class Violation(NamedTuple):
    """The violation ratio ν, with a witness from each side.

    Attributes
    ----------
    ratio, sets
        ν, and that many disjoint feasible sets that make up the given one.
    crowded
        Shows that fewer won't do: it has more items than ν - 1 times its largest feasible subset.
    """

    ratio: int
    sets: tuple[tuple[int, ...], ...]
    crowded: tuple[int, ...]


def violation_ratio(constraint: Constraint, chosen: Indices) -> Violation:
    """The fewest feasible sets whose union is a given set (Torrico et al.).

    It is exact. For s items it builds O(ν s²) sets at worst, and about ν s as a rule.

    >>> from online_robust import Partition
    >>> violation_ratio(Partition([0, 0, 0, 1], budget=2), [0, 1, 2, 3])
    Violation(ratio=2, sets=((0, 1, 3), (2,)), crowded=(0, 1, 2))

    Parameters
    ----------
    constraint, chosen
        A matroid, and the indices of the set's items.
    """
    if not isinstance(constraint, Matroid):
        raise InputError(
            f"the violation ratio needs a matroid; for {constraint!r} it is NP-hard to compute"
        )
    members = as_set(chosen).tolist()
    for item in members:
        if not constraint.is_feasible([item]):
            raise InputError(f"item {item} is in no feasible set, so no number of sets covers it")
    sets: list[set[int]] = []
    crowded: list[int] = []
    for item in members:
        if blocked := _insert(constraint, sets, item):
            sets.append({item})
            crowded = blocked
    return Violation(len(sets), tuple(tuple(sorted(s)) for s in sets), tuple(sorted(crowded)))


def _insert(matroid: Matroid, sets: list[set[int]], item: int) -> list[int]:
    """Make room by a shortest chain of displacements, or return all items that a chain reaches."""
    pushed_by: dict[int, int] = {}
    reached = [item]
    for moving in reached:
        others = [members for members in sets if moving not in members]
        for members in others:
            if matroid.is_feasible([moving, *members]):
                _shift(sets, pushed_by, moving, members)
                return []
        for members in others:
            while True:
                # With the new items last, one of them is displaced for as long as any can be.
                order = sorted(members, key=lambda member: member not in pushed_by)
                found = matroid.displaced(moving, order)
                if found is None or found in pushed_by:
                    break
                pushed_by[found] = moving
                reached.append(found)
    return reached


def _shift(sets: list[set[int]], pushed_by: dict[int, int], moving: int, target: set[int]) -> None:
    while moving in pushed_by:
        home = next(members for members in sets if moving in members)
        home.remove(moving)
        target.add(moving)
        moving, target = pushed_by[moving], home
    target.add(moving)
