"""A round of cascades on one network, whose samples are drawn only if they are used."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from online_robust.objectives.influence.cascade import Cascade
from online_robust.objectives.influence.spread import Influence
from online_robust.objectives.stack import Stack
from online_robust.objectives.stand_ins import Term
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

    @cached_property
    def stack(self) -> Stack | None:  # type: ignore[override]
        spreads = {name: Influence.of(own, self._seed) for name, own in self._cascades.items()}
        return Round(spreads).stack
