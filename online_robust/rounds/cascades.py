"""A round of cascades on one network, whose samples are drawn only if they are used."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from online_robust.objectives.approximated import Term
from online_robust.objectives.cascade import Cascade
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.objectives.influence import Influence, by_item, sample_sets
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round


class CascadeRound(Round):
    """Each group's share of its members, who must all be items.

    Policies read the `stack`. Solvers draw samples of their own, and never pay for it.
    """

    def __init__(self, cascades: Mapping[str, Cascade], seed: int) -> None:
        self._cascades, self._seed = cascades, seed
        self.names, self.kinds, self.label = tuple(sorted(cascades)), (Influence.kind,), None
        self.size, self.estimated = cascades[self.names[0]].network.size, True
        self.origins = {name: (Term(1.0, cascades[name]),) for name in self.names}
        self.sizes = np.array([len(cascades[name].roots) for name in self.names], np.float64)
        self.totals = np.ones(len(self.names))

    if not TYPE_CHECKING:
        # Before Python 3.12 a cached property has one lock for all rounds, which threads draw.
        def __getattr__(self, name):
            if name != "stack":
                raise AttributeError(f"'CascadeRound' object has no attribute {name!r}")
            self.stack = self._drawn()
            return self.stack

    def _drawn(self) -> Stack | None:
        """The stack of a round of `Influence` functions, laid out once and not group by group."""
        members, lengths, weights = [], [], []
        for name in self.names:
            own = self._cascades[name]
            items, sizes, counts = sample_sets(own, self._seed)
            members.append(items)
            lengths.append(sizes[sizes > 0])
            weights.append(counts[sizes > 0] / own.repeats)
        entries = by_item(np.concatenate(members), np.concatenate(lengths), self.size)
        coverage = Coverage.from_entries(self.size, *entries, CERTAIN, np.concatenate(weights))
        coverage.estimated = True
        return Round.from_coverage(self.names, coverage, np.cumsum([0, *map(len, weights)])).stack
