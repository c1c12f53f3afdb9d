"""Small random instances, and brute force over them."""

from itertools import combinations

import numpy as np

from online_robust.objectives.coverage import Coverage
from online_robust.rounds.round import Round


def subsets(size):
    for count in range(size + 1):
        yield from combinations(range(size), count)


def feasible_sets(constraint):
    return [chosen for chosen in subsets(constraint.size) if constraint.is_feasible(chosen)]


def random_coverage(rng, size, targets=8, density=0.3, certain=True):
    reach = (rng.random((size, targets)) < density).astype(float)
    reach[rng.integers(size), rng.integers(targets)] = 1
    if not certain:
        reach *= rng.choice([0.2, 0.7, 1.0], reach.shape)
    return Coverage(reach, rng.integers(1, 4, targets))


def random_stream(rng, size, rounds, groups=3, certain=True):
    """Rounds in which every group but the first is sometimes absent."""
    return [
        Round(
            {
                f"g{group}": random_coverage(rng, size, certain=certain)
                for group in range(groups)
                if group == 0 or rng.random() < 0.8
            }
        )
        for _ in range(rounds)
    ]


def best_fixed_reward(stream, constraint):
    return max(
        np.mean([revealed.values(chosen).min() for revealed in stream])
        for chosen in feasible_sets(constraint)
    )
