"""Wrote upgrades/format-1/service.db, which must stay as it is: a new format gets its own.

python tests/service/make_format_1.py NEW.db
"""

import sys
from contextlib import closing

import msgspec

from online_robust.adapters.service.service import Service
from online_robust.adapters.service.settings import Limits
from online_robust.adapters.storage import offsets
from online_robust.adapters.storage.opening import open_database
from online_robust.campaign.commands import Encoded

ITEMS = {"items": ["a", "b", "c"], "budget": 3}


def body(number):
    north = {"name": "north", "kind": "coverage", "covers": {"a": ["u"], "b": ["u", "v"]}}
    south = {"name": "south", "kind": "modular", "values": {"c": 1}, "scale": 2 + number % 2 * 2}
    return {"round": number, "functions": [north, south]}


def write(service):
    def apply(name, kind, spec):
        service.apply(name, Encoded(kind, msgspec.json.encode(spec)))

    arms = [{"policy": "greedy"}, {"policy": "softmin", "steps": 2}]
    apply("snapshot", "campaign", ITEMS | {"policy": "auto", "steps": 2})
    apply("experiment", "experiment", ITEMS | {"arms": arms, "mode": "live", "reported": [0, 9]})
    for number in range(1, 5):
        for name in ("snapshot", "experiment"):
            apply(name, "round", body(number))
        apply("experiment", "outcome", {"round": number, "value": number})
    service.snapshot_all()
    apply("log", "campaign", ITEMS | {"policy": "random"})
    apply("log", "items", {"items": ["d"]})
    apply("log", "availability", {"items": ["d"], "available": False})
    for number in range(1, 5):
        apply("log", "round", body(number))
    with service.database.writing() as connection:
        offsets.claim(connection, "online-robust.rounds", 0, 12)


if __name__ == "__main__":
    with closing(open_database(sys.argv[1])) as database:
        write(Service(database, Limits(100, 100), publishes=True))
