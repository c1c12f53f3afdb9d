"""Kills a busy service at random moments, then compares it with an uninterrupted replay.

Beside two plain campaigns runs a `Weekly` one, which is compared with an uninterrupted twin.
"""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import httpx

from online_robust.online.catalog import DEFAULT_POLICY
from support.service_rounds import body, definition, replayed
from support.service_servers import eventually
from support.service_weekly import Weekly

POLICIES = {"first": DEFAULT_POLICY, "second": "softmin"}
# Often enough that kills also land on snapshots and pruning.
OPTIONS = ("--snapshot-every", 23, "--retention", 10**6)
_BURST = 120


def over_http(worker, folder, kills, seed=0):
    """Gives counts of what happened; an AssertionError says what was lost or changed."""
    rng, answers = _begin(worker, seed), {name: [] for name in POLICIES}
    weekly, unanswered = Weekly(worker, "weekly"), 0
    with ThreadPoolExecutor() as pool:
        for _ in range(kills):
            done = len(answers["first"])
            clients = [pool.submit(_post_until_killed, worker, *each) for each in answers.items()]
            clients.append(pool.submit(weekly.until_killed))
            _kill_at_work(
                worker, rng, weekly, lambda: len(answers["first"]), done + rng.randrange(20)
            )
            for client in clients:
                client.result()
            _restart(worker, rng)
            for name, acknowledged in answers.items():
                stored = worker.rounds(name)
                assert stored >= len(acknowledged), f"{name} lost an acknowledged round"
                if stored > len(acknowledged):
                    unanswered += 1
                    acknowledged.append(worker.reveal(name, body(stored)))
    for name, acknowledged in answers.items():
        acknowledged.append(worker.reveal(name, body(len(acknowledged) + 1)))
        _compare(worker, name, folder, len(acknowledged))
        assert worker.history(name) == acknowledged
    counts = {"rounds": sum(map(len, answers.values())), "stored but unanswered": unanswered}
    return counts | {"weekly steps": weekly.compare_with_uninterrupted()}


def over_kafka(worker, topics, folder, kills, seed=0):
    """As `over_http`. A round counts as acknowledged once the next decision is published."""
    rng, sent, busy = _begin(worker, seed), 0, 0
    weekly = Weekly(worker, "weekly", topics)
    for _ in range(kills):
        eventually(lambda: worker.logged("partition claimed"), "a claim")
        done = min(map(worker.rounds, POLICIES))
        topics.send_rounds(POLICIES, sent + 1, done + _BURST)
        sent = max(sent, done + _BURST)
        with ThreadPoolExecutor() as pool:
            client = pool.submit(weekly.until_killed)
            _kill_at_work(
                worker, rng, weekly, lambda: worker.rounds("first"), done + rng.randrange(2)
            )
            client.result()
        acknowledged = {name: len(topics.published(name)) - 1 for name in POLICIES}
        busy += min(acknowledged.values()) < sent
        _restart(worker, rng)
        for name, count in acknowledged.items():
            assert worker.rounds(name) >= count, f"{name} lost an acknowledged round"
    for name in POLICIES:
        published = topics.await_decisions(name, sent)
        assert published[:-1] == [line["items"] for line in _compare(worker, name, folder, sent)]
    steps = weekly.compare_with_uninterrupted()
    eventually(lambda: worker.metric("outbox_commits") == 0, "the last decisions")
    assert topics.await_decisions("weekly", worker.rounds("weekly")) == worker.decisions("weekly")
    assert not topics.read(topics.dead)
    values = [record.value for record in topics.read(topics.decisions)]
    counts = {"rounds": len(POLICIES) * sent, "kills with work in hand": busy}
    return counts | {"sent twice": len(values) - len(set(values)), "weekly steps": steps}


def _begin(worker, seed):
    for name, policy in POLICIES.items():
        worker.create(name, definition(policy))
    return random.Random(seed)


def _post_until_killed(worker, name, answers):
    try:
        while True:
            answers.append(worker.reveal(name, body(len(answers) + 1)))
    except httpx.TransportError:
        return


def _kill_at_work(worker, rng, weekly, rounds_done, wanted):
    """Waiting for progress first keeps a slow machine's kills from all landing in recovery."""
    steps = len(weekly.decisions) + rng.randrange(3)
    try:
        eventually(
            lambda: rounds_done() >= wanted and len(weekly.decisions) >= steps, "progress", 0.01
        )
        time.sleep(rng.uniform(0, 0.1))
    finally:
        worker.kill()


def _restart(worker, rng):
    if rng.random() < 0.2:
        worker.spawn()
        time.sleep(rng.uniform(0, 0.3))
        worker.kill()
    worker.start()


def _compare(worker, name, folder, rounds):
    lines, history = replayed(folder, rounds, POLICIES[name]), worker.history(name)
    assert len(history) == len(lines) == worker.rounds(name)
    for stored, line in zip(history, lines, strict=True):
        assert line.items() <= stored.items(), f"{name} differs in round {line['round']}"
    return lines
