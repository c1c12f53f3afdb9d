"""CPU time and peak memory of the whole `replay` command, from a tiny log to a huge one.

    python benchmarks/replay_footprint.py [--scale 1] [--policy softmin]

At scale 1 the large logs have ten million rows: one in a thousand rounds, one in a million.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

_CHUNK = 100_000


def write_log(path, rounds, rows, items):
    """Popular items reach more targets. Written in chunks, so that this process stays small."""
    rng = np.random.default_rng(0)
    with path.open("wb") as file:
        for first in range(0, rows, _CHUNK):
            at = np.arange(first, min(first + _CHUNK, rows))
            targets = rng.integers(0, rows // rounds, len(at))
            columns = {
                "round": at * rounds // rows,
                "item": (items * rng.random(len(at)) ** 3).astype(int),
                "target": targets,
                "group": targets % 3,
            }
            pl.DataFrame(columns).write_csv(file, include_header=first == 0)


def replay(path, options):
    command = [Path(sys.executable).with_name("online-robust"), "replay", path, "--json", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        summary = json.loads(child.stdout.read())
        usage = os.wait4(child.pid, 0)[2]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return summary, usage.ru_utime + usage.ru_stime, peak


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=float, default=0.03)
    parser.add_argument("--policy")
    given = parser.parse_args()
    rows, policy = round(1e7 * given.scale), ["--policy", given.policy] if given.policy else []
    # The first run fills the kernel cache.
    shapes = [(5, 60, 10, 2)] * 2 + [(rows // 10_000, rows, 5000, 20), (rows // 10, rows, 50, 5)]
    print("   rounds        rows   CPU s   peak MB   reward   hindsight")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for rounds, count, items, budget in shapes:
            write_log(path, rounds, count, items)
            summary, seconds, peak = replay(path, ["--budget", str(budget), *policy])
            interval = "{lower:.4f} .. {upper:.4f}".format(**summary["hindsight"])
            print(
                f"{rounds:9,} {count:11,} {seconds:7.1f} {peak / 1e6:9,.0f}"
                f"   {summary['mean_reward']:.4f}   {interval}",
                flush=True,
            )


if __name__ == "__main__":
    main()
