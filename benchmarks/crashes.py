"""SIGKILL at random moments, over HTTP and Kafka, on SQLite and PostgreSQL, against `replay`.

    python benchmarks/crashes.py [--kills 50] [--seed 0] [--transport Kafka]

It stops with an AssertionError if a decision differs or an acknowledged round is lost.
"""

import argparse
import sys
import tempfile
from contextlib import ExitStack, closing
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from support import service_crashes as crashes
from support.service_postgres import Postgres
from support.service_servers import LocalBroker, Worker, Zygote
from support.service_topics import Topics

TRANSPORTS = ("HTTP", "Kafka")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=50)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--transport", choices=TRANSPORTS, help="only this one")
    asked = parser.parse_args()
    transports = [asked.transport] if asked.transport else TRANSPORTS
    with ExitStack() as stack:
        zygote, broker, postgres = (
            stack.enter_context(closing(server())) for server in (Zygote, LocalBroker, Postgres)
        )
        for transport, database in product(transports, ("SQLite", "PostgreSQL")):
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
            state = folder / "state.db" if database == "SQLite" else postgres.new_database()
            with closing(Worker(zygote, folder, state, *crashes.OPTIONS)) as worker:
                if transport == "HTTP":
                    counts = crashes.over_http(worker.start(), folder, asked.kills, asked.seed)
                else:
                    topics = stack.enter_context(closing(Topics(broker.address)))
                    worker.options += topics.options()
                    counts = crashes.over_kafka(
                        worker.start(), topics, folder, asked.kills, asked.seed
                    )
            print(f"{transport} on {database}: {asked.kills} kills, same as replay; {counts}")


if __name__ == "__main__":
    main()
