"""Small instances for the problems with drop-outs, and brute force over removals."""

from itertools import combinations

import numpy as np

from online_robust.objectives.base import Custom
from online_robust.objectives.coverage import Coverage, Modular
from support.instances import random_coverage, subsets


def random_function(rng, size):
    """One of four kinds, which between them take every path of the adversary. Ties are common."""
    kind = rng.integers(4)
    if kind == 2:
        return Modular(np.append(rng.integers(0, 4, size - 1), 1))
    if kind == 3:
        amounts = rng.integers(0, 4, (size, 3))
        amounts[0, 0] = 1
        return Custom(lambda chosen: float(np.sqrt(amounts[chosen].sum(axis=0)).sum()), size)
    return random_coverage(rng, size, targets=12, density=0.25, certain=kind == 0)


def with_copies(function, copies):
    """A certain coverage with `copies` more of each item."""
    items, targets, _ = function.entries()
    reach = np.zeros((function.size, len(function.weights)))
    reach[items, targets] = 1
    return Coverage(np.repeat(reach, copies + 1, axis=0), function.weights)


def kept(functions, chosen, remove):
    """The worst function's value after the worst removal."""
    rests = list(combinations(chosen, max(len(chosen) - remove, 0)))
    return min(function.value(rest) for function in functions for rest in rests)


def kept_by_every_set(functions, size, remove):
    table = {chosen: min(f.value(chosen) for f in functions) for chosen in subsets(size)}
    return {
        chosen: min(table[rest] for rest in combinations(chosen, max(len(chosen) - remove, 0)))
        for chosen in table
    }


def most_kept(functions, constraint, remove):
    values = kept_by_every_set(functions, constraint.size, remove)
    return max(value for chosen, value in values.items() if constraint.is_feasible(chosen))
