"""Robust minimization over the perfect matchings of a complete bipartite graph.

    python benchmarks/matching.py [SIDE]

There are 10 costs, each the sum over SIDE random clusters of the root of a cluster's weight. They
share their weights, as in section 6.1 of Iyer, or each has its own. Times are the least CPU seconds
of three runs, and multiples of one linear assignment in the same run.
"""

import sys
from time import process_time

import numpy as np
from scipy.optimize import linear_sum_assignment

from online_robust.offline.minimax.solve import minimax
from online_robust.offline.minimax.structures import complete_bipartite
from online_robust.simulations.studies.minimax import clustered_costs

FUNCTIONS = 10


def timed(work):
    seconds = []
    for _ in range(3):
        began = process_time()
        result = work()
        seconds.append(process_time() - began)
    return result, min(seconds)


def compare(title, costs, side):
    alone = np.mean([cost.start().gains(np.arange(side * side)) for cost in costs], axis=0)
    (rows, columns), unit = timed(lambda: linear_sum_assignment(alone.reshape(side, side)))
    linear = max(cost.value(rows * side + columns) for cost in costs)
    print(f"{side} x {side}, {FUNCTIONS} costs, {title}")
    print(f"{'':18}{'cost':>8}{'seconds':>10}{'multiple':>10}")
    print(f"{'linear assignment':18}{linear:8.3f}{unit:10.4f}{1:10}")
    for name in ("mmin-aa", "mmin", "auto"):
        result, seconds = timed(
            lambda a=name: minimax(costs, complete_bipartite(side), algorithm=a)
        )
        for ends in np.divmod(result.items, side):
            assert sorted(ends) == list(range(side)), "not a perfect matching"
        print(f"{name:18}{result.value:8.3f}{seconds:10.4f}{seconds / unit:10.0f}")


def main(side):
    rng, size = np.random.default_rng(0), side * side
    compare("shared weights", clustered_costs(size, FUNCTIONS, side, rng), side)
    own = [clustered_costs(size, 1, side, rng)[0] for _ in range(FUNCTIONS)]
    compare("own weights", own, side)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 100)
