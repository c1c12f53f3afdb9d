"""`serve --workers N`."""

import subprocess
import sys

import psutil

from support.service_rounds import body, definition, expected
from support.service_servers import eventually, listens, sql
from support.service_topics import Topics

NAMES = list("abcd")


def test_processes_share_the_campaigns_and_outlive_each_other(start):
    worker = start("--workers", 2)
    worker.await_ready()

    def play(numbers):
        for number in numbers:
            for name in NAMES:
                worker.reveal(name, body(number))

    for name in NAMES:
        worker.create(name, definition())
    play([1, 2, 3])
    # All of it came over one connection, so to one process.
    assert [worker.metric("rounds_total", worker=at) for at in "01"] == [3, 9]
    assert worker.metric("campaign_rounds_total") == 12
    for name in NAMES:
        assert (
            worker.call("POST", f"campaigns/{name}/rounds", body(9), [409])["reason"] == "conflict"
        )
    for name in NAMES:
        arms = [{"campaign": "a"}, {"policy": "random"}]
        worker.call("PUT", f"experiments/{name}{name}", {"arms": arms}, [201])
    psutil.Process(worker.pid).children()[0].kill()
    eventually(lambda: len(worker.logged("listening")) == 3 and worker.answers(), "its successor")
    worker.await_ready()
    play([4, 5])
    assert worker.stop() == 0
    sql(worker.state, "DELETE FROM online_robust_log")
    worker.start()
    play([6])
    assert [worker.decisions(name) for name in NAMES] == [expected(6)] * 4
    worker.kill()
    eventually(lambda: not listens(worker.http.base_url.port), "the children to end")


def test_processes_share_the_partitions_and_publish_each_decision_once(start, broker, closer):
    topics = closer(Topics(broker, partitions=2))
    # A short stall time-out also cuts the wait for the broker, after which the other one sends.
    worker = start("--workers", 2, *topics.options(), "--stall-timeout", 15)
    eventually(lambda: sorted(topics.members().values()) == [[0], [1]], "a shared topic")
    for partition, name in enumerate("ab"):
        worker.create(name, definition())
        topics.send_rounds([name], 1, 10, partition)
    for name in "ab":
        assert topics.await_decisions(name, 10) == expected(10)
    eventually(lambda: worker.metric("outbox_commits") == 0)
    assert len(topics.read(topics.decisions)) == 22
    assert [worker.metric("rounds_total", worker=at) for at in "01"] == [10, 10]


def test_a_frozen_process_is_replaced_and_its_requests_end(start):
    worker = start("--workers", 2, "--worker-timeout", 2)
    worker.await_ready()
    for name in NAMES:
        worker.create(name, definition())
    frozen = _not_connected(worker)
    frozen.suspend()
    answers = [worker.http.post(f"/v1/campaigns/{name}/rounds", json=body(1)) for name in NAMES]
    assert {answer.status_code for answer in answers} == {200, 503}
    assert len(worker.logged("a worker is frozen")) == 1
    eventually(lambda: worker.metric("worker_up") == 2 and worker.metric("restarts_total") == 1)
    for name in NAMES:
        worker.reveal(name, body(1))
    assert [worker.decisions(name) for name in NAMES] == [expected(1)] * 4


def test_a_frozen_process_shows_in_the_metrics_and_does_not_hold_up_a_stop(start):
    worker = start("--workers", 2, "--worker-timeout", 600)
    worker.await_ready()
    _not_connected(worker).suspend()
    up = [each.value for each in worker.samples() if each.name == "online_robust_worker_up"]
    assert sorted(up) == [0, 1]
    assert worker.stop() == 0


def _not_connected(worker):
    """The child that does not hold the test's one connection."""
    children = psutil.Process(worker.pid).children()
    [other] = [each for each in children if not any(c.raddr for c in each.net_connections("tcp"))]
    return other


def test_a_temporary_folder_with_a_long_path_does_no_harm(start, tmp_path):
    folder = tmp_path / ("t" * 100)
    folder.mkdir()
    worker = start("--workers", 2, TMPDIR=str(folder))
    worker.await_ready()
    assert worker.metric("worker_up") == 2


def test_processes_that_cannot_start_end_the_service_with_the_cause():
    code = """
from online_robust.adapters.service.processes import Processes
def work(peers, beat):
    raise OSError("no room for a socket")
assert not Processes(2, 20, work).run()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0
    assert "no room for a socket" in done.stderr
