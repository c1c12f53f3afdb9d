"""Who may ask, and for how much."""

import socket
from urllib.parse import quote

import pytest

from support.campaign_weeks import post_table
from support.command import run
from support.service_rounds import body, definition

TOKEN = "a-token-for-tests"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1", "Origin": "http://[::1]:1"}, 200),
        ({"Host": "other.example"}, 403),
        ({"Host": "127.0.0.1.other.example"}, 403),
        ({"Host": "localhost:1@other.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
def test_without_a_token_only_this_host_and_origin_are_served(shared, headers, status):
    assert shared.http.get("/v1/campaigns", headers=headers).status_code == status


@pytest.mark.parametrize("host", ["0.0.0.0", "::", ""])
def test_listening_beyond_loopback_is_refused_without_a_token(host, tmp_path, monkeypatch):
    monkeypatch.delenv("ONLINE_ROBUST_TOKEN", raising=False)
    # The state can't be opened either, so that a broken guard could not leave a server running.
    refused = run("serve", "--host", host, "--port", 0, "--state", tmp_path / "no" / "state.db")
    assert refused.code == 2
    assert "needs a bearer token" in refused.err


def test_a_token_guards_all_but_the_probes(start):
    http = start(ONLINE_ROBUST_TOKEN=TOKEN).http
    right = {"Authorization": f"Bearer {TOKEN}", "Host": "service.example"}
    for path in ("/", "/metrics", "/v1/campaigns", "/v1/experiments"):
        assert http.get(path, headers=right).status_code == 200
        for wrong in ("", "Bearer", f"Bearer {TOKEN}x", f"Basic {TOKEN}", b"Bearer \xe9"):
            assert http.get(path, headers={"Authorization": wrong}).status_code == 401
    assert http.put("/v1/campaigns/c", json=definition()).status_code == 401
    assert http.get("/healthz").status_code == http.get("/readyz").status_code == 200


def test_a_body_over_the_limit_is_refused_unread(start):
    worker = start("--max-body", 5000)
    with socket.create_connection(("127.0.0.1", worker.http.base_url.port)) as connection:
        head = "PUT /v1/campaigns/c HTTP/1.1\r\nHost: localhost\r\nContent-Length: 5001\r\n\r\n"
        connection.sendall(head.encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")
    chunked = worker.http.put("/v1/campaigns/c", content=iter([b" " * 3000] * 2))
    assert (chunked.status_code, chunked.json()["reason"]) == (413, "too-large")


def test_the_limits_on_a_history_name_the_options_that_raise_them(start):
    worker = start("--max-body", 5000, "--max-upload", 100_000, "--max-memory", 400_000)
    worker.create("c", {"items": ["a"], "budget": 1, "policy": "greedy"})

    def post(rows, status):
        return post_table(worker, "c/history", b"round,item,target\n" + b"1,a,u\n" * rows, status)

    assert "--max-upload" in post(20_000, 413)["error"]
    assert "--max-memory" in post(16_000, 422)["error"]
    assert post(1000, 200)["learned"] == 1


def test_the_number_of_campaigns_is_limited(start):
    worker = start("--max-campaigns", 2)
    for name in "aba":
        worker.create(name, definition())
    refusal = worker.call("PUT", "campaigns/c", definition(), [422])["error"]
    assert "2 campaigns" in refusal and "--max-campaigns" in refusal
    worker.call("DELETE", "campaigns/a", status=[204])
    worker.create("c", definition())


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"items": list(range(100_001))}, "100,000 items"),
        ({"items": ["x" * 201]}, "200 characters"),
        ({"items": ["a", "a"], "budget": 1}, "twice"),
        ({"items": 10**9}, "$.items"),
        ({"steps": 1025}, "steps"),
        ({"epsilon": 1e-300}, "epsilon"),
        ({"items": list(range(100_000)), "steps": 1024}, "memory"),
        ({"policy": "paper", "horizon": 10**6}, "memory"),
        ({"policy": "paper", "horizon": 9, "delta": 1e-7, "items": ["a"], "budget": 1}, "delta"),
        ({"budget": 0}, "budget"),
        ({"budget": {"kind": "partition", "parts": "parts.csv", "budget": 1}}, "$.parts"),
        (
            {"policy": "online_robust.online.baselines.simple.RandomSet"},
            "policy must be one of",
        ),
        ({"seeed": 1}, "no option seeed"),
        ({"seed": 2**70}, "seed"),
    ],
)
def test_a_bad_campaign_is_refused_with_its_cause(shared, name, change, cause):
    refusal = shared.call("PUT", f"campaigns/{name}", definition(**change), [422])
    assert cause in refusal["error"]
    assert len(refusal["error"]) <= 500
    shared.call("GET", f"campaigns/{name}", status=[404])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "needs a list of `events`"),
        (b"{", "not valid JSON"),
        (b'{"round": 1, "functions": ["\xff"]}', "UTF-8"),
        (b"[" * 100_000, "nested"),
        (b'{"round": "1", "functions": []}', "$.round"),
        (b'{"round": 0, "functions": []}', "$.round"),
        (b'{"round": 1, "functions": [{"kind": "modular", "values": {"p00": NaN}}]}', "finite"),
        (b'{"round": 1, "functions": [{"kind": "modular", "values": {"p00": -1}}]}', "negative"),
        (b'{"round": 1, "functions": [{"kind": "custom"}]}', "kind must be one of"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_round_is_refused_and_changes_nothing(shared, name, content, cause):
    shared.create(name, definition())
    response = shared.http.post(f"/v1/campaigns/{name}/rounds", content=content)
    assert response.status_code == 422
    assert cause in response.json()["error"]
    assert shared.reveal(name, body(1))["round"] == 1


def test_groups_are_limited_over_a_campaigns_whole_life(shared, name):
    def of_groups(number, names):
        one = {"kind": "modular", "values": {"p00": 1}}
        return {"round": number, "functions": [{"name": str(each), **one} for each in names]}

    shared.create(name, definition())
    shared.reveal(name, of_groups(1, range(256)))
    refusal = shared.call("POST", f"campaigns/{name}/rounds", of_groups(2, [0, 256]), [422])
    assert "256 groups" in refusal["error"]
    groups = [sample for sample in shared.samples() if sample.name.endswith("group_reward")]
    assert sum(sample.labels["campaign"] == name for sample in groups) == 20


def test_names_stay_text_in_queries_and_metrics(start, state):
    worker, odd = start(state=state), "o'brien\"; -- %s :key \\ {é}?#"
    group = 'a"} 1\nb\\'
    path = f"campaigns/{quote(odd, safe='')}"
    worker.call("PUT", path, {"items": [odd, "\0"], "budget": 2})
    function = {"name": group, "kind": "modular", "values": {odd: 1}}
    worker.call("POST", f"{path}/rounds", {"round": 1, "functions": [function]})
    assert [campaign["name"] for campaign in worker.get("campaigns")["campaigns"]] == [odd]
    assert worker.metric("group_reward", campaign=odd, group=group) == 1
    assert worker.logged("campaign created")[0]["campaign"] == odd
    for unusable in ("a%00b", "a%0Ab", "x" * 201):
        worker.call("PUT", f"campaigns/{unusable}", definition(), [422])
        worker.call("GET", f"campaigns/{unusable}", status=[404])
        worker.call("DELETE", f"campaigns/{unusable}", status=[404])


def test_an_escaped_name_never_stands_for_another_campaign(shared, name):
    for own in (name, f"{name}\N{REPLACEMENT CHARACTER}"):
        shared.create(own, definition())
    for method, tail in [("DELETE", "%2F"), ("GET", "%2fdecision"), ("DELETE", "%E9")]:
        response = shared.http.request(method, f"/v1/campaigns/{name}{tail}", follow_redirects=True)
        assert (response.status_code, response.json()["reason"]) == (422, "invalid")
    assert shared.rounds(name) == 0
    assert shared.create(f"{name}%252F", definition())["name"] == f"{name}%2F"


@pytest.mark.parametrize(
    ("method", "path", "reason"),
    [
        ("GET", "/nothing", "not-found"),
        ("POST", "/v1/nothing", "not-found"),
        ("GET", "/static/..%2Fpages.py", "invalid"),
        ("GET", "/swagger/__init__.py", "not-found"),
        ("POST", "/v1/campaigns/c", "method"),
        ("GET", "/v1/campaigns/c/rounds?limit=1001", "invalid"),
        ("GET", f"/v1/campaigns/c/rounds/{10**30}", "invalid"),
    ],
)
def test_every_refusal_has_one_form(shared, method, path, reason):
    refusal = shared.http.request(method, path).json()
    assert refusal == {"reason": reason, "error": refusal["error"]}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--state", ":memory:"], "must be kept in a file"),
        (["--state", "missing/state.db"], "folder does not exist"),
        (["--state", "text"], "not a database"),
        (["--state", "mysql://localhost/x"], "postgresql://"),
        (["--state", "postgresql://me:hidden@/x?host=/nowhere"], "unavailable"),
        (["--kafka", "localhost"], "HOST:PORT"),
        (["--rounds-topic", "rounds"], "need --kafka"),
        (["--retention", 0], "retention"),
        (["--token-file", "empty"], "token must be"),
    ],
)
def test_a_bad_option_is_one_line(options, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "text").write_text("someone's notes\n" * 100)
    (tmp_path / "empty").touch()
    refused = run("serve", "--port", 0, *options)
    assert (refused.code, refused.err.count("\n")) == (2, 1)
    assert cause in refused.err
    assert "hidden" not in refused.err
    assert (tmp_path / "text").read_text() == "someone's notes\n" * 100


def test_a_port_in_use_is_one_line(shared, tmp_path):
    refused = run("serve", "--port", shared.http.base_url.port, "--state", tmp_path / "state.db")
    assert refused.code == 2
    assert "already in use" in refused.err
