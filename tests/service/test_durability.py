"""Damage, a full disk, outages and shutdowns."""

import resource
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from support.command import run
from support.service_rounds import body, definition, expected
from support.service_servers import eventually, sql


def damage(worker, table, which="1"):
    cut = "CAST(substr(data, 1, length(data) - 1) AS BLOB)"
    sql(worker.state, f"UPDATE online_robust_{table} SET data = {cut} WHERE {which}")


def killed_after(start, rounds):
    worker = start("--snapshot-every", 5)
    worker.create("c", definition())
    for number in range(1, rounds + 1):
        worker.reveal("c", body(number))
    worker.kill()
    return worker


@pytest.mark.parametrize("rounds", [6, 17], ids=["the only one", "the newer one"])
def test_a_damaged_snapshot_is_reported_and_loses_nothing(start, rounds):
    worker = killed_after(start, rounds)
    for number in (rounds + 1, rounds + 2):
        damage(worker, "snapshots", "number = (SELECT max(number) FROM online_robust_snapshots)")
        worker.start().reveal("c", body(number))
        assert "checksum" in worker.logged("snapshot unusable")[0]["error"]
        assert worker.decisions("c") == expected(number)
        worker.kill()


@pytest.mark.parametrize("table", ["snapshots", "log"])
def test_a_campaign_beyond_repair_says_so_and_is_left_for_a_backup(start, table):
    worker = killed_after(start, 17)
    sql(worker.state, f"CREATE TABLE backup AS SELECT * FROM online_robust_{table}")
    damage(worker, table)
    refusal = worker.start().call("POST", "campaigns/c/rounds", body(18), [500])
    assert refusal["reason"] == "damaged"
    assert "checksum" in refusal["error"]
    worker.create("other", definition())
    worker.reveal("other", body(1))
    sql(worker.state, f"REPLACE INTO online_robust_{table} SELECT * FROM backup")
    worker.reveal("c", body(18))
    assert worker.decisions("c") == expected(18)


def test_a_damaged_campaigns_messages_are_dead_letters_and_block_nothing(start, topics):
    worker = killed_after(start, 2)
    damage(worker, "snapshots")
    damage(worker, "log")
    worker.options += topics.options()
    worker.start().create("other", definition())
    topics.send([("c", body(3)), ("other", body(1))])
    [letter] = topics.dead_letters(1)
    assert (letter["key"], letter["reason"], letter["offset"]) == (b"c", "damaged", "0")
    eventually(lambda: topics.committed() == [2], "the partition to move on")
    assert worker.rounds("other") == 1


def limit_files(worker, size):
    """No file of the worker may grow past `size`, as if the disk were full."""
    psutil.Process(worker.pid).rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


needs_prlimit = pytest.mark.skipif(not psutil.LINUX, reason="limits another process's files")


@needs_prlimit
def test_a_full_disk_is_reported_and_loses_nothing(start):
    worker = start()
    worker.create("c", definition())
    worker.reveal("c", body(1))
    limit_files(worker, 50_000)
    for _ in range(2):
        refusal = worker.call("POST", "campaigns/c/rounds", body(2), [507])
        assert "disk is full" in refusal["error"]
    assert worker.rounds("c") == 1
    assert worker.metric("failures_total", reason="disk-full") == 2
    ready = worker.http.get("/readyz")
    assert (ready.status_code, ready.json()) == (503, {"database": "disk-full"})
    limit_files(worker, resource.RLIM_INFINITY)
    # With no request to show it, since a balancer sends none to a worker that is not ready.
    worker.await_ready()
    worker.reveal("c", body(2))
    assert worker.decisions("c") == expected(2)


@needs_prlimit
def test_messages_wait_out_a_full_disk(start, topics):
    worker = start(*topics.options())
    worker.create("c", definition())
    eventually(lambda: worker.logged("partition claimed"))
    limit_files(worker, 50_000)
    topics.send_rounds(["c"], 1, 10)
    assert eventually(lambda: worker.logged("not stored"))[0]["reason"] == "disk-full"
    eventually(lambda: worker.metric("consumer_lag") == 10, "the lag")
    assert "offset 0 can't be stored (disk-full)" in eventually(
        lambda: worker.http.get("/readyz").json()["kafka"].partition("partition 0: ")[2]
    )
    limit_files(worker, resource.RLIM_INFINITY)
    assert topics.await_decisions("c", 10) == expected(10)
    assert not topics.read(topics.dead)


def test_nothing_is_lost_when_the_database_crashes(start, postgres, topics):
    worker = start(*topics.options(), state=postgres.new_database())
    for name in ("http", "kafka"):
        worker.create(name, definition())
    worker.reveal("http", body(1))
    topics.send_rounds(["kafka"], 1, 150)
    worker.await_rounds("kafka", 1)
    postgres.crash()
    try:
        topics.send_rounds(["kafka"], 151, 160)
        assert (
            worker.call("POST", "campaigns/http/rounds", body(2), [503])["reason"] == "unavailable"
        )
        assert worker.http.get("/healthz").status_code == 200
        assert worker.http.get("/readyz").json()["database"] == "unavailable"
        assert worker.metric("dependency_up", dependency="database") == 0
    finally:
        postgres.start()
    worker.reveal("http", body(2))
    assert worker.decisions("http") == expected(2)
    assert topics.await_decisions("kafka", 160) == expected(160)
    assert not topics.read(topics.dead)


def test_sigterm_answers_every_round_that_it_stores_and_leaves_no_log_to_replay(start):
    worker, answers = start(), []
    worker.create("c", definition())

    def post():
        while True:
            answers.append(worker.reveal("c", body(len(answers) + 1)))

    with ThreadPoolExecutor() as pool:
        posting = pool.submit(post)
        eventually(lambda: len(answers) > 5)
        assert worker.stop() == 0
        assert isinstance(posting.exception(), httpx.TransportError)
    assert worker.logged()[-1]["message"] == "stopped"
    sql(worker.state, "DELETE FROM online_robust_log")
    assert worker.start().history("c") == answers
    worker.reveal("c", body(len(answers) + 1))
    assert worker.decisions("c") == expected(len(answers) + 1)


def test_the_database_holds_a_bounded_number_of_rows(start, topics):
    worker = start(*topics.options(), "--retention", 50, "--snapshot-every", 20)
    worker.create("c", definition())
    for last in range(60, 601, 60):
        topics.send_rounds(["c"], last - 59, last)
        worker.await_rounds("c", last)
    eventually(lambda: worker.metric("outbox_commits") == 0)

    def rows(table):
        return sql(worker.state, f"SELECT count(*) FROM online_robust_{table}")[0][0]

    assert (rows("rounds"), rows("snapshots"), rows("points"), rows("lanes")) == (50, 2, 75, 0)
    assert sql(worker.state, "SELECT sum(length(data)) FROM online_robust_log")[0][0] < 120 * 1200


def test_a_newer_format_is_refused(start):
    worker = start()
    worker.stop()
    sql(worker.state, "UPDATE online_robust_format SET version = 99")
    refused = run("serve", "--port", 0, "--state", worker.state)
    assert refused.code == 2
    assert "has format 99" in refused.err
