"""The true functions behind sampled or thinned ones, and how they combine into groups."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.approximated import (
    Term,
    Terms,
    Unthinned,
    origins_of,
    stands_in,
    times,
)
from online_robust.objectives.base import Objective
from online_robust.objectives.cascade import Cascade
from online_robust.offline.reach import counted_once, reach_terms
from online_robust.rounds.round import Round

CONFIDENCE = 0.95
RISK = (1 - CONFIDENCE) / 2
"""The chance that one end of an interval is wrong, or that a bound is."""


class Truth:
    """One component for each group, and a last one for the reach unless that is a sum of these.

    A component is a sum of cascades, which are sampled, and of functions that can be evaluated.
    `rows` always means weights on the groups and then, if it is that wide, on the reach; None
    stands for each group alone.
    """

    def __init__(self, groups: Mapping[str, Terms], reach: Terms) -> None:
        self.names, components = tuple(groups), list(groups.values())
        if (row := _as_sum_of(components, reach)) is None:
            components.append(reach)
            row = np.append(np.zeros(len(groups)), 1.0)
        self.reach_row = row
        self.cascades = [
            [(f, s) for f, s in terms if isinstance(s, Cascade) and f and len(s.roots)]
            for terms in components
        ]
        self.others = [
            [(f, s) for f, s in terms if isinstance(s, Objective | Unthinned)]
            for terms in components
        ]
        self.masses = self._summed(lambda factor, cascade: factor * len(cascade.roots))
        """What each component's cascades are worth when they reach everyone."""
        self.members = self._summed(lambda _, cascade: len(cascade.roots))
        self.every = [cascade for own in self.cascades for _, cascade in own]
        self.size = max((cascade.network.size for cascade in self.every), default=0)
        self.thinned = any(isinstance(s, Unthinned) for own in self.others for _, s in own)
        self.only_cascades = bool(self.every) and not any(self.others)
        self.fixed = any(cascade.samples is not None for cascade in self.every)
        """Whether the user said how many samples to search on."""

    @classmethod
    def of(cls, functions: Any) -> Truth | None:
        """None if the functions are exact, or if what they stand in for is not known."""
        if isinstance(functions, Round):
            if not functions.origins:
                return None
            sized = zip(functions.names, functions.sizes.tolist(), strict=True)
            groups = {
                name: times(functions.origins.get(name, ()), 1 / size) for name, size in sized
            }
            reach = reach_terms(functions)
        else:
            named = by_name(functions)
            groups = origins_of(list(named), list(named.values()))
            reach = counted_once([term for terms in groups.values() for term in terms])
        sources = [term.source for terms in (*groups.values(), reach) for term in terms]
        if any(isinstance(s, Objective) and len(s.support) and stands_in(s) for s in sources):
            return None
        return cls(groups, reach) if groups else None

    def _summed(self, figure: Any) -> FloatArray:
        return np.array([sum(figure(*term) for term in own) for own in self.cascades], np.float64)

    def __len__(self) -> int:
        return len(self.cascades)

    def by_component(self, rows: FloatArray) -> FloatArray:
        count = len(self.names)
        padded = np.pad(rows[:, :count], ((0, 0), (0, len(self) - count)))
        return np.asarray(padded + rows[:, count:].sum(axis=1, keepdims=True) * self.reach_row)

    def mix(self, rows: FloatArray | None, figures: FloatArray, power: int = 1) -> FloatArray:
        """Figures by row, from those by component; variances take the `power` 2."""
        if rows is None:
            return figures[: len(self.names)]
        return np.asarray(self.by_component(rows) ** power @ figures)

    def most(self, rows: FloatArray | None, figures: FloatArray) -> FloatArray:
        """For each component, the largest figure of a row that it is in, or 0."""
        if rows is None:
            return np.pad(figures, (0, len(self) - len(figures)))
        return np.asarray(((self.by_component(rows) > 0) * figures[:, None]).max(axis=0))

    def evaluated(self, chosen: IntArray) -> FloatArray:
        """The part of each component that needs no samples."""
        return np.array([sum(f * s.value(chosen) for f, s in own) for own in self.others], float)

    def given_samples(self) -> IntArray:
        """How many samples each component has in the functions that stand in for it."""
        return self._summed(lambda _, own: own.repeats * len(own.roots)).astype(np.int64)

    def given_units(self) -> FloatArray:
        return self._summed(lambda factor, cascade: factor / cascade.repeats)

    def ceiling(
        self, bound: float, rows: FloatArray | None, units: FloatArray, attempt: int = 1
    ) -> float:
        """A true ceiling on the least of `rows`, from a `bound` that holds for the stand-ins.

        The best set is fixed before any sample is drawn, so by Chernoff's bound it is unlikely to
        look much worse than it is, as in OPIM-C (Tang, Tang, Xiao and Yuan 2018). `units` is what
        one sample of each component is worth. The risk is shared among the `attempt`s at sampling.
        """
        slacks = [sum(f * getattr(s, "slack", 0) for f, s in own) for own in self.others]
        totals = self.masses + [sum(f * s.total for f, s in own) for own in self.others]
        tests = max(len(self.every), 1) * attempt * (attempt + 1)
        noise = math.log(tests / RISK) * float(self.mix(rows, units).max()) / 2
        raised = (math.sqrt(max(bound, 0) + noise) + math.sqrt(noise)) ** 2
        raised += float(self.mix(rows, np.array(slacks, np.float64)).max())
        return min(raised, float(self.mix(rows, totals).min()))


def by_name(functions: Any) -> dict[str, Objective]:
    """One function, a list or a mapping, named as `Groups` does; nothing for anything else."""
    if isinstance(functions, Objective):
        functions = [functions]
    if isinstance(functions, Sequence):
        functions = dict(enumerate(functions, 1))
    if isinstance(functions, Mapping) and all(isinstance(f, Objective) for f in functions.values()):
        return {str(name): function for name, function in functions.items()}
    return {}


def _as_sum_of(components: Sequence[Terms], reach: Terms) -> FloatArray | None:
    """The weights with which components of one term each add up to the reach, if they do."""
    wanted: dict[int, float] = {}
    for factor, source in reach:
        wanted[id(source)] = wanted.get(id(source), 0.0) + factor
    if any(len(terms) > 1 for terms in components):
        return None
    firsts = [terms[0] if terms else Term(0.0, reach[0].source) for terms in components]
    row = [wanted.pop(id(source), 0.0) / factor if factor else 0.0 for factor, source in firsts]
    return None if wanted else np.array(row)
