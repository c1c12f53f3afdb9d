"""What the learners need to know of a round's groups: which can be reached, and by whom."""

import numpy as np

from online_robust.arrays import FloatArray, IntArray
from online_robust.compiling.kernel import kernel
from online_robust.objectives.base import row_of
from online_robust.objectives.stack import Stack
from online_robust.rounds.round import Round


def within_reach(revealed: Round) -> Round:
    """The round without the groups that nobody reached.

    Such a group is the worst under every set, and would leave nothing to learn about the others.
    """
    if all(revealed.totals.tolist()):
        return revealed
    live = np.flatnonzero(revealed.totals)
    names = tuple(revealed.names[at] for at in live)
    shared = {"names": names, "totals": revealed.totals[live], "sizes": revealed.sizes[live]}
    if (stack := revealed.stack) is None:
        return revealed.replaced(functions=tuple(revealed.functions[at] for at in live), **shared)
    bounds = np.append(stack.group_starts[live], stack.group_starts[-1])
    bounds[0] = 0
    return revealed.replaced(stack=stack._replace(group_starts=bounds), **shared)


def values_alone(revealed: Round, items: IntArray) -> FloatArray:
    """What each of the items is worth by itself to each group, a row to an item."""
    if revealed.stack is not None:
        return _values_alone(revealed.stack, items)
    return np.column_stack([function.start().gains(items) for function in revealed.functions])


@kernel
def _values_alone(stack: Stack, items: IntArray) -> FloatArray:
    support, starts, targets, chances, weights, group_starts = stack
    values = np.full((len(items), len(group_starts) - 1), 0.0)
    group_of = np.empty(len(weights), np.uint32)
    for index in range(len(group_starts) - 1):
        group_of[group_starts[index] : group_starts[index + 1]] = index
    for at in range(len(items)):
        same = at < len(support) and support[at] == items[at]
        row = at if same else row_of(support, items[at])
        if row < 0:
            continue
        last, value = np.uint32(0), 0.0
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            target = targets[entry]
            worth = weights[target] * chances[entry] if len(chances) else weights[target]
            # The sum starts over with each group. A branch there could not be foreseen.
            value, last = value * (group_of[target] == last) + worth, group_of[target]
            values[at, last] = value
    return values
