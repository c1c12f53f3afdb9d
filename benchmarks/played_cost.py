"""What `auto` costs under played feedback: time beside full feedback, and memory as rounds go on.

    ONLINE_ROBUST_DATA=DIR python benchmarks/played_cost.py time [STREAM ...]
    python benchmarks/played_cost.py memory [ROUNDS]
    python benchmarks/played_cost.py budget

Time is CPU time through an `Engine`, which includes hiding the other items' rows. In the memory
run, of a million rounds unless told otherwise, no target occurs twice. `budget` times a
round that picks half of 10, 20 and 40 thousand items.
"""

import sys
import time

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
    engine, rng, targets = Engine(Auto(6, 2, feedback="played")), np.random.default_rng(0), 0
    talents = np.linspace(5, 10, 6)
    for number in range(1, rounds + 1):
        events = [
            {"item": item, "target": f"t{(targets := targets + 1)}", "group": targets % 2}
            for item in engine.select().items
            for _ in range(rng.poisson(talents[int(item)]))
        ]
        engine.update({"events": events, "sizes": {"0": 1000, "1": 1000}})
        if number in (1000, 2000, 5000, rounds) or not number % 10_000:
            held, saved = psutil.Process().memory_info().rss, len(engine.to_bytes())
            sizes = f"process {held / 1e6:.1f} MB, state {saved / 1e3:,.0f} kB"
            print(f"{number:>9,} rounds, {targets:>10,} targets: {sizes}", flush=True)


def half_the_items():
    spent = []
    for size in (10_000, 20_000, 40_000):
        engine, rng = Engine(Auto(size, size // 2, feedback="played")), np.random.default_rng(0)
        seconds = []
        for _ in range(5):
            began = time.process_time()
            picks = engine.select().items * 2
            seconds.append(time.process_time() - began)
            rows = zip(picks, rng.integers(4 * size, size=size).tolist(), strict=True)
            events = [{"item": item, "target": f"t{at}", "group": at % 4} for item, at in rows]
            began = time.process_time()
            engine.update({"events": events})
            seconds[-1] += time.process_time() - began
        spent.append(np.median(seconds[2:]))
        print(
            f"{size:,} items: {1e3 * spent[-1]:.0f} ms, {spent[-1] / spent[0]:.1f} times the first"
        )


if __name__ == "__main__":
    if sys.argv[1:2] == ["memory"]:
        watch_memory(int(sys.argv[2]) if len(sys.argv) > 2 else 10**6)
    elif sys.argv[1:] == ["budget"]:
        half_the_items()
    else:
        for stream in sys.argv[2:] or [*DESIGNED_ON, "facebook"]:
            compare_time(stream)
