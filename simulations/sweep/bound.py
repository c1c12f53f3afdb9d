"""Theorem 2 of Torrico, Singh, Pokutta, Haghtalab, Naor and Anari (2020), with its constants."""

import math


def theorem_bound(size: int, rank: int, sets: int, rounds: float) -> float:
    """(1 - e^-ℓ)·2√(DLAT), for ℓ `sets` of `rank` items among `size`.

    The ℓ1 diameter D of the polytope is min(2·rank, size), not the paper's √size. No item gains
    more than 1, so L is the rank and A the size.

    It bounds (1 - ε)·OPT - Σ min_i E f_i against an oblivious adversary, for Algorithm 4 as the
    proof needs it: η = √(D/LAT), noise of its own for each step, and the limit of a large α and
    a small αδ. No policy here is that limit, so for them it is a reference and not a promise.

    >>> round(theorem_bound(size=20, rank=4, sets=1, rounds=100))
    320
    """
    diameter = min(2 * rank, size)
    return (1 - math.exp(-sets)) * 2 * math.sqrt(diameter * rank * size * rounds)
