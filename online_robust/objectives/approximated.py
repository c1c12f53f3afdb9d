"""The true functions behind sampled or thinned ones, so that solvers can report true figures."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.base import Objective
from online_robust.objectives.composed import Scaled, Sum, Wrapper
from online_robust.objectives.coverage import Coverage
from online_robust.objectives.points import Points


class Origin:
    """A function that is too costly to search on: a cascade, or all the similarities of points."""


class Term(NamedTuple):
    factor: float
    source: Origin | Objective


Terms: TypeAlias = tuple[Term, ...]
"""A true function, as a weighted sum."""


class StandIn(Coverage):
    """A coverage that knows the true function."""

    terms: Terms

    def scaled(self, factor: float) -> Self:
        twin = super().scaled(factor)
        twin.terms = times(self.terms, factor)
        return twin

    def renumbered(self, places: IntArray, size: int) -> Self:
        twin = super().renumbered(places, size)
        # The origins keep the old numbers.
        twin.terms = ()
        return twin


def standing_for(coverage: Coverage, terms: Terms) -> StandIn:
    made = StandIn.__new__(StandIn)
    vars(made).update(vars(coverage), terms=terms)
    return made


def times(terms: Iterable[Term], factor: float) -> Terms:
    return tuple(Term(term.factor * factor, term.source) for term in terms)


def stands_in(function: Objective) -> bool:
    """Whether the function or any part of it is sampled or thinned."""
    if function.estimated or getattr(function, "terms", None):
        return True
    if isinstance(function, Sum):
        return any(map(stands_in, function.functions))
    return isinstance(function, Wrapper) and stands_in(function.function)


def terms_of(function: Objective) -> Terms:
    """The true function. A part whose origin is not known, or that has none, is its own term."""
    own: Terms = getattr(function, "terms", ())
    if own or not stands_in(function):
        return own or (Term(1.0, function),)
    if isinstance(function, Scaled):
        return times(terms_of(function.function), function.factor)
    if isinstance(function, Sum):
        return tuple(term for part in function.functions for term in terms_of(part))
    return (Term(1.0, function),)


def origins_of(names: Sequence[str], functions: Sequence[Objective]) -> dict[str, Terms]:
    """Every function's terms by name, or nothing if none of them has a known origin."""
    if not any(map(stands_in, functions)):
        return {}
    found = dict(zip(names, map(terms_of, functions), strict=True))
    known = any(isinstance(term.source, Origin) for terms in found.values() for term in terms)
    return found if known else {}


@dataclass(frozen=True, eq=False)
class Unthinned(Origin):
    points: Points
    targets: FloatArray
    similarity: Callable[[FloatArray], FloatArray]
    """From one squared distance for each target, which it may overwrite."""
    slack: float
    """No set is worth this much more than it is on the thinned function."""
    total: float

    def renumbered(self, places: IntArray, size: int) -> Self:
        return replace(self, points=Points(size, places[self.points.items], self.points.places))

    def value(self, chosen: IntArray) -> float:
        from scipy.spatial import KDTree

        places = self.points.places[np.isin(self.points.items, chosen)]
        if not len(places):
            return 0.0
        return float(self.similarity(KDTree(places).query(self.targets)[0] ** 2).sum())
