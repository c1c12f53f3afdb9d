"""The service on a broker."""

import json
import os
import signal

import pytest
from kafka import TopicPartition

from support.service_rounds import body, definition, expected
from support.service_servers import LocalBroker, eventually
from support.service_topics import Topics


def claimed(worker):
    return eventually(lambda: worker.logged("partition claimed"), "a claim")


def test_rounds_come_from_one_topic_and_decisions_go_to_another(start, topics):
    worker = start(*topics.options())
    worker.create("c", definition())
    topics.send_rounds(["c"], 1, 20)
    topics.send_rounds(["c"], 15, 30)
    worker.await_rounds("c", 30)
    answer = worker.reveal("c", body(31))
    assert topics.await_decisions("c", 31) == expected(31)
    previous = {key: answer[key] for key in ("round", "reward", "rewards")}
    assert topics.published("c")[-1] == {"campaign": "c", **answer["next"], "previous": previous}
    assert not topics.read(topics.dead)
    eventually(lambda: topics.committed() == [36], "the group's copy of the offset")
    eventually(lambda: worker.http.get("/readyz").json() == {"database": "ok", "kafka": "ok"})
    assert worker.stop() == 0


def test_an_unusable_message_is_a_dead_letter_and_blocks_nothing(start, topics):
    worker = start(*topics.options(), "--max-body", 5000)
    worker.create("c", definition())
    unusable = [
        (b"c", b"\xff{", "invalid", "not valid JSON"),
        (b"c", None, "invalid", "not valid JSON"),
        (b"c", b"[" * 100, "over-limit", "nested"),
        (b"c", b" " * 5001, "over-limit", "5,000 bytes; `serve --max-body`"),
        (b"c", body(2) | {"round": 1}, "conflict", "another body"),
        (b"c", {"round": 2, "functions": [{"kind": "x"}]}, "invalid", "kind must be"),
        (b"other", body(1), "not-found", "no campaign 'other'"),
        (None, body(2), "invalid", "the key must be"),
        (b"\xff", body(2), "invalid", "the key must be"),
    ]
    topics.send([("c", body(1)), *[each[:2] for each in unusable], ("c", body(2))])
    assert topics.await_decisions("c", 2) == expected(2)
    letters = sorted(topics.dead_letters(len(unusable)), key=lambda letter: int(letter["offset"]))
    for offset, (letter, (key, value, reason, cause)) in enumerate(
        zip(letters, unusable, strict=True), 1
    ):
        assert (letter["key"], letter["reason"], letter["offset"]) == (key, reason, str(offset))
        assert letter["value"] == (
            json.dumps(value).encode() if isinstance(value, dict) else value or b""
        )
        assert cause in letter["error"]
    eventually(lambda: worker.metric("rejects_total", source="kafka") == len(unusable))


class NotUtf8(str):
    def encode(self, *_):
        return b"\xff\xfe"


def test_a_header_that_is_not_utf_8_makes_a_dead_letter(start, topics):
    worker = start(*topics.options())
    worker.create("c", definition())
    topics.send_rounds(["c"], 1, 1)
    topics.send([("c", body(2)), ("c", body(3))], headers=[(NotUtf8("xx"), b"value")])
    topics.send_rounds(["c"], 2, 3)
    assert topics.await_decisions("c", 3) == expected(3)
    letters = topics.dead_letters(2)
    assert [(each["offset"], json.loads(each["value"])) for each in letters] == [
        ("1", body(2)),
        ("2", body(3)),
    ]
    assert "not UTF-8" in letters[0]["error"]


def test_a_dead_letter_that_is_too_large_is_cut_short(start, broker, closer):
    topics = closer(Topics(broker, dead={"max.message.bytes": "4000"}))
    worker = start(*topics.options())
    worker.create("c", definition())
    topics.send([("c", os.urandom(9000)), ("c", body(1))])
    [letter] = topics.dead_letters(1)
    assert (letter["truncated"], letter["reason"], len(letter["value"])) == ("true", "invalid", 200)
    assert topics.await_decisions("c", 1) == expected(1)


def test_a_stuck_campaign_holds_up_neither_its_partition_nor_the_probes(start, postgres, topics):
    import psycopg

    worker = start(*topics.options(), "--database-timeout", 90, state=postgres.new_database())
    for name in ("stuck", "free"):
        worker.create(name, definition())
    with psycopg.connect(worker.state) as holder:
        holder.execute("SELECT 1 FROM online_robust_campaigns WHERE name = 'stuck' FOR UPDATE")
        topics.send([("stuck", body(1)), ("free", b"{"), ("free", body(1)), ("free", body(2))])
        assert topics.await_decisions("free", 2) == expected(2)
        eventually(lambda: worker.metric("outbox_commits") == 0)
        worker.await_ready()
        assert worker.rounds("stuck") == 0
        worker.kill()
    assert claimed(worker.start())[0]["offset"] == 0
    assert topics.await_decisions("stuck", 1) == expected(1)
    eventually(lambda: worker.samples() and worker.metric("consumer_lag") == 0)
    assert worker.stop() == 0
    assert len(topics.read(topics.dead)) == 1, "what was done is not done again"


def test_campaigns_follow_their_partitions_through_rebalances(start, postgres, broker, closer):
    topics, state = closer(Topics(broker, partitions=2)), postgres.new_database()
    sent = 0

    def send(count):
        nonlocal sent
        for partition, name in enumerate("ab"):
            topics.send_rounds([name], sent + 1, sent + count, partition)
        sent += count

    first = start(*topics.options(), state=state)
    for name in "ab":
        first.create(name, definition())
    send(10)
    first.await_rounds("a", 1)
    second = start(*topics.options(), state=state)
    send(20)
    eventually(lambda: sorted(topics.members().values()) == [[0], [1]], "a shared topic")
    eventually(lambda: send(1) or second.metric("rounds_total"), "a second worker at work", 0.1)
    send(40)
    assert first.stop() == 0
    send(10)
    for name in "ab":
        assert topics.await_decisions(name, sent) == expected(sent)
    assert not topics.read(topics.dead)


def test_a_frozen_worker_is_replaced_and_does_no_harm_when_it_wakes(
    start, postgres, broker, closer
):
    topics, state = closer(Topics(broker, partitions=2)), postgres.new_database()
    workers = [start(*topics.options(), state=state) for _ in range(2)]
    eventually(lambda: sorted(topics.members().values()) == [[0], [1]], "a shared topic")
    [member] = [member for member, held in topics.members().items() if held == [0]]
    workers[0].create("c", definition())
    topics.send_rounds(["c"], 1, 10, partition=0)
    topics.await_decisions("c", 10)
    eventually(lambda: workers[0].metric("outbox_commits") == 0)
    other, frozen = sorted(workers, key=lambda worker: worker.metric("rounds_total"))
    os.kill(frozen.pid, signal.SIGSTOP)
    topics.send_rounds(["c"], 11, 20, partition=0)
    topics.evict(member)
    other.await_rounds("c", 20)
    os.kill(frozen.pid, signal.SIGCONT)
    eventually(lambda: sorted(topics.members().values()) == [[0], [1]], "its return")
    topics.send_rounds(["c"], 21, 30, partition=0)
    assert topics.await_decisions("c", 30) == expected(30)
    eventually(lambda: sum(worker.metric("rounds_total") for worker in workers) == 30)
    assert not topics.read(topics.dead)


def test_a_stale_workers_write_is_refused(start, postgres, topics):
    """A second group stands for the moment when two workers think that a partition is theirs."""
    stale = start(*topics.options(), state=postgres.new_database())
    stale.create("c", definition())
    topics.send_rounds(["c"], 1, 5)
    topics.await_decisions("c", 5)
    eventually(lambda: stale.metric("outbox_commits") == 0)
    successor = start(*topics.options(), "--consumer-group", f"{topics.group}2", state=stale.state)
    claimed(successor)
    os.kill(successor.pid, signal.SIGSTOP)
    topics.send_rounds(["c"], 6, 10)
    assert "another worker" in eventually(lambda: stale.logged("stale write"))[0]["error"]
    os.kill(successor.pid, signal.SIGCONT)
    assert topics.await_decisions("c", 10) == expected(10)
    eventually(lambda: stale.metric("rounds_total") + successor.metric("rounds_total") == 10)


def test_nothing_is_lost_when_the_broker_restarts(start, closer):
    broker = closer(LocalBroker())
    topics = closer(Topics(broker.address))
    worker = start(*topics.options())
    worker.create("c", definition())
    topics.send_rounds(["c"], 1, 60)
    worker.await_rounds("c", 1)
    broker.stop()
    worker.create("meanwhile", definition())
    worker.reveal("meanwhile", body(1))
    eventually(lambda: worker.http.get("/readyz").status_code == 503, "the outage to show", 0.2)
    broker.start()
    topics.reconnect()
    topics.send_rounds(["c"], 61, 70)
    assert topics.await_decisions("c", 70) == expected(70)
    assert topics.await_decisions("meanwhile", 1) == expected(1)
    assert not topics.read(topics.dead)


@pytest.mark.parametrize("loss", ["expired", "recreated", "refilled"])
def test_an_offset_out_of_range_halts_until_the_operator_says_so(start, topics, loss):
    worker = start(*topics.options())
    worker.create("c", definition())
    topics.send_rounds(["c"], 1, 5)
    worker.await_rounds("c", 5)
    worker.stop()
    if loss == "expired":
        topics.send_rounds(["lost"], 1, 2)
        topics.admin.delete_records({TopicPartition(topics.rounds, 0): 7})
    else:
        topics.admin.delete_topics([topics.rounds])
        topics.admin.create_topics({topics.rounds: {"num_partitions": 1}}, wait_for_metadata=True)
        topics.reconnect()
    if loss == "refilled":
        topics.send_rounds(["c"], 6, 15)
    for last in (7, 15) if loss == "recreated" else (15,):
        topics.send_rounds(["c"], 6, last)
        worker.start()
        assert eventually(lambda: worker.logged("offset out of range"))[0]["offset"] == 5
        eventually(lambda: worker.metric("partitions_halted") == 1)
        assert "out of range" in worker.http.get("/readyz").json()["kafka"]
        assert worker.rounds("c") == 5
        worker.stop()
    worker.options.append("--skip-lost-messages")
    worker.start()
    assert topics.await_decisions("c", 15) == expected(15)
    [letter] = topics.dead_letters(1)
    assert (letter["reason"], letter["offset"]) == ("lost", "5")
