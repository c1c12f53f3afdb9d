"""What each item is worth on its own."""

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.objectives import coverage_kernels
from online_robust.rounds.round import Round


def singleton_values(revealed: Round) -> FloatArray:
    """For each item of the round's support, the sum of its values to the groups."""
    stack = revealed.stack
    if stack is None:
        gains = (function.start().gains(revealed.support) for function in revealed.functions)
        return sum(gains, np.zeros(len(revealed.support)))
    rows = np.arange(len(stack.support))
    return coverage_kernels.gains(stack.starts, stack.targets, stack.chances, rows, stack.weights)
