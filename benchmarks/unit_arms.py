"""How many users' arms one worker gives in a second, and that it writes nothing for them.

    python benchmarks/unit_arms.py [--requests 8000]

Four clients ask over connections that stay open. The rate for each second of the server's CPU is
what a worker gives on a core of its own. By the clock, it shares this machine with its clients.
"""

import argparse
import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from service_clients import Server

CLIENTS = 4
SPLIT = {"items": list(range(500)), "budget": 10, "mode": "split", "feedback": "played"}
ARMS = [{"policy": "random"}, {"policy": "ucb"}]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--requests", type=int, default=8000)
    count = parser.parse_args().requests
    asked = [("GET", f"/v1/campaigns/x/decision?unit=u{n}", None) for n in range(count)]
    with ExitStack() as stack, ThreadPoolExecutor(CLIENTS) as pool:
        server = Server(stack, sys.prefix, "--no-warm-up")
        created = [("PUT", "/v1/experiments/x", json.dumps(SPLIT | {"arms": ARMS}))]
        assert server.send(created) == {201} and server.send(asked[:200]) == {200}
        began, cpu, stored = time.perf_counter(), server.cpu(), server.stored()
        shares = [asked[at::CLIENTS] for at in range(CLIENTS)]
        assert set().union(*pool.map(server.send, shares)) == {200}
        seconds, cpu = time.perf_counter() - began, server.cpu() - cpu
        assert server.stored() == stored, "the database has changed"
    print(f"{count / cpu:,.0f} a second of the server's CPU, {count / seconds:,.0f} by the clock")


if __name__ == "__main__":
    main()
