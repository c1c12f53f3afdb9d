"""The service under answers that Apache Kafka gives, through a proxy before the test broker."""

import json
import os
import sys
import uuid
from contextlib import closing

import pytest
from kafka import KafkaProducer, TopicPartition
from kafka.partitioner.default import murmur2
from kafka.protocol.admin import CreateTopicsRequest
from kafka.protocol.sasl import (
    SaslAuthenticateRequest,
    SaslAuthenticateResponse,
    SaslHandshakeRequest,
    SaslHandshakeResponse,
)

from online_robust.adapters.service.kafka.topic_log import TopicLog
from online_robust.errors import InputError
from support import service_faults as faults
from support.command import run
from support.service_proxy import Proxy
from support.service_rounds import body, definition, expected
from support.service_servers import eventually
from support.service_topics import Topics

pytestmark = pytest.mark.skipif(
    "ONLINE_ROBUST_TEST_KAFKA" in os.environ, reason="needs the local broker"
)
static = pytest.mark.skipif(sys.platform != "linux", reason="members have names on Linux only")


@pytest.fixture(scope="module")
def proxy(broker):
    with closing(Proxy(broker)) as started:
        yield started


@pytest.fixture
def behind(start, proxy):
    """Starts a worker that reaches its topics through the proxy, and has these campaigns."""

    def started(topics, *names):
        worker = start(*topics.options(), "--kafka", proxy.address)
        for name in names:
            worker.create(name, definition())
        return worker

    return started


def in_transaction(topics, rounds):
    """`rounds` are bodies, each with whether its transaction is committed."""
    with closing(
        KafkaProducer(bootstrap_servers=topics.address, transactional_id=topics.group)
    ) as producer:
        producer.init_transactions()
        for message, committed in rounds:
            producer.begin_transaction()
            producer.send(topics.rounds, json.dumps(message).encode(), b"c")
            producer.flush()
            (producer.commit_transaction if committed else producer.abort_transaction)()


def test_aborted_rounds_are_never_seen_and_a_last_marker_is_no_lost_message(behind, proxy, topics):
    worker = behind(topics, "c")
    worker.stop()
    in_transaction(topics, [(body(1), True), (body(77) | {"round": 2}, False), (body(2), True)])
    with proxy.answering(faults.transactions(topics.rounds)):
        worker.start()
        assert topics.await_decisions("c", 2) == expected(2)
        assert worker.reveal("c", body(2))["round"] == 2, "any other round 2 would conflict"
        assert TopicLog(f"kafka://{proxy.address}/{topics.rounds}").notes == {}
        eventually(lambda: topics.committed() == [6], "a position past the marker")
        assert worker.metric("consumer_lag") == 0
        worker.kill()
    topics.admin.delete_records({TopicPartition(topics.rounds, 0): 6})
    worker.start()
    topics.send_rounds(["c"], 3, 3)
    assert topics.await_decisions("c", 3) == expected(3)
    assert not topics.read(topics.dead)


def test_a_transaction_that_stays_open_fails_readiness(behind, proxy, topics):
    worker = behind(topics, "c")
    with proxy.answering(faults.open_transaction(topics.rounds)):
        topics.send_rounds(["c"], 1, 2)
        worker.await_trouble("partition 0", "nothing comes from offset 0")
    worker.await_rounds("c", 2)
    worker.await_ready()


@pytest.mark.parametrize("changed", ["recreated", "another cluster"])
def test_another_topic_or_cluster_of_the_same_name_halts(behind, proxy, topics, changed):
    ids = {"topic_id": uuid.uuid4(), "cluster_id": "first"}
    with proxy.answering(faults.identified(topics.rounds, **ids)):
        worker = behind(topics, "c")
        topics.send_rounds(["c"], 1, 2)
        worker.await_rounds("c", 2)
        other = {"topic_id": uuid.uuid4()} if changed == "recreated" else {"cluster_id": "second"}
        if changed == "another cluster":
            worker.stop()
    with proxy.answering(faults.identified(topics.rounds, **ids | other)):
        (worker if worker.pid else worker.start()).await_trouble("partition 0", changed)
        topics.send_rounds(["c"], 3, 3)
        eventually(lambda: worker.metric("consumer_lag") == 1)
        assert worker.rounds("c") == 2


def test_a_partition_without_a_leader_holds_up_no_other(behind, proxy, broker, closer):
    topics = closer(Topics(broker, partitions=2))
    with proxy.answering(faults.no_leader(topics.rounds, 0)):
        worker = behind(topics, "a", "b")
        topics.send_rounds(["a"], 1, 3, partition=0)
        topics.send_rounds(["b"], 1, 3, partition=1)
        assert topics.await_decisions("b", 3) == expected(3)
        worker.await_trouble("partition 0", "no leader")
        assert worker.rounds("a") == 0
    assert topics.await_decisions("a", 3) == expected(3)
    worker.await_ready()
    with proxy.answering(faults.no_leader(topics.rounds, 1)):
        worker.await_trouble("partition 1", "no leader")
        topics.send_rounds(["a"], 4, 4, partition=0)
        assert topics.await_decisions("a", 4) == expected(4)


def test_decisions_for_a_partition_without_a_leader_hold_up_no_others(behind, proxy, topics):
    topics.admin.create_partitions({topics.decisions: 2})
    names = {(murmur2(name.encode()) & 0x7FFFFFFF) % 2: name for name in "abcdef"}
    with proxy.answering(faults.no_leader(topics.decisions, 1)):
        worker = behind(topics, names[1], names[0])
        topics.send_rounds([names[1], names[0]], 1, 3)
        assert topics.await_decisions(names[0], 3) == expected(3)
        worker.await_trouble(f"topic {topics.decisions}", "not acknowledged")
        assert len(topics.read(topics.decisions)) == 4
    eventually(lambda: topics.size(topics.decisions, 1) == 4)
    worker.await_ready()


@pytest.mark.parametrize(
    ("fault", "cause", "passing"),
    [(faults.denied_write, "right to write", []), (faults.compacted, "compacted", [b"c"])],
)
def test_refused_dead_letters_hold_up_no_decision(behind, proxy, topics, fault, cause, passing):
    with proxy.answering(fault(topics.dead)):
        worker = behind(topics, "c")
        topics.send([(None, b"{"), ("c", b"{")])
        worker.await_trouble(f"topic {topics.dead}", cause)
        topics.send_rounds(["c"], 1, 3)
        assert topics.await_decisions("c", 3) == expected(3)
        assert [letter["key"] for letter in topics.dead_letters(len(passing))] == passing
    worker.await_ready()
    assert sorted(letter["offset"] for letter in topics.dead_letters(2)) == ["0", "1"]
    assert len(topics.read(topics.decisions)) == 4


@static
def test_partitions_that_are_added_after_a_static_members_restart_are_read(behind, proxy, topics):
    with proxy.answering(faults.static_membership()):
        worker = behind(topics, "c")
        worker.await_ready()
        worker.kill()
        worker.start().await_ready()
        topics.admin.create_partitions({topics.rounds: 2})
        topics.reconnect()
        topics.send_rounds(["c"], 1, 2, partition=1)
        assert topics.await_decisions("c", 2) == expected(2)
        assert "have no reader" in worker.logged("consuming failed")[0]["error"]


@static
@pytest.mark.parametrize("fault", ["fenced", "expired"])
def test_a_member_that_the_group_has_dropped_joins_again(behind, proxy, topics, fault):
    worker = behind(topics, "c")
    worker.await_ready()
    [member] = eventually(topics.members)
    with proxy.answering(faults.fenced() if fault == "fenced" else faults.expired_session(member)):
        eventually(lambda: topics.members().keys() - {member}, "a new member")
        topics.send_rounds(["c"], 1, 2)
        assert topics.await_decisions("c", 2) == expected(2)
        worker.await_ready()
    assert len(worker.logged("consuming failed")) == (fault == "fenced")


def test_a_batch_that_cannot_be_decoded_halts_at_its_offset(behind, proxy, broker, closer):
    topics = closer(Topics(broker, partitions=2))
    with proxy.answering(faults.rotten(topics.rounds, 1)):
        worker = behind(topics, "a", "b")
        for message in (body(1), b"flipped", body(2)):
            topics.send([("a", message)], partition=0)
        worker.await_trouble("partition 0", "offset 1 can't be decoded")
        topics.send_rounds(["b"], 1, 1, partition=1)
        worker.await_rounds("b", 1)
        assert worker.rounds("a") == 1
        with pytest.raises(InputError, match="offset 1 in partition 0"):
            TopicLog(f"kafka://{proxy.address}/{topics.rounds}?campaign=a")
        worker.stop()
        worker.options.append("--skip-lost-messages")
        worker.start()
        assert topics.await_decisions("a", 2) == expected(2)
    [letter] = topics.dead_letters(1)
    assert (letter["reason"], letter["offset"]) == ("lost", "1")


def _publish(proxy, topic, folder, *options):
    log = folder / "log.jsonl"
    log.write_text(json.dumps(body(1)))
    return run(
        "publish", log, "--kafka", proxy.address, "--campaign", "c", "--topic", topic, *options
    )


def test_a_topic_is_created_with_the_replicas_that_are_asked_for(proxy, tmp_path, name):
    def create(request, forward):
        asked.append(request.topics[0].replication_factor)
        request.topics[0].replication_factor = 1
        return forward(request)

    asked = []
    with proxy.answering({CreateTopicsRequest: create}):
        assert _publish(proxy, f"{name}-a", tmp_path).code == 0
        assert _publish(proxy, f"{name}-b", tmp_path, "--replication-factor", 3).code == 0
    assert asked == [-1, 3]


def test_an_oauth_token_is_read_from_its_file(proxy, tmp_path, name):
    def authenticate(request, forward):
        sent.add(bytes(request.auth_bytes))
        return SaslAuthenticateResponse(error_code=0, auth_bytes=b"", session_lifetime_ms=0)

    def shake_hands(request, forward):
        return SaslHandshakeResponse(error_code=0, mechanisms=["OAUTHBEARER"])

    sent, settings, token = set(), tmp_path / "kafka.toml", tmp_path / "token"
    oauth = "security_protocol = 'SASL_PLAINTEXT'\nsasl_mechanism = 'OAUTHBEARER'\n"
    settings.write_text(oauth)
    assert (
        "sasl_oauth_token_file" in _publish(proxy, name, tmp_path, "--kafka-config", settings).err
    )
    token.write_text("abc.def\n")
    settings.write_text(f"{oauth}sasl_oauth_token_file = '{token}'")
    with proxy.answering(
        {SaslHandshakeRequest: shake_hands, SaslAuthenticateRequest: authenticate}
    ):
        assert _publish(proxy, name, tmp_path, "--kafka-config", settings).code == 0
    assert sent == {b"n,,\x01auth=Bearer abc.def\x01\x01"}
