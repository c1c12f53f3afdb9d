"""Plays small campaigns of every kind, so that no real round waits for a kernel to compile."""

import logging
import random
import threading
from collections.abc import Callable, Iterator
from functools import cache
from time import monotonic
from typing import Any

from online_robust.campaign.records import Json
from online_robust.compiling.kernel import on_compile
from online_robust.engine import Engine
from online_robust.online.catalog import DEFAULT_POLICY, make_policy, policies_for, policy_options
from online_robust.rounds.feedback import FEEDBACKS
from online_robust.rounds.social import SocialNetwork

logger = logging.getLogger(__name__)

_ITEMS = [f"i{number:02}" for number in range(12)]
_NEEDED = {"horizon": 2, "chosen": _ITEMS[:3]}
_PARTS = {"kind": "partition", "parts": {"x": _ITEMS[:6], "y": _ITEMS[6:]}, "budget": 2}
_COSTS = {
    "kind": "knapsack",
    "costs": {item: 1 + at % 3 for at, item in enumerate(_ITEMS)},
    "budget": 5,
}
_AMOUNTS = {item: {"u": 1 + at, "v": 1 + at % 3} for at, item in enumerate(_ITEMS)}
_POINTS = {item: [at, at % 3] for at, item in enumerate(_ITEMS)}
_EDGES = [[item, _ITEMS[at // 2], 0.5] for at, item in enumerate(_ITEMS) if at]
_OTHER_FUNCTIONS: list[Json] = [
    {"kind": "facility-location", "similarity": _AMOUNTS},
    {"kind": "concave-over-modular", "features": _AMOUNTS},
    {"kind": "budget-additive", "values": dict.fromkeys(_ITEMS, 1), "cap": 2},
    {"kind": "exemplar-clustering", "points": _POINTS},
    {"kind": "log-determinant", "points": _POINTS},
    {"kind": "influence", "edges": _EDGES, "samples": 50},
    {"kind": "influence", "edges": _EDGES, "samples": 50, "model": "lt"},
]


@cache
def warm_up_policies() -> None:
    """Every policy under each feedback, on events and on coverage and modular functions.

    A network has a policy of its own.
    """
    for feedback in FEEDBACKS:
        for policy in policies_for(feedback):
            _play(policy, 3, feedback, 18 if policy == DEFAULT_POLICY else 3)
        _play(DEFAULT_POLICY, _PARTS, feedback, 3)
    network = SocialNetwork([(item, _ITEMS[0]) for item in _ITEMS])
    engine = Engine(make_policy("network", network.people, 3), network=network, goal="once")
    engine.update([{"target": _ITEMS[0]}])
    engine.explain()


def warm_up_the_rest() -> None:
    """Costs, and the other kinds of function."""
    for policy in (DEFAULT_POLICY, "softmin", "greedy"):
        for budget in (_PARTS, _COSTS):
            _play(policy, budget, "full", 3)
        engine = _engine(policy, 3, "full")
        for function in _OTHER_FUNCTIONS:
            engine.update({"functions": [function]})


def warm_up_in_background() -> Callable[[], str | None]:
    """Returns once kernels are loaded from disk, or as soon as one has to be compiled.

    It gives a check for readiness.
    """
    done, noticed = threading.Event(), threading.Event()

    def announce() -> None:
        if not noticed.is_set():
            logger.info("compiling kernels, and not ready until then; `warm-up` does this ahead")
            noticed.set()

    def run() -> None:
        began = monotonic()
        try:
            with on_compile(announce):
                warm_up_policies()
        except Exception:
            logger.exception("the warm-up failed; kernels will compile as they are needed")
        if noticed.is_set():
            logger.info("kernels compiled", extra={"seconds": round(monotonic() - began, 1)})
        done.set()
        noticed.set()

    threading.Thread(target=run, name="warm-up", daemon=True).start()
    noticed.wait()
    return lambda: None if done.is_set() else "compiling"


def _engine(policy: str, budget: Any, feedback: str) -> Engine:
    known = policy_options(policy, feedback)
    options = {name: value for name, value in _NEEDED.items() if name in known}
    options |= {} if feedback == "full" else {"feedback": feedback}
    return Engine(make_policy(policy, _ITEMS, budget, **options))


def _play(policy: str, budget: Any, feedback: str, count: int) -> None:
    engine, rounds = _engine(policy, budget, feedback), _rounds()
    for _ in range(count):
        engine.update(next(rounds))
    engine = Engine.from_bytes(engine.to_bytes())
    engine.learn([next(rounds)])
    if policy == DEFAULT_POLICY:
        engine.set_rules(pinned=_ITEMS[:1], cooldown=1)
    for _ in range(2):
        engine.update(next(rounds))
    engine.explain()
    engine.standing()


def _rounds() -> Iterator[Json]:
    rng, sizes = random.Random(0), {"north": 20, "south": 20}
    while True:
        rows = [
            {"item": item, "target": rng.choice(_ITEMS), "group": group}
            for item in _ITEMS
            for group in sizes
        ]
        yield {"events": rows, "sizes": sizes}
        covers = {row["item"]: [row["target"]] for row in rows}
        values = {item: rng.random() for item in _ITEMS}
        north, south = {"name": "north", "scale": 20}, {"name": "south", "scale": 20}
        yield {
            "functions": [
                north | {"kind": "coverage", "covers": covers},
                south | {"kind": "modular", "values": values},
            ]
        }
        yield {"events": [row | {"probability": 0.5} for row in rows], "sizes": sizes}
        yield {
            "functions": [{"name": name, "kind": "coverage", "covers": covers} for name in sizes]
        }
