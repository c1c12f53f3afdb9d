"""Checks that a constraint keeps to its interface, against enumeration."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.constraints.base import Constraint, Matroid
from online_robust.errors import require
from online_robust.items import Items
from online_robust.validation import whole_number

_ENUMERATED = 8
_MERGES = 200


def check_constraint(constraint: Constraint, *, seed: int = 0, trials: int = 5) -> None:
    """Raise `AssertionError`, naming a property that fails and a witness, or return None.

    It checks the empty set, closure under subsets, exchange (for a `Matroid`), `rank`, the
    builder, `best`, `upper_bound`, `merge`, `inequalities`, `as_quotas`, `as_packing` and the JSON
    round trip.

    >>> from online_robust import OracleMatroid
    >>> check_constraint(OracleMatroid(3, lambda chosen: len(chosen) <= 2))
    >>> check_constraint(OracleMatroid(3, lambda chosen: len(chosen) < 2 or chosen == [1, 2]))
    Traceback (most recent call last):
    AssertionError: exchange: no item of [1, 2] can be added to the smaller [0]

    Parameters
    ----------
    constraint
        Up to 8 items, every set is tried. Beyond that a pass is evidence and not proof.
    seed, trials
        Each trial tries all 256 ways to add 8 random items to a nearly full set.
    """
    rng = np.random.default_rng(seed)
    require(constraint.is_feasible([]), "empty set", "it is not feasible")
    for trial in range(whole_number("trials", trials, 1)):
        window = _Window(constraint, rng)
        window.check_shape()
        window.check_builder()
        window.check_weights()
        window.check_merge(_MERGES if trial == 0 else 1)
        for name, answers in window.other_forms():
            for (chosen, allowed), answer in zip(window.allowed.items(), answers, strict=True):
                require(answer == allowed, name, f"is_feasible differs on {sorted(chosen)}")


class _Window:
    """All sets made of `fixed` and some of `free`, smallest first, and which are `allowed`."""

    def __init__(self, constraint: Constraint, rng: np.random.Generator) -> None:
        self.constraint, self.rng, self.exact = constraint, rng, isinstance(constraint, Matroid)
        full: list[int] = []
        self.free = list(range(constraint.size))
        if constraint.size > _ENUMERATED:
            for item in rng.permutation(constraint.size).tolist():
                if constraint.is_feasible([*full, item]):
                    full.append(item)
            outside = rng.permutation(np.setdiff1d(self.free, full)).tolist()
            self.free = sorted([*full[-3:], *outside][:_ENUMERATED])
        self.fixed, counts = frozenset(full[:-3]), range(len(self.free) + 1)
        sets = [self.fixed.union(some) for k in counts for some in combinations(self.free, k)]
        self.allowed = {chosen: constraint.is_feasible(chosen) for chosen in sets}
        self.feasible = [chosen for chosen in sets if self.allowed[chosen]]

    def check_shape(self) -> None:
        largest, rank = self.feasible[-1], self.constraint.rank
        for chosen in self.feasible:
            for item in chosen if chosen == largest else chosen - self.fixed:
                smaller = chosen - {item}
                if not (self.allowed.get(smaller) or self.constraint.is_feasible(smaller)):
                    witness = f"{sorted(chosen)} is feasible, but {sorted(smaller)} is not"
                    require(False, "closure under subsets", witness)
        for small in self.feasible if self.exact else ():
            additions = {item for item in self.free if self.allowed[small | {item}]} - small
            for large in self.feasible:
                if len(large) > len(small) and not additions & large:
                    witness = f"{sorted(large)} can be added to the smaller {sorted(small)}"
                    require(False, "exchange", f"no item of {witness}")
        witness = f"it is {rank}, but the largest feasible set found is {sorted(largest)}"
        require(rank == len(largest) if self.exact else rank >= len(largest), "rank", witness)

    def check_builder(self) -> None:
        constraint, builder, size = self.constraint, self.constraint.start(), self.constraint.size
        order = self.rng.permutation(size)
        chosen: list[int] = []
        for item in order.tolist():
            asked = as_set([item, *chosen[-1:], *self.rng.integers(size, size=2).tolist()])
            fits = dict(zip(asked.tolist(), builder.fits(asked).tolist(), strict=True))
            for other, said in fits.items():
                truth = other not in chosen and constraint.is_feasible([*chosen, other])
                require(said == truth, "builder", f"fits says {said} for {other} after {chosen}")
            if fits[item]:
                builder.add(item)
                chosen.append(item)
        for most in (None, 1):
            filled = constraint.start().fill(order, most).tolist()
            require(filled == chosen[:most], "builder", f"fill gives {filled}, not {chosen[:most]}")

    def check_weights(self) -> None:
        weights, size = self._weights(), self.constraint.size
        barred = np.where(self.rng.random(size) < 0.3, -np.inf, weights - 10)
        for each in (barred, np.full(size, -np.inf), weights):
            found = self.constraint.best(each.copy())
            self._check_result("best", found, np.flatnonzero(each > -np.inf))
        most, best = max((weights[list(each)].sum(), sorted(each)) for each in self.feasible)
        witness = f"{best} outweighs {found.tolist()} under the weights {weights.tolist()}"
        require(not self.exact or weights[found].sum() >= most, "best", witness)
        bound = self.constraint.upper_bound(weights := weights.clip(0))
        witness = f"it is {bound:g}, but {best} weighs {most:g} by the weights {weights.tolist()}"
        require(bound >= most * (1 - 1e-9), "upper_bound", witness)

    def check_merge(self, repeats: int) -> None:
        sets, size = [self.constraint.best(self._weights()) for _ in range(4)], self.constraint.size
        listed = np.concatenate(sets)
        merged = [self.constraint.merge(sets, self.rng) for _ in range(repeats)]
        for found in {each.tobytes(): each for each in merged}.values():
            self._check_result("merge", found, np.unique(listed))
        wanted = np.bincount(listed, minlength=size) / len(sets)
        seen = np.bincount(np.concatenate(merged), minlength=size) / repeats
        item = int(np.abs(seen - wanted).argmax())
        # By Hoeffding's inequality a true rounding misses by more once in 30 million times.
        require(
            not self.exact or abs(seen[item] - wanted[item]) <= 3 / repeats**0.5,
            "merge",
            f"item {item} is in {wanted[item]:.0%} of {[each.tolist() for each in sets]},"
            f" but in {seen[item]:.0%} of their roundings",
        )

    def _weights(self) -> FloatArray:
        """Weights under which an optimum holds all of `fixed` and nothing outside, with ties."""
        weights = np.full(self.constraint.size, -np.inf)
        weights[self.free] = self.rng.integers(20, size=len(self.free))
        weights[list(self.fixed)] = 20
        return weights

    def _check_result(self, name: str, found: IntArray, offered: IntArray) -> None:
        allows = self.constraint.is_feasible
        shown = f"{found.tolist()}, chosen from {offered.tolist()},"
        require((np.diff(found) > 0).all(), name, f"{shown} is not sorted and distinct")
        require(np.isin(found, offered).all(), name, f"{shown} holds an item that is not on offer")
        require(allows(found), name, f"{shown} is not feasible")
        for item in np.setdiff1d(offered, found).tolist():
            require(not allows([*found, item]), name, f"{shown} has room for {item}")

    def other_forms(self) -> Iterator[tuple[str, list[bool]]]:
        """What each further description of the constraint says about the window's sets."""
        from scipy import sparse

        constraint, size = self.constraint, self.constraint.size
        forms: dict[str, Any] = {}
        if inequalities := constraint.inequalities():
            forms["inequalities"] = inequalities
        if quotas := constraint.as_quotas():
            uses = np.ones(size), quotas.part_of, np.arange(size + 1)
            forms["as_quotas"] = sparse.csc_array(uses, (len(quotas.limits), size)), quotas.limits
        if packing := constraint.as_packing():
            uses, limits = (packing.amounts, packing.rows, packing.starts), packing.limits
            forms["as_packing"] = sparse.csc_array(uses, (len(limits), size)), limits
        points = np.array([np.bincount(as_set(each), minlength=size) for each in self.allowed])
        for name, (matrix, limits) in forms.items():
            yield name, [all(used <= limits) for used in (matrix @ points.T).T]
        if type(constraint).to_json is not Constraint.to_json:
            name, items = "JSON round trip", Items(size)
            spec = msgspec.json.decode(msgspec.json.encode(constraint.to_json(items)))
            require(spec.pop("kind", None) == constraint.kind, name, "its kind is wrong")
            yield name, list(map(type(constraint).from_json(spec, items).is_feasible, self.allowed))
