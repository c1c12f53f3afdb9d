"""Kernels are compiled before the service is ready."""

import json
import os
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import anyio
import httpx
import numba
import pytest

from online_robust.adapters.service import warming
from online_robust.adapters.service.http.app import make_app
from online_robust.adapters.service.service import Service
from online_robust.adapters.service.settings import Limits
from online_robust.adapters.storage.opening import open_database
from support.command import run
from support.service_servers import eventually


@pytest.mark.slow
def test_campaigns_need_no_kernel_that_the_warm_up_left_out(tmp_path):
    command = [sys.executable, "-m", "support.service_first_rounds", tmp_path]
    path = {"PYTHONPATH": str(Path(__file__).parents[1])}
    found = json.loads(subprocess.check_output(command, env=os.environ | path))
    assert found["warm"] > 20
    assert found["late"] == []


@pytest.mark.slow
def test_while_it_compiles_it_is_alive_and_says_that_it_is_not_ready(tmp_path, monkeypatch, caplog):
    def compiling():
        numba.njit(lambda: 1)()
        finished.wait()

    async def ask(path):
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
            return await client.get(f"http://localhost{path}")

    finished = threading.Event()
    monkeypatch.setattr(warming, "warm_up_policies", compiling)
    caplog.set_level("INFO", warming.logger.name)
    with closing(open_database(str(tmp_path / "state.db"))) as database:
        checks = {"kernels": warming.warm_up_in_background()}
        app = make_app(Service(database, Limits()), None, checks)
        health, readiness = anyio.run(ask, "/healthz"), anyio.run(ask, "/readyz")
        finished.set()
        assert (health.status_code, readiness.status_code) == (200, 503)
        assert readiness.json()["kernels"] == "compiling"
        eventually(lambda: anyio.run(ask, "/readyz").json() == {"database": "ok"})
    lines = [record.message for record in caplog.records if record.name == warming.logger.name]
    assert [line[:16] for line in lines] == ["compiling kernel", "kernels compiled"]


@pytest.mark.slow
def test_the_command_leaves_nothing_to_compile():
    assert run("warm-up").code == 0
    assert run("warm-up", "--json").json()["compiled"] == 0
