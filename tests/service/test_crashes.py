"""A short version of benchmarks/crashes.py."""

from support import service_crashes as crashes

KILLS = 3


def test_sigkill_over_http_loses_and_changes_nothing(start, state, tmp_path):
    worker = start(*crashes.OPTIONS, state=state)
    assert crashes.over_http(worker, tmp_path, KILLS)["rounds"] >= 2


def test_sigkill_over_kafka_loses_and_changes_nothing(start, state, topics, tmp_path):
    worker = start(*crashes.OPTIONS, *topics.options(), state=state)
    assert crashes.over_kafka(worker, topics, tmp_path, KILLS)["rounds"] >= 200
