"""What `auto` costs under played feedback: time beside full feedback, and memory as rounds go on.

    ONLINE_ROBUST_DATA=DIR python benchmarks/played_cost.py time [STREAM ...]
    python benchmarks/played_cost.py memory [ROUNDS]

Time is CPU time through an `Engine`, which includes hiding the other items' rows. In the memory
run, of a million rounds unless told otherwise, no target occurs twice.
"""

import sys
import time
from itertools import count

import numpy as np
import psutil
from played import DESIGNED_ON, load
from streams import facebook

from online_robust import Auto, Engine

ROUNDS = 150


def compare_time(name):
    if name == "facebook":
        items, rounds, budget = 4039, [revealed for _, _, revealed in facebook(60)], 20
    else:
        items, rounds, budget = load(name)
    engines = [Engine(Auto(items, budget, feedback=kind)) for kind in ("full", "played")]
    seconds = []
    for revealed in rounds[:ROUNDS]:
        for engine in engines:
            began = time.process_time()
            engine.update(revealed)
            seconds.append(time.process_time() - began)
    # The first rounds load the kernels.
    full, played = 1000 * np.reshape(seconds, (-1, 2))[20:].mean(axis=0)
    print(f"{name:16} full {full:.2f} ms   played {played:.2f} ms   {played / full:.2f} times")


def watch_memory(rounds):
    engine, rng, targets = Engine(Auto(50, 5, feedback="played")), np.random.default_rng(0), count()
    talents, due = rng.gamma(2, 1.5, 50), 1000
    for number in range(1, rounds + 1):
        events = [
            {"item": item, "target": f"t{(target := next(targets))}", "group": target % 2}
            for item in engine.select().items
            for _ in range(rng.poisson(talents[int(item)]))
        ]
        engine.update({"events": events, "sizes": {"0": 1000, "1": 1000}})
        if number in (due, rounds):
            held, saved, due = psutil.Process().memory_info().rss, len(engine.to_bytes()), 2 * due
            print(f"{number:>9,} rounds: process {held / 1e6:.1f} MB, state {saved / 1e3:,.0f} kB")


if __name__ == "__main__":
    if sys.argv[1:2] == ["memory"]:
        watch_memory(int(sys.argv[2]) if len(sys.argv) > 2 else 10**6)
    else:
        for stream in sys.argv[2:] or [*DESIGNED_ON, "facebook"]:
            compare_time(stream)
