"""Checks and conversions of the arguments that SCSC and SCSK share."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.objectives.matrices import by_index
from online_robust.offline.groups import GroupFunctions, Groups
from online_robust.offline.minimax.approximations import APPROXIMATIONS, approximation
from online_robust.offline.minimax.covering.packing import STEPS, Packer
from online_robust.offline.minimax.oracle import Oracle
from online_robust.offline.queries import Queries
from online_robust.progress import Progress, silent
from online_robust.validation import number, numbers, one_of, whole_number

ALGORITHMS = ("auto", *APPROXIMATIONS)
PerFunction: TypeAlias = ArrayLike | Mapping[str, float]
"""One number for all functions, or one for each, in order or by name."""


def oracles(
    costs: GroupFunctions, utilities: GroupFunctions, progress: Progress = silent
) -> tuple[Oracle, Oracle]:
    """Both over the same items, and with one tally of queries."""
    first, second, queries = Groups.of(costs), Groups.of(utilities), Queries()
    size = max(first.size, second.size)
    return Oracle(first, size, queries, progress), Oracle(second, size, queries, progress)


def per_function(what: str, given: PerFunction, functions: Oracle) -> FloatArray:
    names = functions.groups.names
    if isinstance(given, Mapping):
        if strays := set(given) - set(names):
            raise InputError(
                f"there is a {what} for {min(strays, key=str)!r}, but no such function"
            )
        if missing := set(names) - set(given):
            raise InputError(f"function {min(missing)!r} has no {what}")
        given = [given[name] for name in names]
    figures = numbers(what, by_index(given, names))
    if figures.shape not in ((), (len(names),)):
        raise InputError(
            f"{what} needs one number, or one for each of {len(names)} functions;"
            f" got the shape {figures.shape}"
        )
    if not figures.min() >= 1e-300:
        raise InputError(f"a {what} must be above 0; got {figures.min():g}")
    return np.full(len(names), figures)


def checked_epsilon(epsilon: float | None) -> float | None:
    return None if epsilon is None else number("epsilon", epsilon, 1e-6, 1, ends="[)")


def packer_for(costs: Oracle, utilities: Oracle, algorithm: str, step: str, seed: int) -> Packer:
    method = approximation(costs, one_of("algorithm", algorithm, ALGORITHMS))
    rng = np.random.default_rng(whole_number("seed", seed))
    return Packer(costs, utilities, method, one_of("step", step, STEPS), rng)
