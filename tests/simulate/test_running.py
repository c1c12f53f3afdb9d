"""One process, several, a cluster and a resumed sweep all write the same files."""

import json
import os
import shlex
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil
import pytest

from online_robust.adapters.workflows import processes as local
from online_robust.adapters.workflows.simulate import cluster
from support.command import run

pytestmark = pytest.mark.usefixtures("wide_plots_only")

SWEEP = shlex.split(
    "simulate adaptive cascades --rounds 16 --seeds 3 --items 8 --budget 2 --epsilon hard"
    " --policy softmin --policy gradient-ascent"
)
RUNS = 12
PATIENCE = 180


def files(folder):
    return [(folder / name).read_bytes() for name in ("runs.csv", "report.html")]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@contextmanager
def started(program, *arguments, **options):
    command = [Path(sys.executable).with_name(program), *map(str, arguments)]
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    assert run(*SWEEP, "--workers", 1, "--out", folder, "--json").json()["runs"] == RUNS
    return folder


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A scheduler and two workers, each a process that listens on the loopback only."""
    distributed = pytest.importorskip("distributed")
    folder = tmp_path_factory.mktemp("dask")
    file = folder / "scheduler.json"
    shared = "--host", "127.0.0.1", "--scheduler-file", file, "--no-dashboard"
    shared += "--dashboard-address", "127.0.0.1:0"
    worker = "worker", *shared, "--nthreads", 1, "--no-nanny", "--local-directory", folder
    with ExitStack() as stack:
        for arguments in (("scheduler", *shared, "--port", 0), worker, worker):
            stack.enter_context(started("dask", *arguments, stderr=subprocess.DEVNULL))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("\n}"))
        address = json.loads(file.read_text())["address"]
        client = stack.enter_context(distributed.Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=PATIENCE)
        yield client


@pytest.mark.slow
def test_local_processes_give_the_same_files(alone, tmp_path, monkeypatch):
    monkeypatch.setattr(local, "_cores", lambda: 2)
    before = os.times().children_user
    assert run(*SWEEP, "--out", tmp_path).code == 0
    assert files(tmp_path) == files(alone) and os.times().children_user > before


@pytest.mark.slow
def test_a_cluster_gives_the_same_files(alone, scheduler, tmp_path):
    done = run(*SWEEP, "--cluster", scheduler.scheduler.address, "--out", tmp_path, "--json")
    assert done.json()["resumed_runs"] == 0 and files(tmp_path) == files(alone)
    counts = scheduler.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(counts) == 2 and min(counts.values()) > 0


def test_workers_with_other_code_are_refused(scheduler, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "fingerprint", lambda: "another release")
    done = run(*SWEEP, "--cluster", scheduler.scheduler.address, "--out", tmp_path)
    assert done.code == 2 and "install the same ones everywhere" in done.err


def test_a_scheduler_that_does_not_answer_is_named(tmp_path):
    config = pytest.importorskip("dask.config")
    with socket.socket() as closed, config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        done = run(*SWEEP, "--cluster", address, "--out", tmp_path)
    assert done.code == 2 and f"no Dask scheduler answers at {address}" in done.err


@pytest.mark.slow
def test_a_torn_journal_resumes_to_the_same_files(alone, tmp_path):
    lines = (alone / "journal.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "journal.jsonl").write_bytes(b"".join(lines[:7]) + lines[7][:50])
    arguments = *SWEEP, "--workers", 1, "--out", tmp_path, "--json"
    assert run(*arguments).json()["resumed_runs"] == 7
    assert files(tmp_path) == files(alone)
    assert run(*arguments).json()["resumed_runs"] == RUNS
    assert run(*arguments, "--rounds", 4, "--seeds", 1).json()["resumed_runs"] == 0


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
@pytest.mark.slow
def test_a_stopped_sweep_leaves_no_workers_and_keeps_its_runs(alone, tmp_path, number, code):
    journal = tmp_path / "journal.jsonl"
    arguments = *SWEEP, "--seeds", 500, "--workers", 2, "--out", tmp_path
    with started("online-robust", *arguments, stderr=subprocess.PIPE) as sweep:
        wait_until(lambda: journal.exists() and journal.read_bytes().count(b"\n") > 2)
        workers = psutil.Process(sweep.pid).children()
        sweep.send_signal(number)
        # The workers share the pipe, so it closes only when they have ended too.
        errors = sweep.communicate(timeout=PATIENCE)[1].decode()
    assert len(workers) >= 2 and sweep.returncode == code and "Traceback" not in errors
    assert run(*SWEEP, "--workers", 1, "--out", tmp_path, "--json").json()["resumed_runs"] > 0
    assert files(tmp_path) == files(alone)
