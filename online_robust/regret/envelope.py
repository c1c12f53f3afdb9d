"""Brings objectives other than coverage within reach of the linear relaxation.

At any anchor set A, monotonicity and submodularity give

    f(S)  ≤  f(A) + min(f(all) - f(A), Σ_{e ∈ S} Δ_e f(A)),

which is a floor plus the relaxed coverage of one target. A round's reward is at most the least
of these over its groups and some anchors, so each such pair stands as a group of its own.
"""

from collections.abc import Sequence

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.objectives.coverage import Coverage
from online_robust.objectives.stack import Stack
from online_robust.regret.history import Stacks, group_gains
from online_robust.regret.relaxation import Dual
from online_robust.rounds.round import Round


def envelope(rounds: Sequence[Round], anchors: Sequence[IntArray], size: int) -> Dual:
    """A dual whose cuts hold for `rounds`, and are tightest near the `anchors`."""
    stacks, floors = Stacks(), []
    for revealed in rounds:
        found = [group_gains(revealed, anchor, revealed.support) for anchor in anchors]
        values, gains = (np.concatenate(part) for part in zip(*found, strict=True))
        room = np.tile(revealed.totals, len(anchors)) - values
        stacks.add(_one_target_each(revealed.support, gains, room, size))
        floors.append(values)
    return Dual(stacks.joined(size), np.concatenate(floors))


def anchors_near(members: IntArray) -> list[IntArray]:
    """The empty set, a good set, and its halves and thirds left out in turn."""
    places = np.arange(len(members))
    partial = [members[places % count != gap] for count in (2, 3) for gap in range(count)]
    return list({anchor.tobytes(): anchor for anchor in (members[:0], members, *partial)}.values())


def _one_target_each(support: IntArray, gains: FloatArray, room: FloatArray, size: int) -> Stack:
    # No gain exceeds the room that is left, save by rounding.
    weights = np.maximum(room, gains.max(axis=1, initial=0))
    rows, cells = np.nonzero(gains.T > 0)
    chances = gains[cells, rows] / weights[cells]
    coverage = Coverage.from_entries(size, support[rows], cells, chances, weights)
    return Stack.of(coverage, np.arange(len(weights) + 1))
