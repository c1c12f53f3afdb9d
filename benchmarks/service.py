"""The service's rate from Kafka, its HTTP latency, and its footprint over a long run.

    python benchmarks/service.py rate      [--rounds 5000] [--campaigns 1]
    python benchmarks/service.py latency   [--rounds 5000] [--campaigns 100]
    python benchmarks/service.py footprint [--rounds 100000] [--policy softmin]
    python benchmarks/service.py history   [--rounds 200]

All take --policy and --postgres. Rounds are the hospital stream's, over and over, if
ONLINE_ROBUST_DATA is set, and otherwise seeded ones of the same size.
"""

import argparse
import os
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from http.client import HTTPConnection
from itertools import product
from pathlib import Path
from statistics import median, quantiles

import msgspec
import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from online_robust.adapters.readers.log import open_log
from online_robust.engine import Engine
from online_robust.online.catalog import DEFAULT_POLICY, make_policy
from online_robust.rounds.round_json import round_from_json, round_to_json
from support import service_rounds
from support.service_postgres import Postgres
from support.service_servers import LocalBroker, Worker, Zygote, eventually
from support.service_topics import Topics

REPEATS = 7


class Bench:
    """A running worker with its campaigns, and the rounds to give them."""

    def __init__(self, stack, asked, campaigns, kafka):
        def started(server):
            return stack.enter_context(closing(server))

        self.items, self._functions = stream()
        self.policy = asked.policy or DEFAULT_POLICY
        self.names = [f"c{at}" for at in range(campaigns)]
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        state = started(Postgres()).new_database() if asked.postgres else folder / "state.db"
        self.topics = started(Topics(started(LocalBroker()).address)) if kafka else None
        options = self.topics.options() if kafka else ()
        self.worker = started(Worker(started(Zygote()), folder, state, *options)).start()
        for name in self.names:
            self.worker.create(name, {"items": self.items, "budget": 4, "policy": self.policy})
        self.sent = 0

    def body(self, number):
        functions = self._functions[number % len(self._functions)]
        return b'{"round":%d,"functions":%s}' % (number, functions)

    def send(self, rounds):
        """That many more for each campaign."""
        numbers = range(self.sent + 1, self.sent + rounds + 1)
        self.topics.send([(name, self.body(number)) for number in numbers for name in self.names])
        self.sent += rounds

    def await_published(self):
        wanted = (self.sent + 1) * len(self.names)
        eventually(lambda: self.topics.size(self.topics.decisions) >= wanted, "decisions", 0.05)


def stream():
    """The items, and each round's functions as JSON."""
    if folder := os.environ.get("ONLINE_ROBUST_DATA"):
        log = open_log(Path(folder, "streams", "hospital.csv.gz"))
        items, rounds = list(log.items), [round_to_json(each, log.items) for each in log]
    else:
        items, rounds = service_rounds.ITEMS, map(service_rounds.body, range(303))
    return items, [msgspec.json.encode(each["functions"]) for each in rounds]


def timed(work, process):
    """Seconds on the clock, and of the process's CPU."""
    wall, cpu = time.perf_counter(), sum(process.cpu_times()[:2])
    work()
    return time.perf_counter() - wall, sum(process.cpu_times()[:2]) - cpu


def in_process(bench, rounds):
    engine = Engine(make_policy(bench.policy, bench.items, 4))
    bodies = [bench.body(number) for number in range(rounds)]

    def read(body):
        return round_from_json(msgspec.json.decode(body), engine.policy.items)

    def play(revealed):
        for each in revealed:
            engine.update(each)

    built = list(map(read, bodies))
    play(map(read, bodies[:50]))
    return {
        "in process, rounds already built": timed(lambda: play(built), psutil.Process()),
        "in process, from the same JSON": timed(lambda: play(map(read, bodies)), psutil.Process()),
    }


def from_kafka(bench, rounds):
    """From the claim of a full partition until the last decision has been published."""
    bench.worker.stop()
    bench.send(rounds // len(bench.names))
    bench.worker.start()
    eventually(lambda: bench.worker.logged("partition claimed"), "a claim", 0.005)
    return timed(bench.await_published, psutil.Process(bench.worker.pid))


def rate(stack, asked):
    bench, rounds = Bench(stack, asked, asked.campaigns or 1, kafka=True), asked.rounds or 5000
    runs = [
        in_process(bench, rounds) | {"from Kafka": from_kafka(bench, rounds)}
        for _ in range(REPEATS)
    ]
    for way in runs[0]:
        wall, cpu = (median(run[way][at] for run in runs) for at in (0, 1))
        by_wall, by_cpu = ([run[way][at] / run["from Kafka"][at] for run in runs] for at in (0, 1))
        print(
            f"{way:34} {rounds / wall:7,.0f} rounds/s {cpu / rounds * 1e6:6.0f} µs of CPU;"
            f" Kafka runs at {median(by_wall):.2f} of it by the clock,"
            f" {median(by_cpu):.2f} by CPU ({min(by_cpu):.2f} to {max(by_cpu):.2f})"
        )


def latency(stack, asked):
    bench = Bench(stack, asked, asked.campaigns or 100, kafka=False)
    each = (asked.rounds or 5000) // len(bench.names)

    def client(names):
        seconds = {"POST": [], "GET": []}
        with closing(HTTPConnection("127.0.0.1", bench.worker.http.base_url.port)) as connection:
            for number, name in product(range(bench.sent + 1, bench.sent + each + 1), names):
                for method, route, body in (
                    ("GET", "decision", None),
                    ("POST", "rounds", bench.body(number)),
                ):
                    began = time.perf_counter()
                    connection.request(method, f"/v1/campaigns/{name}/{route}", body)
                    response = connection.getresponse()
                    assert response.read() and response.status == 200
                    seconds[method].append(time.perf_counter() - began)
        return seconds

    for clients in (1, 8):
        with ThreadPoolExecutor(clients) as pool:
            shares = list(pool.map(client, [bench.names[at::clients] for at in range(clients)]))
        bench.sent += each
        for method, what in (("POST", "reveal a round"), ("GET", "get the decision")):
            cuts = quantiles([1e3 * taken for share in shares for taken in share[method]], n=100)
            print(f"{clients} at a time, {what:17} p50 {cuts[49]:6.2f} ms  p99 {cuts[98]:6.2f} ms")


def database_bytes(state):
    if isinstance(state, Path):
        return sum(path.stat().st_size for path in state.parent.glob(f"{state.name}*"))
    import psycopg

    with psycopg.connect(state) as connection:
        return connection.execute("SELECT pg_database_size(current_database())").fetchone()[0]


def footprint(stack, asked):
    asked.policy = asked.policy or "softmin"
    bench = Bench(stack, asked, asked.campaigns or 1, kafka=True)
    for _ in range(10):
        bench.send((asked.rounds or 100_000) // 10 // len(bench.names))
        bench.await_published()
        memory = psutil.Process(bench.worker.pid).memory_info().rss
        print(
            f"{bench.sent * len(bench.names):9,} rounds: {memory / 1e6:4.0f} MB resident,"
            f" {database_bytes(bench.worker.state) / 1e6:5.1f} MB of database"
        )


def history(stack, asked):
    """A million rows for one campaign, at the default limits, while another plays on."""
    bench, rng, rounds = Bench(stack, asked, 1, kafka=False), random.Random(0), asked.rounds or 200
    rows = (
        f"{row * rounds // 10**6},user-{int(5000 * rng.random() ** 2)},user-{target},g{target % 4}"
        for row in range(10**6)
        for target in [rng.randrange(50_000)]
    )
    table, worker = "\n".join(["round,item,target,group", *rows]).encode(), bench.worker
    worker.create("long", {"budget": 8, "new_items": "add", "policy": bench.policy})
    sent = {"content": table, "headers": {"Content-Type": "text/csv"}, "timeout": None}
    process, waits, memory = psutil.Process(worker.pid), [], 0
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(worker.http.post, "/v1/campaigns/long/history", **sent)
        began = time.perf_counter()
        while not upload.done():
            body = bench.body(len(waits) + 1)
            post = partial(worker.http.post, "/v1/campaigns/c0/rounds", content=body)
            waits.append(timed(lambda post=post: post().raise_for_status(), process)[0])
            memory = max(memory, process.memory_info().rss)
            time.sleep(0.05)
    assert upload.result().is_success, upload.result().text
    print(
        f"{len(table) / 1e6:.0f} MB in {time.perf_counter() - began:.1f} s, with up to"
        f" {memory / 1e6:.0f} MB resident; another campaign's {len(waits)} rounds took"
        f" {1e3 * median(waits):.0f} ms at the median and {1e3 * max(waits):.0f} ms at most"
    )


def main():
    measures = {measure.__name__: measure for measure in (rate, latency, footprint, history)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=measures)
    parser.add_argument("--rounds", type=int)
    parser.add_argument("--campaigns", type=int)
    parser.add_argument("--policy")
    parser.add_argument("--postgres", action="store_true")
    asked = parser.parse_args()
    with ExitStack() as stack:
        measures[asked.measure](stack, asked)


if __name__ == "__main__":
    main()
