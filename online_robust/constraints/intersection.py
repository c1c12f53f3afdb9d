"""Several matroids at once."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any

import msgspec
import numpy as np

from online_robust.arrays import BoolArray, FloatArray, IntArray
from online_robust.constraints.base import Builder, Constraint, Matroid, Packing
from online_robust.constraints.kinds import as_constraint, constraint_from_json
from online_robust.constraints.packing import PackingBuilder
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.validation import located, parsed


class _Spec(msgspec.Struct, forbid_unknown_fields=True):
    matroids: list[dict[str, Any]]


class Intersection(Constraint):
    """The sets that are feasible in each of several matroids, such as quotas by region and by age.

    With r matroids, `best` is greedy and has at least 1/r of the greatest weight (Korte and
    Hausmann 1978). `merge` is a heuristic. Both always return a feasible set.

    >>> from online_robust import Partition
    >>> both = Intersection([Partition([0, 0, 1], 1), Partition([0, 1, 1], 1)])
    >>> both.is_feasible([0, 2]), both.is_feasible([1, 2])
    (True, False)

    Parameters
    ----------
    matroids
        One or more matroids on the same items.
    """

    kind = "intersection"

    def __init__(self, matroids: Iterable[Constraint]) -> None:
        from scipy import sparse

        self.matroids = tuple(map(_matroid, matroids))
        if not self.matroids:
            raise InputError("an intersection needs at least one matroid")
        if len(sizes := sorted({matroid.size for matroid in self.matroids})) > 1:
            raise InputError(f"the matroids must have the same items; their sizes are {sizes}")
        self.size = sizes[0]
        named = (getattr(matroid, "names", None) for matroid in self.matroids)
        self.names = next((names for names in named if isinstance(names, Items)), None)
        if self.names is not None:
            self.matroids = tuple(_matroid(as_constraint(m, self.names)) for m in self.matroids)
        forms = [form for matroid in self.matroids if (form := matroid.inequalities())]
        if len(forms) == len(self.matroids):
            matrices, limits = zip(*forms, strict=True)
            self._packing = Packing.of(sparse.vstack(matrices), np.concatenate(limits, dtype=float))
        if not len(self.start().fill(np.arange(self.size), most=1)):
            raise InputError("the matroids must allow at least one item in common")

    @cached_property
    def rank(self) -> int:
        return min(matroid.rank for matroid in self.matroids)

    def _allows(self, chosen: IntArray) -> bool:
        return all(matroid.is_feasible(chosen) for matroid in self.matroids)

    def start(self) -> Builder:
        if self._packing is None:
            return _JointBuilder(self)
        return PackingBuilder(self, self._packing)

    def upper_bound(self, weights: FloatArray) -> float:
        from_greedy = len(self.matroids) * float(weights[self.best(weights)].sum())
        return min(from_greedy, *(matroid.upper_bound(weights) for matroid in self.matroids))

    def merge(self, sets: Sequence[IntArray], rng: np.random.Generator) -> IntArray:
        """Draw the sets' items in proportion to how often they occur, and keep each that fits."""
        members, counts = np.unique(np.concatenate(sets), return_counts=True)
        # By odds, so that an item which is in every set always comes first.
        arrival = rng.exponential(size=len(members)) * (len(sets) - counts) / counts
        return np.sort(self.start().fill(members[np.argsort(arrival, kind="stable")]))

    def to_json(self, items: Items) -> dict[str, Any]:
        return {"kind": self.kind, "matroids": [each.to_json(items) for each in self.matroids]}

    @classmethod
    def from_json(cls, spec: Mapping[str, Any], items: Items) -> Constraint:
        matroids = []
        for position, member in enumerate(parsed(spec, _Spec).matroids, 1):
            with located(f"matroid {position}"):
                if member.get("kind") == cls.kind:
                    raise InputError("intersections can't be nested; list all the matroids in one")
                matroids.append(constraint_from_json(member, items))
        return cls(matroids)


def _matroid(constraint: object) -> Matroid:
    if not isinstance(constraint, Matroid):
        raise InputError(
            f"an intersection takes only matroids; got {constraint!r}. To combine costs with"
            " quotas, write each quota as a further knapsack whose costs are 0 or 1"
        )
    return constraint


class _JointBuilder(Builder):
    def __init__(self, constraint: Intersection) -> None:
        super().__init__(constraint)
        self.builders = [matroid.start() for matroid in constraint.matroids]

    def _fits(self, candidates: IntArray) -> BoolArray:
        fits = np.ones(len(candidates), dtype=bool)
        for builder in self.builders:
            fits[fits] = builder.fits(candidates[fits])
        return fits

    def add(self, item: int) -> None:
        super().add(item)
        for builder in self.builders:
            builder.add(item)
