"""Greedy maximization of one function, beside submodlib-py and apricot-select.

    pip install --group benchmark
    python benchmarks/peers.py [--repeats N]

Each library gets the same data in the form that it prefers, and is timed in CPU seconds on one
thread: building its function, and then picking. Runs are interleaved, and the fastest counts.
apricot compiles its kernels on every call; here they are cached, so compiling is timed for nobody.
Neither peer copies a dense similarity matrix, so the target is for ours with copy=False; the
default, which copies, is shown beside it. Every set is scored by the same plain NumPy code.
Exits with 1 if a target is missed.
"""

import argparse
import os
import sys
from collections import defaultdict
from functools import cache
from time import process_time

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

import apricot  # noqa: E402
import numpy as np  # noqa: E402
import submodlib  # noqa: E402
from scipy import sparse  # noqa: E402
from scipy.spatial.distance import cdist  # noqa: E402

from online_robust.objectives.coverage import Coverage  # noqa: E402
from online_robust.objectives.facility import FacilityLocation  # noqa: E402
from online_robust.objectives.log_determinant import LogDeterminant  # noqa: E402
from online_robust.offline.maximin.solve import maximize  # noqa: E402

OURS = "online-robust"
LEAST_VALUE = 0.995


def ours(build, picks, name=OURS):
    return {name: (build, lambda function: maximize(function, picks).items)}


def by_submodlib(build, picks, optimizers):
    def select(optimizer):
        return lambda f: [item for item, _ in f.maximize(picks, optimizer, show_progress=False)]

    return {f"submodlib {name}": (build, select(name)) for name in optimizers}


def by_apricot(make, matrix, optimizers):
    return {
        f"apricot {name}": (lambda name=name: make(name), lambda model: model.fit(matrix).ranking)
        for name in optimizers
    }


def gaussian_kernel(rng, size):
    points = rng.normal(size=(size, 20))
    return np.exp(-cdist(points, points, "sqeuclidean") / 20)


def facility_location(rng, size=5_000, picks=100):
    kernel = gaussian_kernel(rng, size)
    single = kernel.astype(np.float32)
    runners = (
        ours(lambda: FacilityLocation(kernel, copy=False), picks)
        | ours(lambda: FacilityLocation(kernel), picks, f"{OURS}, copying")
        | by_submodlib(
            lambda: submodlib.FacilityLocationFunction(size, "dense", False, sijs=single),
            picks,
            ["LazyGreedy"],
        )
        | by_apricot(
            lambda name: apricot.FacilityLocationSelection(picks, "precomputed", optimizer=name),
            kernel,
            ["lazy", "two-stage"],
        )
    )
    return runners, lambda chosen: kernel[chosen].max(axis=0).sum()


def coverage(rng, size=4_000, entries=180_000, targets=10_000, picks=100):
    cells = np.divmod(rng.choice(size * targets, entries, replace=False), targets)
    reach = sparse.csr_matrix((np.ones(entries), cells), shape=(size, targets))
    sets = [set(row.tolist()) for row in np.split(reach.indices, reach.indptr[1:-1])]
    runners = (
        ours(lambda: Coverage(reach), picks)
        | by_submodlib(
            lambda: submodlib.SetCoverFunction(size, sets, targets), picks, ["LazyGreedy"]
        )
        | by_apricot(
            lambda name: apricot.MaxCoverageSelection(picks, optimizer=name),
            reach,
            ["lazy", "two-stage", "naive"],
        )
    )
    return runners, lambda chosen: len(np.unique(reach[chosen].indices))


def log_determinant(rng, size=2_000, picks=50):
    """apricot has no such function."""
    kernel = gaussian_kernel(rng, size)
    runners = ours(lambda: LogDeterminant(kernel), picks) | by_submodlib(
        lambda: submodlib.LogDeterminantFunction(size, "dense", 1.0, sijs=kernel),
        picks,
        ["LazyGreedy", "NaiveGreedy"],
    )
    return runners, lambda s: np.linalg.slogdet(np.eye(len(s)) + kernel[np.ix_(s, s)])[1] / 2


def compare(problem, speedup, repeats):
    runners, score = problem(np.random.default_rng(0))
    times, values = defaultdict(list), {}
    for _ in range(repeats):
        for name, (build, select) in runners.items():
            began = process_time()
            function = build()
            built = process_time()
            chosen = list(select(function))
            times[name].append((process_time() - began, built - began))
            values[name] = score(chosen)
            del function
    totals = {name: min(runs)[0] for name, runs in times.items()}
    print(f"\n{problem.__name__.replace('_', ' '):24} build s  pick s  total s     value")
    for name, runs in times.items():
        total, build = min(runs)
        print(f"{name:24} {build:7.3f} {total - build:7.3f} {total:8.3f} {values[name]:9.2f}")
    peers = [name for name in runners if not name.startswith(OURS)]
    ratio = min(totals[name] for name in peers) / totals[OURS]
    share = values[OURS] / max(values[name] for name in peers)
    met = ratio >= speedup and share >= LEAST_VALUE
    print(
        f"{ratio:.1f} times as fast as the fastest peer (target {speedup}), with {share:.2%} of"
        f" the best peer's value: {'met' if met else 'MISSED'}"
    )
    return met


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    for module in (apricot.functions.facilityLocation, apricot.functions.maxCoverage):
        for name in vars(module):
            if name.startswith("calculate_gains"):
                setattr(module, name, cache(getattr(module, name)))
    targets = {facility_location: 2, coverage: 1, log_determinant: 1}
    results = [compare(problem, speedup, repeats) for problem, speedup in targets.items()]
    sys.exit(not all(results))
