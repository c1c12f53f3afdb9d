"""The modular min-max as a mixed-integer program.

It stands in for the approximation schemes that Iyer cites, which are exponential in the number of
costs.
"""

import time

import numpy as np

from online_robust.offline.milp import program as milp
from online_robust.offline.minimax.linear import Attempt, Linear, least
from online_robust.offline.minimax.steps.surrogates import all_surrogates
from online_robust.offline.minimax.structures.base import Structure
from online_robust.offline.result import Status

# What the surrogates' set costs in the program, far above HiGHS's absolute tolerances.
_UNIT = 1e3


class ExactStep:
    """Solves exactly until `time_limit` seconds are spent in all, and by surrogates after that."""

    def __init__(self, structure: Structure, time_limit: float) -> None:
        self.structure = structure
        self.seconds_left, _ = milp.checked_limits(time_limit, 0)
        self.timed_out = False

    def __call__(self, costs: Linear) -> Attempt:
        start = all_surrogates(self.structure, costs)
        known = min(map(costs.highest, start.candidates))
        if known <= start.bound * (1 + 1e-12):
            return start._replace(factor=1.0)
        if self.timed_out:
            return start
        solution = self._most_saved(Linear(costs.weights / known, costs.offsets / known))
        candidates, bound = start.candidates, known * (1 - solution.bound / _UNIT)
        if solution.point is not None:
            found = self.structure.within(solution.point > 0.5, costs.weights.mean(axis=0))
            candidates = candidates if found is None else [found, *candidates]
        best = costs.highest(least(candidates, costs.highest))
        if solution.status is Status.OPTIMAL and best <= bound * (1 + milp.PRECISION):
            return Attempt(candidates, best, 1.0)
        self.timed_out = solution.status is Status.TIME_LIMIT
        bound = max(start.bound, bound) if bound <= best else start.bound
        return Attempt(candidates, bound, min(start.factor, best / bound))

    def _most_saved(self, costs: Linear) -> milp.Solution:
        """Maximize what is saved on a known set that costs 1."""
        program = _feasible_sets(self.structure)
        saved, items = program.variables(1, _UNIT), np.arange(self.structure.size)
        # An item that alone costs more than the known set is out, however much more that is.
        for weights, offset in zip(np.minimum(costs.weights, 2), costs.offsets, strict=True):
            program.at_most(saved[0], milp.Linear(items, -_UNIT * weights), _UNIT * (1 - offset))
        began = time.monotonic()
        solution = program.maximize(milp.Linear(saved, np.ones(1)), time_limit=self.seconds_left)
        self.seconds_left = max(self.seconds_left - (time.monotonic() - began), 0)
        return solution


def _feasible_sets(structure: Structure) -> milp.Program:
    from scipy import sparse

    rows = structure.rows()
    matrix, program = sparse.csr_array(rows.matrix), milp.Program(structure.size)
    program.variables(matrix.shape[1] - structure.size)
    for sign, ends in ((1, rows.high), (-1, rows.low)):
        limits = np.full(matrix.shape[0], ends, dtype=np.float64)
        entries = matrix[np.isfinite(limits)].tocoo()
        upper = sign * limits[np.isfinite(limits)]
        program.add_rows(entries.row, entries.col, sign * entries.data, upper)
    return program
