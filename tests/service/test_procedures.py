"""The manual's backup, restore and upgrade, with its own commands, and the files in deploy/."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from online_robust.adapters.storage import schema
from support.service_rounds import body, definition, expected
from support.service_servers import sql

ROOT = Path(__file__).parents[2]
NEXT = {"round": 5, "functions": [{"name": "south", "kind": "modular", "values": {"c": 1}}]}
needs_sqlite3 = pytest.mark.skipif(not shutil.which("sqlite3"), reason="needs the sqlite3 program")


def follow(heading, program, **variables):
    """Run the line that begins with `program` under that heading of the manual."""
    section = (ROOT / "docs" / "upgrades.md").read_text().split(f"## {heading}\n")[1]
    command = re.search(rf"^\$ ({program}.*)", section, re.MULTILINE)[1]
    own = {name: str(value) for name, value in variables.items()}
    subprocess.run(command, shell=True, env=os.environ | own, check=True)


@pytest.mark.parametrize("kind", [pytest.param("sqlite3", marks=needs_sqlite3), "pg_"])
def test_a_backup_of_a_running_service_is_restored(
    start, topics, tmp_path, request, monkeypatch, kind
):
    if kind == "sqlite3":
        state, restored = tmp_path / "state.db", tmp_path / "restored.db"
    else:
        postgres = request.getfixturevalue("postgres")
        state, restored = postgres.new_database(), postgres.new_database()
        monkeypatch.setenv("PATH", str(postgres.programs), prepend=os.pathsep)
    worker, backup = start(*topics.options(), state=state), tmp_path / "a backup"
    for name in ("http", "kafka"):
        worker.create(name, definition())
    worker.reveal("http", body(1))
    topics.send_rounds(["kafka"], 1, 20)
    follow("Backing up the service", kind, STATE=state, BACKUP=backup)
    worker.reveal("http", body(2))
    topics.send_rounds(["kafka"], 21, 30)
    worker.await_rounds("kafka", 30)
    assert worker.stop() == 0
    follow("Restoring", kind, RESTORED=restored, BACKUP=backup)
    worker = start(*topics.options(), state=restored)
    assert worker.rounds("http") == 1
    worker.reveal("http", body(2))
    topics.send_rounds(["kafka"], 31, 31)
    assert topics.await_decisions("kafka", 31) == worker.decisions("kafka") == expected(31)
    assert worker.decisions("http") == expected(2)
    assert not topics.read(topics.dead)


@needs_sqlite3
def test_an_upgrade_and_the_way_back(start, tmp_path):
    state, backup, restored = (tmp_path / name for name in ("state.db", "backup", "restored.db"))
    shutil.copy(ROOT / "tests" / "upgrades" / "format-1" / "service.db", state)
    before = sql(state, "SELECT * FROM online_robust_campaigns")
    follow("Backing up the service", "sqlite3", STATE=state, BACKUP=backup)
    worker = start(state=state)
    worker.await_ready()
    assert worker.reveal("log", NEXT)["round"] == 5
    assert sql(state, "SELECT version FROM online_robust_format") == [(schema.FORMAT,)]
    follow("Restoring", "sqlite3", RESTORED=restored, BACKUP=backup)
    assert sql(restored, "SELECT version FROM online_robust_format") == [(1,)]
    assert sql(restored, "SELECT * FROM online_robust_campaigns") == before


def test_the_image_is_not_root_by_number_and_keeps_its_kernels_off_the_volumes():
    image = (ROOT / "deploy" / "Dockerfile").read_text()
    assert int(re.search(r"^USER (\d+)", image, re.MULTILINE)[1]) > 0
    kernels = Path(re.search(r"NUMBA_CACHE_DIR=(\S+)", image)[1])
    assert image.index(f"={kernels}") < image.index("RUN online-robust warm-up")
    assert not any(kernels.is_relative_to(each) for each in re.findall(r"VOLUME (\S+)", image))
    worker = yaml.safe_load((ROOT / "deploy" / "compose.yml").read_text())["services"]["worker"]
    assert "volumes" not in worker
    assert f"< {worker['deploy']['replicas']}\n" in (ROOT / "deploy" / "alerts.yml").read_text()


WORKER = 'up{job="online-robust", instance="%s"}'


@pytest.mark.skipif(not shutil.which("promtool"), reason="needs Prometheus's promtool")
@pytest.mark.parametrize(
    ("alert", "values", "firing"),
    [
        ("WorkerDown", {WORKER % "a": "1x10", WORKER % "b": "1x10"}, 0),
        ("WorkerDown", {WORKER % "a": "1x10", WORKER % "b": "1x2 stale"}, 1),
        ("WorkerDown", {WORKER % "a": "1x10", WORKER % "b": "1x2 0x8"}, 1),
        ("WorkerSilent", {"online_robust_worker_up": "1x10"}, 0),
        ("WorkerSilent", {"online_robust_worker_up": "1x2 0x8"}, 1),
        ("WorkerRestarted", {"online_robust_restarts_total": "2x10"}, 0),
        ("WorkerRestarted", {"online_robust_restarts_total": "0x2 stale 1x7"}, 1),
    ],
)
def test_alerts_fire_when_a_worker_is_gone_silent_or_restarted(tmp_path, alert, values, firing):
    series = [{"series": name, "values": each} for name, each in values.items()]
    asked = f'count(ALERTS{{alertname="{alert}", alertstate="firing"}}) or vector(0)'
    check = {"expr": asked, "eval_time": "8m", "exp_samples": [{"labels": "{}", "value": firing}]}
    test = {"interval": "1m", "input_series": series, "promql_expr_test": [check]}
    rules = {"rule_files": [str(ROOT / "deploy" / "alerts.yml")], "tests": [test]}
    (tmp_path / "test.yml").write_text(yaml.safe_dump(rules))
    subprocess.run(["promtool", "test", "rules", tmp_path / "test.yml"], check=True)
