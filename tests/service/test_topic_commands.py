"""`publish`, and `replay` of a topic."""

import json
import os
import random
import shutil

import pytest
from kafka import TopicPartition

from online_robust.adapters.service.kafka.topic_log import TopicLog
from online_robust.errors import InputError
from support.command import run
from support.service_proxy import Proxy
from support.service_rounds import body, definition, expected, write_log
from support.service_servers import free_port
from support.service_topics import Topics


def publish(topics, log, *options, campaign="c"):
    place = "--kafka", topics.address, "--topic", topics.rounds, "--campaign", campaign
    return run("publish", log, *place, "--json", *options)


def url(topics, query=""):
    return f"kafka://{topics.address}/{topics.rounds}{query}"


def labels(log):
    return [revealed.label for revealed in log]


def test_the_service_learns_from_what_is_published_with_any_compression(start, topics, tmp_path):
    worker = start(*topics.options())
    worker.create("c", definition())
    for number, codec in enumerate(["gzip", "lz4", "snappy", "zstd", "none"], 1):
        (tmp_path / "one.jsonl").write_text(json.dumps(body(number) | {"round": "a day"}))
        sent = publish(
            topics, tmp_path / "one.jsonl", "--compression", codec, "--first-round", number
        )
        assert sent.json()["last_round"] == number
    assert topics.await_decisions("c", 5) == expected(5)


def test_a_table_replays_the_same_from_a_topic(topics, tmp_path):
    rows = [
        f"{number},{item},{function['name']}{target},{function['name']}"
        for number in range(1, 31)
        for function in body(number)["functions"]
        for item, targets in function["covers"].items()
        for target in targets
    ]
    table, out = tmp_path / "log.csv", tmp_path / "out.jsonl"
    table.write_text("\n".join(["round,item,target,group", *rows]))
    publish(topics, table).json()

    def decisions(log, feedback):
        run(
            "replay", log, "--budget", 4, "--feedback", feedback, "--decisions", out, "--json"
        ).json()
        return out.read_text()

    for feedback in ("full", "played"):
        assert decisions(url(topics), feedback) == decisions(table, feedback)
    assert "not topics" in run("replay", url(topics), "--budget", 4, "--undirected").err


def test_a_topic_is_read_from_any_offset_as_the_service_would(topics):
    junk = [("c", body(2)), ("c", body(9)), ("c", b"{"), ("d", body(1))]
    topics.send([("c", body(1)), ("c", body(2)), *junk, ("c", body(3)), ("c", body(4))])
    log = TopicLog(url(topics, "?campaign=c"))
    topics.send_rounds(["c"], 5, 5)
    assert labels(log) == labels(log) == [1, 2, 3, 4]
    assert log.notes == {"repeated_rounds": 1, "rounds_out_of_turn": 1, "unusable_messages": 1}
    assert "Round 5 is missing" in log.warnings[0]
    assert labels(TopicLog(url(topics, "?offset=6"))) == [3, 4, 5]
    topics.admin.delete_records({TopicPartition(topics.rounds, 0): 1})
    for query, cause in {
        "": "several campaigns",
        "?campaign=e": "no rounds",
        "?campaign=c&offset=0": "now begins at 1",
        "?offset=9": "past the end",
        "?ofset=1": "kafka://HOST:PORT/TOPIC",
        "x": "has no topic",
    }.items():
        with pytest.raises(InputError, match=cause):
            TopicLog(url(topics, query))


@pytest.mark.parametrize("policy", ["compact", "compact,delete"])
def test_a_compacted_topic_of_rounds_is_refused(broker, closer, tmp_path, policy):
    topics = closer(Topics(broker, rounds={"cleanup.policy": policy}))
    # The state can't be opened either, so that a broken check could not leave a server running.
    served = run("serve", "--port", 0, "--state", tmp_path / "no" / "state.db", *topics.options())
    for refused in (served, publish(topics, write_log(tmp_path / "log.jsonl", 1))):
        assert (refused.code, refused.err.count("\n")) == (2, 1)
        assert "cleanup.policy to delete" in refused.err


def test_a_round_over_the_brokers_limit_stops_the_publishing(broker, closer, tmp_path):
    topics = closer(Topics(broker, rounds={"max.message.bytes": "20000"}))

    def publish_with(chance):
        covers = {"p00": {str(target): chance() for target in range(4000)}}
        large = {"round": 2, "functions": [{"kind": "coverage", "covers": covers}]}
        (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, [body(1), large, body(3)])))
        return publish(topics, tmp_path / "log.jsonl")

    assert publish_with(lambda: 0.5).code == 0, "this one fits once it is compressed"
    sent = publish_with(random.Random(0).random)
    assert sent.code == 2
    assert "round 2 and those after it were not published" in sent.err
    assert "limit of 20,000" in sent.err
    assert [json.loads(each.value)["round"] for each in topics.read(topics.rounds)] == [1, 2, 3, 1]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("bootstrap_timeout_ms = 300", "Kafka at 127.0.0.1"),
        ("sasl.mechanism = 'PLAIN'", "no setting 'sasl'"),
        ("acks = 1", "can't be set"),
        ("group_instance_id = 'all'", "can't be set"),
        ("isolation_level = 'read_uncommitted'", "can't be set"),
        ("ssl_cafile = 'missing.pem'", "does not exist"),
        ("security_protocol = 'SECRET'", "security_protocol"),
        ("bootstrap_timeout_ms = 'soon'", "bootstrap_timeout_ms"),
        ("security.protocol=SSL", "not TOML"),
    ],
)
def test_bad_settings_and_an_absent_broker_are_one_line(settings, cause, tmp_path):
    (tmp_path / "kafka.toml").write_text(settings)
    place = "--kafka", f"127.0.0.1:{free_port()}", "--kafka-config", tmp_path / "kafka.toml"
    refused = run("publish", write_log(tmp_path / "log.jsonl", 1), "--campaign", "c", *place)
    assert (refused.code, refused.err.count("\n")) == (2, 1)
    assert cause in refused.err


@pytest.mark.skipif("ONLINE_ROBUST_TEST_KAFKA" in os.environ, reason="needs the local broker")
@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl to make a certificate")
def test_tls_and_sasl_settings_pass_through(start, broker, closer, tmp_path):
    front = closer(Proxy(broker))
    topics = closer(Topics(broker))
    (tmp_path / "kafka.toml").write_text(
        f"security_protocol = 'SASL_SSL'\nssl_cafile = '{front.use_tls(tmp_path)}'\n"
        "sasl_mechanism = 'PLAIN'\nsasl_plain_username = 'user'\nsasl_plain_password = 'word'"
    )
    secure = "--kafka", front.address, "--kafka-config", tmp_path / "kafka.toml"
    start(*topics.options(), *secure).create("c", definition())
    publish(topics, write_log(tmp_path / "log.jsonl", 3), *secure).json()
    assert topics.await_decisions("c", 3) == expected(3)
    assert len(TopicLog(f"kafka://{front.address}/{topics.rounds}", tmp_path / "kafka.toml")) == 3
    assert b"\0user\0word" in front.received
