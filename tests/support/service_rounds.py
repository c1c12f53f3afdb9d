"""Seeded rounds of the size of the hospital stream, and the decisions that they should get."""

import json
import random

from online_robust.engine import Engine
from online_robust.online.catalog import make_policy
from support.command import run

ITEMS = [f"p{number:02}" for number in range(75)]
GROUPS = {"doctors": 4, "nurses": 8, "office": 2, "patients": 5}


def functions(number):
    """About 25 items and 60 entries, around a crowd that moves slowly."""
    rng = random.Random(number)
    crowd = rng.sample([ITEMS[(number // 40 + step) % 75] for step in range(25)], 15)
    return [
        {
            "name": group,
            "kind": "coverage",
            "covers": {
                item: [f"u{target}" for target in rng.sample(range(size), 1 + size // 4)]
                for item in rng.sample(crowd, size + 2)
            },
        }
        for group, size in GROUPS.items()
    ]


def body(number):
    return {"round": number, "functions": functions(number)}


def definition(policy="softmin", **more):
    return {"items": ITEMS[::-1], "budget": 4, "policy": policy, "seed": 7} | more


def engine(policy="softmin"):
    """In the library, what `definition` is in the service."""
    return Engine(make_policy(policy, ITEMS, 4, seed=7))


def expected(rounds, policy="softmin"):
    """The items of the first `rounds` decisions, and of the one after."""
    own = engine(policy)
    played = [own.update(functions(number)).decision for number in range(1, rounds + 1)]
    return [list(decision.items) for decision in (*played, own.select())]


def write_log(path, rounds):
    path.write_text("".join(json.dumps(body(number)) + "\n" for number in range(1, rounds + 1)))
    return path


def replayed(folder, rounds, policy):
    """The decision lines of an uninterrupted `online-robust replay`."""
    log, items = write_log(folder / "log.jsonl", rounds), folder / "items.csv"
    items.write_text("\n".join(["item", *ITEMS]))
    options = "--items", items, "--budget", 4, "--policy", policy, "--seed", 7
    run("replay", log, *options, "--decisions", folder / "out.jsonl", "--json").json()
    return [json.loads(line) for line in (folder / "out.jsonl").read_text().splitlines()]
