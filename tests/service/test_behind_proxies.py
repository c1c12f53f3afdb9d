"""What proxies, load balancers and operators expect of the HTTP side."""

import socket
from contextlib import closing

import pytest
import typer.main

import online_robust
from online_robust.adapters.cli.apps import app
from support.command import run
from support.service_rounds import definition
from support.service_servers import Worker, eventually


@pytest.fixture(scope="module")
def prefixed(zygote, tmp_path_factory):
    """All its options come from the environment."""
    folder = tmp_path_factory.mktemp("prefixed")
    settings = {
        "ROOT_PATH": "/team/robust/",
        "ACCESS_LOG": "true",
        "KEEP_ALIVE": "1",
        "MAX_CAMPAIGNS": "1",
    }
    environment = {f"ONLINE_ROBUST_{name}": value for name, value in settings.items()}
    with closing(Worker(zygote, folder, folder / "state.db", environment=environment)) as worker:
        yield worker.start()


@pytest.mark.parametrize("path", ["/healthz", "/readyz", "/metrics", "/", "/v1/campaigns"])
def test_head_is_get_without_the_body(shared, path):
    head, get = shared.http.head(path), shared.http.get(path)
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-type"] == get.headers["content-type"]


@pytest.mark.parametrize(
    ("path", "allowed"),
    [
        ("/healthz", "GET, HEAD"),
        ("/v1/campaigns/c/rounds", "GET, HEAD, POST"),
        ("/v1/campaigns/c/availability", "POST"),
    ],
)
def test_405_lists_every_method_of_the_path(shared, path, allowed):
    refusal = shared.http.delete(path)
    assert (refusal.status_code, refusal.headers["allow"]) == (405, allowed)


def test_a_trailing_slash_is_not_sent_to_another_scheme_or_host(shared, name):
    assert shared.http.put(f"/v1/campaigns/{name}/", json=definition()).status_code == 201
    assert shared.http.get("/readyz/").status_code == 200
    assert shared.http.get("/docs/").headers["location"] == "../docs"


def test_a_prefix_works_whether_or_not_the_proxy_strips_it(prefixed, shared):
    for prefix in ("", "/team/robust"):
        for path in ("/", "/readyz", "/v1/campaigns", "/static/dashboard.js"):
            assert prefixed.http.get(prefix + path).status_code == 200
    assert prefixed.http.get("/team/robust").headers["location"] == "./robust/"
    assert prefixed.http.get("/team/robustly/readyz").status_code == 404

    def base(worker, forwarded=""):
        headers = {"X-Forwarded-Prefix": forwarded}
        return worker.http.get("/openapi.json", headers=headers).json()["servers"][0]["url"]

    bases = base(prefixed), base(shared), base(shared, "/a/"), base(shared, "//other.example")
    assert bases == ("/team/robust", ".", "/a", ".")


def test_the_keep_alive_can_be_set_and_outlasts_a_load_balancers(prefixed):
    with socket.create_connection(("127.0.0.1", prefixed.http.base_url.port), 4) as connection:
        connection.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert b"".join(iter(lambda: connection.recv(4096), b"")).startswith(b"HTTP/1.1 200")
    assert options_of_serve()["keep_alive"].default > 60


def test_requests_and_refusals_are_logged(prefixed, shared):
    prefixed.create("first", definition())
    prefixed.call("PUT", "campaigns/second?secret=1", definition(), [422])
    [refusal] = [e for e in prefixed.logged("request refused") if e["path"].endswith("second")]
    assert refusal.items() >= {"method": "PUT", "status": 422, "reason": "over-limit"}.items()
    assert "1 campaigns" in refusal["error"]

    def accesses(worker):
        return [(e["path"], e["status"]) for e in worker.logged() if e["message"] == "request"]

    eventually(lambda: ("/v1/campaigns/second", 422) in accesses(prefixed))
    assert ("/v1/campaigns/first", 201) in accesses(prefixed)
    assert not accesses(shared)


def test_the_log_level_leaves_out_what_is_below_it(start):
    worker = start()
    worker.stop()
    worker.options += ["--log-level", "WARNING", "--port", worker.http.base_url.port]
    worker.spawn()
    eventually(worker.answers, "a start")
    worker.create("c", definition())
    worker.call("GET", "campaigns/other", status=[404])
    assert [entry["message"] for entry in worker.logged()] == ["request refused"]


def options_of_serve():
    run("serve", "--help")
    return {each.name: each for each in typer.main.get_command(app).commands["serve"].params}


def test_every_option_names_its_variable():
    shown = "".join(run("serve", "--help").out.split())
    assert len(options_of_serve()) > 20
    for name, option in options_of_serve().items():
        assert option.opts == [f"--{name.replace('_', '-')}"]
        assert f"ONLINE_ROBUST_{name.upper()}" in shown


def test_the_variable_that_kubernetes_sets_is_not_taken_for_a_port(monkeypatch):
    monkeypatch.setenv("ONLINE_ROBUST_PORT", "tcp://127.0.0.1:80")
    monkeypatch.setenv("ONLINE_ROBUST_RETENTION", "0")
    assert "retention" in run("serve").err


def test_the_version_is_shown_logged_and_counted(shared):
    version = online_robust.__version__
    assert run("--version")[:2] == (0, f"online-robust {version}\n")
    assert shared.logged("listening")[0]["version"] == version
    assert shared.metric("build_info", version=version) == 1
