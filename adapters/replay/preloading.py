"""Loads the default policy's kernels from disk, while there is nothing else to do."""

from contextlib import suppress

import numpy as np

from online_robust.compiling.events import on_compile
from online_robust.engine import Engine
from online_robust.objectives.coverage import CERTAIN, Coverage
from online_robust.online.catalog import DEFAULT_POLICY, make_policy
from online_robust.rounds.round import Round


class _NotOnDisk(Exception):
    pass


def preload_kernels() -> None:
    """Play a toy log. It stops short of compiling, which would hold up an error in the real one."""

    def stop() -> None:
        raise _NotOnDisk

    with suppress(_NotOnDisk), on_compile(stop):
        places, engine = np.arange(2), Engine(make_policy(DEFAULT_POLICY, 2, 1))
        coverage = Coverage.from_entries(2, places, places, CERTAIN, np.ones(2))
        toy = Round.from_coverage(["a", "b"], coverage, np.arange(3), targets=("uv", places))
        for _ in range(3):
            engine.update(toy)
