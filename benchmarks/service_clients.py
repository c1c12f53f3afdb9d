"""Rounds a second from 8 HTTP clients on 100 campaigns, beside an earlier release.

    python benchmarks/service_clients.py EARLIER_VENV [--workers 1 2] [--turns 3] [--policy auto]

Each server runs on a SQLite file of its own, and they take turns. The rounds are those of
benchmarks/service.py. Every answer comes after its round is on disk, in both releases.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from http.client import HTTPConnection
from pathlib import Path
from statistics import median

import psutil
from service import stream

CLIENTS, CAMPAIGNS, ROUNDS_A_TURN, FIRST_ROUNDS = 8, 100, 5, 3


class Server:
    def __init__(self, stack, venv, *options):
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        command = [Path(venv, "bin", "online-robust").absolute(), "serve", "--port", "0", "--json"]
        log = Path(folder, "log")
        pipes = {"stdout": subprocess.PIPE, "stderr": stack.enter_context(log.open("wb"))}
        # Each install keeps its own kernels.
        own = {name: value for name, value in os.environ.items() if "NUMBA_CACHE" not in name}
        process = subprocess.Popen([*command, *options], cwd=folder, env=own, **pipes)
        stack.enter_context(process)
        stack.callback(process.kill)
        if not (started := process.stdout.readline()):
            sys.exit(log.read_text())
        self._address = json.loads(started)["url"].removeprefix("http://")
        self._process, self._rounds = psutil.Process(process.pid), 0
        while self.send([("GET", "/readyz", None)]) != {200}:
            time.sleep(0.5)

    def send(self, requests):
        statuses = set()
        with closing(HTTPConnection(self._address)) as connection:
            for request in requests:
                connection.request(*request)
                response = connection.getresponse()
                response.read()
                statuses.add(response.status)
        return statuses

    def create(self, definition):
        puts = [("PUT", f"/v1/campaigns/c{at}", definition) for at in range(CAMPAIGNS)]
        assert self.send(puts) == {201}

    def stored(self):
        """The bytes of its database and of that one's write-ahead log."""
        files = sorted(Path(self._process.cwd()).glob("*.db*"))
        assert files
        return [file.read_bytes() for file in files if not file.name.endswith("-shm")]

    def resident(self):
        return self._process.memory_info().rss

    def cpu(self):
        family = [self._process, *self._process.children()]
        return sum(sum(each.cpu_times()[:2]) for each in family)

    def play(self, functions, count):
        """Rounds a second, and the server's milliseconds of CPU for each."""
        numbers = range(self._rounds + 1, self._rounds + count + 1)
        bodies = [
            b'{"round":%d,"functions":%s}' % (n, functions[n % len(functions)]) for n in numbers
        ]
        shares = [
            [
                ("POST", f"/v1/campaigns/c{at}/rounds", body)
                for body in bodies
                for at in range(client, CAMPAIGNS, CLIENTS)
            ]
            for client in range(CLIENTS)
        ]
        self._rounds += count
        began, cpu = time.perf_counter(), self.cpu()
        with ThreadPoolExecutor(CLIENTS) as pool:
            assert set().union(*pool.map(self.send, shares)) == {200}
        rounds = count * CAMPAIGNS
        return rounds / (time.perf_counter() - began), 1e3 * (self.cpu() - cpu) / rounds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", help="a virtual environment with the release to compare with")
    parser.add_argument("--workers", nargs="+", default=["1"])
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--policy", default="auto")
    asked, (items, functions) = parser.parse_args(), stream()
    with ExitStack() as stack:
        servers = {"earlier": Server(stack, asked.earlier)}
        for count in asked.workers:
            servers[f"--workers {count}"] = Server(stack, sys.prefix, "--workers", count)
        for server in servers.values():
            server.create(json.dumps({"items": items, "budget": 4, "policy": asked.policy}))
            server.play(functions, FIRST_ROUNDS)
        turns = [
            {name: server.play(functions, ROUNDS_A_TURN) for name, server in servers.items()}
            for _ in range(asked.turns)
        ]
    for name in servers:
        rate, cpu = (median(turn[name][at] for turn in turns) for at in (0, 1))
        ratios = [turn[name][0] / turn["earlier"][0] for turn in turns]
        print(
            f"{name:12} {rate:5,.0f} rounds/s, {cpu:4.1f} ms of CPU each:"
            f" {median(ratios):.2f} times the earlier rate ({min(ratios):.2f} to {max(ratios):.2f})"
        )


if __name__ == "__main__":
    main()
