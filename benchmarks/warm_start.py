"""A warm start over HTTP beside the `replay` of the same rows, and another campaign meanwhile.

    python benchmarks/warm_start.py [--rows 1000000] [--rounds 500] [--feedback full]

The rows are generated. Times are CPU seconds, after a small run of each has loaded the kernels.
"""

import argparse
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import service_rounds
from support.campaign_weeks import post_table
from support.command import run
from support.service_servers import Worker, Zygote


def write_log(path, rows, rounds):
    rng = np.random.default_rng(0)
    items = (5000 * rng.random(rows) ** 2).astype(int)
    targets = (7 * items + rng.integers(0, 400, rows)) % 20_000
    columns = {"round": np.arange(rows) * rounds // rows, "item": items, "target": targets}
    pl.DataFrame(columns | {"group": targets % 4}).write_csv(path)
    return path


def replay_seconds(log, feedback):
    began = time.process_time()
    run("replay", log, "--budget", 10, "--feedback", feedback, "--json").json()
    return time.process_time() - began


def warm_start_seconds(worker, log, feedback):
    spec = {"budget": 10, "new_items": "add", "feedback": feedback}
    worker.create(log.stem, spec)
    process = psutil.Process(worker.pid)
    before = sum(process.cpu_times()[:2])
    post_table(worker, f"{log.stem}/history", log.read_bytes())
    return sum(process.cpu_times()[:2]) - before


def other_rounds(worker, going_on):
    """The seconds that each round of another campaign takes, at up to five rounds a second."""
    waits, done = [], worker.rounds("other")
    while going_on(waits):
        began = time.perf_counter()
        worker.reveal("other", service_rounds.body(done + len(waits) + 1))
        waits.append(time.perf_counter() - began)
        time.sleep(0.2)
    return f"median {1e3 * median(waits):.0f} ms, slowest {1e3 * max(waits):.0f} ms of {len(waits)}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=500)
    parser.add_argument("--feedback", default="full")
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as name, closing(Zygote()) as zygote:
        folder = Path(name)
        small = write_log(folder / "small.csv", 5000, 40)
        large = write_log(folder / "large.csv", asked.rows, asked.rounds)
        replayed = [replay_seconds(log, asked.feedback) for log in (small, large)][-1]
        with closing(Worker(zygote, folder, folder / "state.db")) as worker:
            worker.start().create("other", service_rounds.definition())
            warm_start_seconds(worker, small, asked.feedback)
            alone = other_rounds(worker, lambda waits: len(waits) < 15)
            with ThreadPoolExecutor(1) as pool:
                starting = pool.submit(warm_start_seconds, worker, large, asked.feedback)
                beside = other_rounds(worker, lambda waits: not (waits and starting.done()))
    started = starting.result()
    print(f"replay {replayed:.1f} s, warm start {started:.1f} s: {started / replayed:.2f} times")
    print(f"another campaign's rounds, alone: {alone}; meanwhile: {beside}")


if __name__ == "__main__":
    main()
