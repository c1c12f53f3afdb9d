"""How time and memory grow with the input and with the rounds.

    python benchmarks/scale.py [growth | events | half | items POLICY | rounds POLICY [COUNT]]

Without arguments it runs each part in a process of its own. A million rounds of `auto` take
about ten minutes, so that part then stops at 100,000.
"""

import resource
import subprocess
import sys
from itertools import pairwise
from time import process_time

import numpy as np
import psutil

from online_robust import Coverage, Engine, Modular, Round
from online_robust.objectives.coverage import CERTAIN
from online_robust.online.catalog import make_policy

GROUPS = 4
SIZES = (1000, 10_000, 100_000, 1_000_000)


def random_round(rng, size, rows):
    """Some items are far busier than others, and a target is reached by four on average."""
    targets = rows // 4
    items = (size * rng.random(rows) ** 3).astype(np.int64)
    reached = rng.integers(targets, size=rows)
    coverage = Coverage.from_entries(size, items, reached, CERTAIN, np.ones(targets))
    bounds = np.linspace(0, targets, GROUPS + 1).astype(np.int64)
    return Round.from_coverage([f"g{group}" for group in range(GROUPS)], coverage, bounds)


def seconds_per_round(name, size, rows, count):
    rng, engine, spent = np.random.default_rng(0), Engine(make_policy(name, size, 20)), []
    for _ in range(count):
        revealed = random_round(rng, size, rows)
        began = process_time()
        engine.update(revealed)
        spent.append(process_time() - began)
    return np.mean(spent[5:])


def growth():
    for name in ("softmin", "auto"):
        times = [
            seconds_per_round(name, size, 10 * size, min(60, 8 + 3_000_000 // size))
            for size in SIZES
        ]
        print(
            f"{name} at 1,000 to 1,000,000 items, ten rows to an item:",
            ", ".join(f"{1e3 * taken:.2f} ms" for taken in times),
            f"(ratios {', '.join(f'{later / sooner:.1f}' for sooner, later in pairwise(times))})",
        )


def events():
    """`auto`, given each round as a list of rows, so that reading them counts."""
    for size in SIZES[:3]:
        rng, names = np.random.default_rng(0), [f"i{item}" for item in range(size)]
        engine, spent = Engine(make_policy("auto", names, 20)), []
        for _ in range(5):
            rows = [
                {"item": names[row // 2], "target": f"t{target}", "group": f"g{target % GROUPS}"}
                for row, target in enumerate(rng.integers(size, size=2 * size).tolist())
            ]
            began = process_time()
            engine.update(rows)
            spent.append(process_time() - began)
        print(f"auto at {size:,} items, two rows to an item: {1e3 * np.median(spent):.1f} ms")


def half():
    """Full feedback with a budget of half the items, two rows to an item."""
    for name in ("softmin", "auto"):
        times = []
        for size in (100, 10_000, 20_000, 40_000, 80_000):
            rng, engine = np.random.default_rng(0), Engine(make_policy(name, size, size // 2))
            rounds, began = [random_round(rng, size, 2 * size) for _ in range(4)], process_time()
            for revealed in rounds:
                engine.update(revealed)
            times.append((process_time() - began) / len(rounds))
        print(
            f"{name}, half of 10,000 to 80,000 items:",
            ", ".join(f"{taken:.2f} s" for taken in times[1:]),
            f"a round; eight times the items take {times[-1] / times[1]:.1f} times as long",
        )


def items(name):
    taken = seconds_per_round(name, 1_000_000, 20_000, count=200)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"{name}, a million items, 20,000 rows a round: {1e3 * taken:.0f} ms, peak {peak:.2f} GB")


def rounds(name, count="1000000"):
    """Item 0 is a little better at first. Later item 1 is, by a margin that float32 sums lose."""
    count, engine = int(count), Engine(make_policy(name, 3, 1))
    early, late = (Round({"g": Modular(v)}) for v in ([1.001, 1, 0.5], [1, 1.005, 0.5]))
    resident, picks = [], np.zeros((10, 3))
    for tenth in range(10):
        for _ in range(count // 10):
            picks[tenth, engine.update(early if tenth < 5 else late).decision.indices] += 1
        resident.append(psutil.Process().memory_info().rss / 1e6)
    standing = engine.standing()
    lead = picks[:, 1] - picks[:, 0]
    print(
        f"{name}, {count:,} rounds: {resident[0]:.0f} MB after a tenth, {resident[-1]:.0f} MB at"
        f" the end; item 1 leads item 0 by {lead[4]:,.0f} picks before the change and"
        f" {lead[-1]:,.0f} at the end; regret ceiling {standing.regret_ceiling:.4f}"
    )


if __name__ == "__main__":
    if sys.argv[1:]:
        parts = {"growth": growth, "events": events, "half": half, "items": items, "rounds": rounds}
        parts[sys.argv[1]](*sys.argv[2:])
    else:
        for part in (
            "growth",
            "events",
            "half",
            "items softmin",
            "items auto",
            "rounds softmin",
            "rounds auto 100000",
        ):
            subprocess.run([sys.executable, __file__, *part.split()], check=True)
