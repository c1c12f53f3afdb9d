"""Metrics, probes, alert rules, and the command as a newcomer starts it."""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import httpx
import pytest

from support.service_rounds import body, definition
from support.service_servers import eventually

DEPLOY = Path(__file__).parents[2] / "deploy"


def test_metrics_tell_rounds_rewards_regret_latency_rejects_and_drift(start):
    worker = start()
    worker.create("c", {"items": ["a"], "budget": 1, "policy": "random"})
    for number in range(1, 129):
        function = {"kind": "modular", "values": {"a": 1}}
        falling = {"name": "falling", "scale": 100 if number <= 64 else 1000, **function}
        worker.reveal(
            "c", {"round": number, "functions": [falling, {"name": "steady", **function}]}
        )
    worker.call("POST", "campaigns/c/rounds", body(200), [409])
    summary = worker.get("campaigns/c")
    assert worker.metric("rounds_total") == worker.metric("round_seconds_count") == 128
    assert worker.metric("campaign_rounds_total", campaign="c") == 128
    assert worker.metric("group_reward", group="falling") == summary["rewards"]["falling"]
    assert worker.metric("regret_ceiling", campaign="c") == summary["regret_ceiling"]
    assert worker.metric("http_request_seconds_count", route="reveal_round") == 129
    assert worker.metric("rejects_total", source="http", reason="conflict") == 1
    assert (
        worker.metric("drifts_total") == worker.metric("group_drifts_total", group="falling") == 1
    )
    [logged] = worker.logged("drift")
    assert summary["drift"] == {"falling": {"count": 1, "round": logged["round"]}}
    assert worker.get(f"campaigns/c/rounds/{logged['round']}")["drift"] == ["falling"]


def test_labels_are_bounded(start):
    worker = start()
    for number in range(205):
        worker.create(f"c{number}", {"items": ["a"], "budget": 1, "policy": "random"})
    for number in range(5):
        worker.http.get(f"/no/such/route{number}")
    labels = [sample.labels for sample in worker.samples()]
    assert len({each["campaign"] for each in labels if "campaign" in each}) == 200
    assert {each["route"] for each in labels if "route" in each} == {
        "create_campaign",
        "health",
        "other",
    }
    assert worker.metric("campaigns") == 205


def test_requests_queued_for_a_stuck_campaign_hold_up_nothing_else(start, postgres):
    import psycopg

    worker = start("--database-timeout", 90, state=postgres.new_database())
    for name in ("stuck", "free"):
        worker.create(name, definition())
    with ThreadPoolExecutor(50) as pool, psycopg.connect(worker.state) as holder:
        holder.execute("SELECT 1 FROM online_robust_campaigns WHERE name = 'stuck' FOR UPDATE")
        queued = [pool.submit(worker.reveal, "stuck", body(1)) for _ in range(50)]
        eventually(lambda: holder.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone())
        for number in range(1, 6):
            worker.reveal("free", body(number))
        for path in ("/healthz", "/readyz", "/metrics", "/v1/campaigns/stuck/decision"):
            assert worker.http.get(path).status_code == 200
        assert not any(post.done() for post in queued)
    assert {post.result()["round"] for post in queued} == {1}


def test_what_the_kafka_client_leaves_in_cycles_is_collected(start, topics):
    def collected():
        wanted = "python_gc_objects_collected_total"
        return sum(sample.value for sample in worker.samples() if sample.name == wanted)

    worker = start(*topics.options())
    worker.create("c", definition("random"))
    topics.await_decisions("c", 0)
    before = collected()
    topics.send([("c", {"round": number, "functions": []}) for number in range(1, 4001)])
    worker.await_rounds("c", 4000)
    assert collected() > before


def test_alert_rules_use_metrics_that_exist(start, topics):
    worker = start(*topics.options(), "--workers", 2)
    worker.create("c", definition())
    worker.await_ready()
    exposed = set(re.findall(r"# TYPE (\w+)", worker.http.get("/metrics").text))
    used = re.findall(r"online_robust_\w+", (DEPLOY / "alerts.yml").read_text())
    assert used
    assert {name.removesuffix("_bucket") for name in used} <= exposed


@pytest.mark.slow
def test_with_no_options_it_needs_one_file_and_loopback(tmp_path):
    command = [Path(sys.executable).with_name("online-robust"), "serve", "--port", "0", "--json"]
    own = {key: value for key, value in os.environ.items() if "ONLINE_ROBUST" not in key}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, env=own, text=True, **pipes) as process:
        try:
            url = json.loads(process.stdout.readline())["url"]
            ready = httpx.get(f"{url}/readyz", timeout=60, trust_env=False)
        finally:
            process.terminate()
        out, err = process.communicate()
    assert (url.rpartition(":")[0], ready.json()) == ("http://127.0.0.1", {"database": "ok"})
    assert (process.returncode, out) == (0, "")
    assert [json.loads(line)["message"] for line in err.splitlines()] == ["listening", "stopped"]
    assert [path.name for path in tmp_path.iterdir()] == ["online-robust.db"]


@pytest.mark.slow
def test_its_options_cost_other_commands_no_heavy_import():
    commands = "online_robust.adapters.cli.commands"
    code = f"import sys, {commands}.serve, {commands}.publish; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
