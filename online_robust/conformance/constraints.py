"""Checks that a constraint keeps to its interface, against enumeration."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import msgspec
import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.constraints.base import Constraint, Matroid
from online_robust.errors import require
from online_robust.items import Items
from online_robust.validation import whole_number

_ENUMERATED = 8
_MERGES = 200
_Set = frozenset[int]


class _Window(NamedTuple):
    """All sets made of `fixed` and some of `free`, and whether each is feasible."""

    fixed: _Set
    free: list[int]
    allowed: dict[_Set, bool]

    def feasible(self) -> list[_Set]:
        return [chosen for chosen, allowed in self.allowed.items() if allowed]

    def additions(self, chosen: _Set) -> _Set:
        outside = (item for item in self.free if item not in chosen)
        return frozenset(item for item in outside if self.allowed[chosen | {item}])


def check_constraint(constraint: Constraint, *, seed: int = 0, trials: int = 5) -> None:
    """Raise `AssertionError`, naming a property that fails and a witness, or return None.

    It checks the empty set, closure under subsets, exchange (for a `Matroid`), `rank`, the
    builder, `best`, `upper_bound`, `merge`, `inequalities`, `as_quotas`, `as_packing` and the JSON
    round trip. Up to 8 items, every set is tried. Beyond that each trial tries all 256 ways to add
    8 random items to a nearly full set, so a pass is evidence and not proof.

    >>> from online_robust import OracleMatroid
    >>> check_constraint(OracleMatroid(3, lambda chosen: len(chosen) <= 2))
    >>> check_constraint(OracleMatroid(3, lambda chosen: len(chosen) < 2 or chosen == [1, 2]))
    Traceback (most recent call last):
    AssertionError: exchange: no item of [1, 2] can be added to the smaller [0]
    """
    rng = np.random.default_rng(seed)
    require(constraint.is_feasible([]), "empty set", "it is not feasible")
    for trial in range(whole_number("trials", trials, 1)):
        window = _window(constraint, rng)
        _check_subsets(constraint, window)
        if isinstance(constraint, Matroid):
            _check_exchange(window)
        _check_rank(constraint, window)
        _check_builder(constraint, rng)
        _check_best(constraint, window, rng)
        _check_upper_bound(constraint, window, rng)
        _check_merge(constraint, window, rng, _MERGES if trial == 0 else 1)
        for name, answers in _other_forms(constraint, window):
            for (chosen, allowed), answer in zip(window.allowed.items(), answers, strict=True):
                require(answer == allowed, name, f"is_feasible differs on {sorted(chosen)}")


def _random_full_set(constraint: Constraint, rng: np.random.Generator) -> list[int]:
    chosen: list[int] = []
    for item in rng.permutation(constraint.size).tolist():
        if constraint.is_feasible([*chosen, item]):
            chosen.append(item)
    return chosen


def _window(constraint: Constraint, rng: np.random.Generator) -> _Window:
    fixed: _Set = frozenset()
    free = list(range(constraint.size))
    if constraint.size > _ENUMERATED:
        full = _random_full_set(constraint, rng)
        fixed = frozenset(full[:-3])
        outside = rng.permutation(np.setdiff1d(free, full)).tolist()
        free = sorted([*full[-3:], *outside][:_ENUMERATED])
    sets = [
        fixed.union(some) for count in range(len(free) + 1) for some in combinations(free, count)
    ]
    return _Window(fixed, free, {chosen: constraint.is_feasible(chosen) for chosen in sets})


def _check_subsets(constraint: Constraint, window: _Window) -> None:
    feasible = window.feasible()
    for chosen in feasible:
        for item in chosen if chosen == feasible[-1] else chosen - window.fixed:
            smaller = chosen - {item}
            require(
                window.allowed.get(smaller) or constraint.is_feasible(smaller),
                "closure under subsets",
                f"{sorted(chosen)} is feasible, but {sorted(smaller)} is not",
            )


def _check_exchange(window: _Window) -> None:
    feasible = window.feasible()
    for smaller in feasible:
        additions = window.additions(smaller)
        for larger in feasible:
            if len(larger) > len(smaller) and not additions & larger:
                witness = (
                    f"no item of {sorted(larger)} can be added to the smaller {sorted(smaller)}"
                )
                require(False, "exchange", witness)


def _check_rank(constraint: Constraint, window: _Window) -> None:
    largest = window.feasible()[-1]
    exact = isinstance(constraint, Matroid)
    require(
        constraint.rank == len(largest) if exact else constraint.rank >= len(largest),
        "rank",
        f"it is {constraint.rank}, but the largest feasible set found is {sorted(largest)}",
    )


def _check_builder(constraint: Constraint, rng: np.random.Generator) -> None:
    builder = constraint.start()
    order = rng.permutation(constraint.size)
    chosen: list[int] = []
    for item in order.tolist():
        asked = as_set([item, *chosen[-1:], *rng.integers(constraint.size, size=2).tolist()])
        fits = dict(zip(asked.tolist(), builder.fits(asked).tolist(), strict=True))
        for other, answer in fits.items():
            truth = other not in chosen and constraint.is_feasible([*chosen, other])
            require(answer == truth, "builder", f"fits says {answer} for {other} after {chosen}")
        if fits[item]:
            builder.add(item)
            chosen.append(item)
    for most in (None, 1):
        filled = constraint.start().fill(order, most).tolist()
        require(filled == chosen[:most], "builder", f"fill gives {filled}, not {chosen[:most]}")


def _weights(size: int, window: _Window, rng: np.random.Generator, outside: float) -> FloatArray:
    """Weights under which an optimum holds all of `fixed`, with some ties."""
    weights = np.full(size, outside)
    weights[window.free] = rng.integers(0, 20, len(window.free))
    weights[list(window.fixed)] = 20
    return weights


def _heaviest(window: _Window, weights: FloatArray) -> tuple[float, list[int]]:
    return max((float(weights[list(each)].sum()), sorted(each)) for each in window.feasible())


def _check_result(constraint: Constraint, name: str, found: IntArray, offered: IntArray) -> None:
    shown = f"{found.tolist()}, chosen from {offered.tolist()},"
    require(np.array_equal(found, np.unique(found)), name, f"{shown} is not sorted and distinct")
    require(np.isin(found, offered).all(), name, f"{shown} holds an item that is not on offer")
    require(constraint.is_feasible(found), name, f"{shown} is not feasible")
    for item in np.setdiff1d(offered, found).tolist():
        require(not constraint.is_feasible([*found, item]), name, f"{shown} has room for {item}")


def _check_best(constraint: Constraint, window: _Window, rng: np.random.Generator) -> None:
    weights = _weights(constraint.size, window, rng, -np.inf)
    barred = np.where(rng.random(constraint.size) < 0.3, -np.inf, weights - 10)
    for each in (barred, np.full(constraint.size, -np.inf), weights):
        found = constraint.best(each.copy())
        _check_result(constraint, "best", found, np.flatnonzero(each > -np.inf))
    most, better = _heaviest(window, weights)
    require(
        not isinstance(constraint, Matroid) or weights[found].sum() >= most,
        "best",
        f"{better} outweighs {found.tolist()} under the weights {weights.tolist()}",
    )


def _check_upper_bound(constraint: Constraint, window: _Window, rng: np.random.Generator) -> None:
    weights = _weights(constraint.size, window, rng, 0.0)
    most, chosen = _heaviest(window, weights)
    bound = constraint.upper_bound(weights)
    require(
        bound >= most * (1 - 1e-9),
        "upper_bound",
        f"it is {bound:g}, but {chosen} weighs {most:g} under the weights {weights.tolist()}",
    )


def _check_merge(
    constraint: Constraint, window: _Window, rng: np.random.Generator, repeats: int
) -> None:
    sets = [constraint.best(_weights(constraint.size, window, rng, -np.inf)) for _ in range(4)]
    listed = np.concatenate(sets)
    merged = [constraint.merge(sets, rng) for _ in range(repeats)]
    for found in {each.tobytes(): each for each in merged}.values():
        _check_result(constraint, "merge", found, np.unique(listed))
    if isinstance(constraint, Matroid):
        wanted = np.bincount(listed, minlength=constraint.size) / len(sets)
        seen = np.bincount(np.concatenate(merged), minlength=constraint.size) / repeats
        item = int(np.abs(seen - wanted).argmax())
        # By Hoeffding's inequality a true rounding misses by more once in 30 million times.
        require(
            abs(seen[item] - wanted[item]) <= 3 / repeats**0.5,
            "merge",
            f"item {item} is in {wanted[item]:.0%} of {[each.tolist() for each in sets]},"
            f" but in {seen[item]:.0%} of their roundings",
        )


def _other_forms(constraint: Constraint, window: _Window) -> Iterator[tuple[str, list[bool]]]:
    """What each further description of the constraint says about the window's sets."""
    sets = [as_set(chosen) for chosen in window.allowed]
    if form := constraint.inequalities():
        points = np.array([np.bincount(each, minlength=constraint.size) for each in sets])
        matrix, limits = form
        yield "inequalities", [all(used <= limits) for used in (matrix @ points.T).T]
    if quotas := constraint.as_quotas():
        counts = (np.bincount(quotas.part_of[each], minlength=len(quotas.limits)) for each in sets)
        yield "as_quotas", [all(used <= quotas.limits) for used in counts]
    if packing := constraint.as_packing():
        uses = np.zeros((constraint.size, len(packing.limits)))
        owners = np.repeat(np.arange(constraint.size), np.diff(packing.starts))
        np.add.at(uses, (owners, packing.rows), packing.amounts)
        yield "as_packing", [all(uses[each].sum(axis=0) <= packing.limits) for each in sets]
    if type(constraint).to_json is not Constraint.to_json:
        items = Items(constraint.size)
        spec = msgspec.json.decode(msgspec.json.encode(constraint.to_json(items)))
        require(spec.pop("kind", None) == constraint.kind, "JSON round trip", "its kind is wrong")
        twin = type(constraint).from_json(spec, items)
        yield "JSON round trip", [twin.is_feasible(each) for each in sets]
