"""Rounds that come out of order on Kafka wait, and play once the gap is filled."""

from online_robust.adapters.service.kafka.topic_log import TopicLog
from support.service_rounds import body, definition, expected
from support.service_servers import eventually, sql
from support.service_topics import Topics


def test_rounds_behind_a_bad_one_wait_through_a_crash(start, state, topics):
    worker = start(*topics.options(), "--max-waiting", 4, state=state)
    worker.create("c", definition())
    bad, other = {"round": 2, "functions": [{"kind": "x"}]}, body(77) | {"round": 3}
    topics.send(
        [("c", each) for each in (body(1), bad, body(4), body(3), body(3), other, body(6), body(7))]
    )
    letters = topics.dead_letters(2)
    assert [(each["offset"], each["reason"]) for each in letters] == [
        ("1", "invalid"),
        ("7", "over-limit"),
    ]
    eventually(lambda: worker.metric("rounds_waiting", campaign="c") == 4)
    assert eventually(lambda: worker.logged("later rounds wait"))[0]["round"] == 2
    worker.await_ready()
    eventually(lambda: worker.metric("outbox_commits") == 0)
    worker.kill()
    # The round 3 that came first plays, though another follows the mended round at once.
    topics.send([("c", body(2)), ("c", other)])
    worker.start()
    assert topics.await_decisions("c", 4) == expected(4)
    conflicts = {each["offset"]: each["reason"] for each in topics.dead_letters(4)[2:]}
    assert conflicts == {"5": "conflict", "9": "conflict"}
    worker.reveal("c", body(5))
    assert topics.await_decisions("c", 6) == expected(6)
    eventually(lambda: worker.metric("rounds_waiting") == 0)


def test_a_key_that_moves_to_another_partition_loses_no_round(start, broker, closer):
    topics = closer(Topics(broker, partitions=2))
    worker = start(*topics.options())
    worker.create("c", definition())
    topics.send_rounds(["c"], 21, 120, partition=0)
    eventually(lambda: worker.metric("rounds_waiting") == 100)
    topics.send_rounds(["c"], 1, 20, partition=1)
    assert topics.await_decisions("c", 120) == expected(120)
    assert not topics.read(topics.dead)
    log = TopicLog(f"kafka://{topics.address}/{topics.rounds}")
    assert ([revealed.label for revealed in log], log.notes) == (list(range(1, 121)), {})


def test_a_round_that_can_never_play_becomes_a_dead_letter(start, topics):
    worker = start(*topics.options())
    for name in ("deleted", "old"):
        worker.create(name, definition())
    topics.send_rounds(["deleted", "old"], 2, 2)
    eventually(lambda: worker.metric("rounds_waiting") == 2)
    worker.call("DELETE", "campaigns/deleted", status=[204])
    worker.create("deleted", definition())
    worker.reveal("deleted", body(1))
    sql(worker.state, "UPDATE online_robust_early SET stored_at = stored_at - 31 * 86400")
    reasons = {letter["key"]: letter["reason"] for letter in topics.dead_letters(2)}
    assert reasons == {b"deleted": "not-found", b"old": "expired"}
    assert worker.rounds("deleted") == 1
