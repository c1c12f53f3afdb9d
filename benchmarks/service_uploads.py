"""The service's resident memory after each of four histories of 25 MiB, and after a restart.

    python benchmarks/service_uploads.py [VENV]

A virtual environment names another install than this one.
"""

import sys
import tempfile
import time
from contextlib import ExitStack

import numpy as np
import polars as pl
from service_clients import Server

ROWS, ROUNDS, CAMPAIGN = 1_050_000, 10, "/v1/campaigns/long"


def history(number):
    rng = np.random.default_rng(number)
    items, targets = (5000 * rng.random(ROWS) ** 2).astype(int), rng.integers(50_000, size=ROWS)
    columns = {
        "round": number * ROUNDS + np.arange(ROWS) * ROUNDS // ROWS,
        "item": "user-" + pl.Series(items).cast(str),
        "target": "name-" + pl.Series(targets).cast(str),
        "group": targets % 4,
    }
    return pl.DataFrame(columns).write_csv().encode()


def resident(server, when):
    time.sleep(3)
    print(f"{when}: {(megabytes := server.resident() / 1e6):,.0f} MB", flush=True)
    return megabytes


def main():
    venv = sys.argv[1] if sys.argv[1:] else sys.prefix
    with tempfile.TemporaryDirectory() as folder:
        with ExitStack() as stack:
            server = Server(stack, venv, "--state", f"{folder}/state.db")
            assert server.send([("PUT", CAMPAIGN, '{"budget": 8, "new_items": "add"}')]) == {201}
            resident(server, "at the start")
            for table in map(history, range(4)):
                assert server.send([("POST", f"{CAMPAIGN}/history", table)]) == {200}
                used = resident(server, f"after {len(table) / 2**20:.0f} MiB more")
        with ExitStack() as stack:
            server = Server(stack, venv, "--state", f"{folder}/state.db")
            assert server.send([("GET", f"{CAMPAIGN}/items", None)]) == {200}
            print(f"it had {used / resident(server, 'after a restart'):.2f} times that")


if __name__ == "__main__":
    main()
