"""What the stored fixtures were made from. Tests go on from them, so none of this may change."""

import random

ITEMS = [f"p{number:02}" for number in range(24)]
ROUNDS = 12
SIZES = {"north": 10, "south": 14}
ARMS = [{}, {"policy": "softmin"}, {"policy": "greedy", "memory": 2}]
CAMPAIGNS = {
    "default": ("campaigns", {}),
    "tuned": ("campaigns", {"policy": "softmin", "steps": 700, "epsilon": 0.2}),
    "shadow": ("experiments", {"arms": ARMS}),
    "live": ("experiments", {"arms": ARMS, "mode": "live", "block": 2}),
    "promoted": ("experiments", {"arms": ARMS}),
}
STORAGE = {
    "unsaved": [],
    "tail": ["--snapshot-every", 8],
    "expired": ["--retention", 3],
}
"""The flags of the worker that was killed, by the prefix of its campaigns' names."""
REPLAYS = {
    "default": [],
    "softmin": ["--policy", "softmin", "--forgetting", 0.9],
    "cascades": ["--model", "ic", "--edge-probability", 0.3, "--samples", 200],
}
SWEEP = ["abrupt", "--rounds", 16, "--seeds", 2, "--policy", "auto", "--policy", "softmin"]


def events(number):
    """Rows of item, target and group."""
    rng = random.Random(number)
    return [
        (item, ITEMS[target], "north" if target < 10 else "south")
        for item in rng.sample(ITEMS, 14)
        for target in rng.sample(range(24), 3)
    ]


def played_events(number, played):
    rows = (row for row in events(number) if row[0] in played)
    return {"events": [dict(zip(("item", "target", "group"), row, strict=True)) for row in rows]}


def body(number):
    covers = {"north": {}, "south": {}}
    for item, target, group in events(number):
        covers[group].setdefault(item, []).append(target)
    functions = [{"name": name, "kind": "coverage", "covers": own} for name, own in covers.items()]
    # Fields of the sender's own, which release 1.0 passed over.
    return {"round": number, "functions": functions, "played": True, "label": {"by": "cron"}}


def write_log(path, rounds):
    rows = [(number, *row) for number in range(1, rounds + 1) for row in events(number)]
    lines = [",".join(map(str, row)) for row in [("round", "item", "target", "group"), *rows]]
    path.write_text("\n".join(lines) + "\n")
    return path
