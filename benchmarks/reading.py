"""Reading against deciding on a long event log, and the peak memory of replaying it.

python benchmarks/reading.py [--rows 10000000]
python benchmarks/reading.py --beside OTHER/bin/python    reading alone, beside another, on Linux
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl

from online_robust.adapters.readers.log import open_log
from online_robust.engine import Engine
from online_robust.online.catalog import DEFAULT_POLICY, make_policy

ITEMS, TARGETS, GROUPS, BUDGET = 5_000, 2_000, 4, 30
# A cascade's rounds are its samples, which are no part of reading.
MEASURE = """
import json, re, sys, time
import polars as pl
from online_robust import Layout, open_log

list(open_log(pl.DataFrame({"item": ["a"], "target": ["u"]})))
began = time.process_time()
log = open_log(sys.argv[1], Layout(model=sys.argv[2]))
opened = time.process_time()
if sys.argv[2] == "coverage":
    sum(map(len, log))
peak = int(re.search(r"VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 1e3
print(json.dumps([opened - began, time.process_time() - opened, peak]))
"""


def write_log(path, rows, rows_per_round, shuffled):
    """Popular items have many rows, and an item mostly reaches targets near its own."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for first in range(0, rows, 1_000_000):
            count = min(1_000_000, rows - first)
            places = rng.integers(rows, size=count) if shuffled else first + np.arange(count)
            items = (ITEMS * rng.random(count) ** 2).astype(int)
            targets = (items * 7 + rng.geometric(0.02, count)) % TARGETS
            frame = pl.DataFrame({"round": places // rows_per_round, "i": items, "t": targets})
            frame.select(
                "round",
                item=pl.format("item-{}", "i"),
                target=pl.format("target-{}", "t"),
                group=pl.format("group-{}", pl.col("t") % GROUPS),
            ).write_csv(file, include_header=first == 0)


def write_graph(path, arcs):
    ends = np.random.default_rng(0).integers(arcs // 5, size=(2, arcs))
    pl.DataFrame({"source": ends[0], "target": ends[1]}).write_csv(path)


def reading_cost(python, path, model):
    """In a process of its own: CPU seconds to open the log, to build its rounds, and the peak."""
    command = [python, "-c", MEASURE, path, model]
    # Each install has its own settings for the compiler.
    own = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    return json.loads(subprocess.check_output(command, cwd=Path(path).parent, env=own))


def compare(other, path, rows):
    graph = path.with_name("graph.csv")
    write_graph(graph, rows // 2)
    for title, file, model in (("the log", path, "coverage"), (f"{rows // 2:,} arcs", graph, "ic")):
        ours, theirs = (reading_cost(python, file, model) for python in (sys.executable, other))
        for name, (opening, building, peak) in (("this", ours), ("other", theirs)):
            print(f"{title}, {name:5}  open {opening:5.2f}  build {building:5.2f}  {peak:4.0f} MB")
        print(f"{title}: this / other {sum(ours[:2]) / sum(theirs[:2]):.2f}")


def cpu_seconds(work):
    began = time.process_time()
    result = work()
    return result, time.process_time() - began


def deciding_seconds(log, policy):
    """Select and update for every round, without building rounds or compiling."""
    warm = Engine(make_policy(policy, log.items, BUDGET, seed=0))
    for _, revealed in zip(range(3), log, strict=False):
        warm.update(revealed)
    engine = Engine(make_policy(policy, log.items, BUDGET, seed=0))
    return sum(cpu_seconds(lambda r=revealed: engine.update(r))[1] for revealed in log)


def replay_peak(path):
    """The largest resident size of a whole `replay`, in bytes."""
    command = [Path(sys.executable).with_name("online-robust"), "replay", path, "--json"]
    child = subprocess.Popen([*command, "--budget", str(BUDGET)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit("the replay failed")
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024), usage.ru_utime


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--rows-per-round", type=int, default=2_000)
    parser.add_argument("--shuffled", action="store_true", help="put the rows in no order")
    parser.add_argument("--no-replay", action="store_true", help="skip the peak of a whole replay")
    parser.add_argument("--beside", metavar="PYTHON", help="the Python of another install")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        write_log(path, options.rows, options.rows_per_round, options.shuffled)
        print(f"{options.rows:,} rows, {path.stat().st_size / 1e6:,.0f} MB; CPU seconds")
        if options.beside:
            compare(options.beside, path, options.rows)
            return
        if not options.no_replay:
            peak, seconds = replay_peak(path)
            print(f"whole replay      {seconds:6.2f}  peak memory {peak / 1e9:.2f} GB")
        log, opening = cpu_seconds(lambda: open_log(path))
        next(iter(log))
        _, building = cpu_seconds(lambda: sum(map(len, log)))
        reading = opening + building
        print(f"reading           {reading:6.2f}  of which building the rounds {building:.2f}")
        for policy in dict.fromkeys([DEFAULT_POLICY, "softmin"]):
            deciding = deciding_seconds(log, policy)
            print(
                f"deciding {policy:8} {deciding:6.2f}  reading / deciding {reading / deciding:.2f}"
            )


if __name__ == "__main__":
    main()
