"""The OpenAPI document: real answers fit it, and a client that is generated from it works."""

import json
import re
import subprocess
import sys
from importlib import import_module
from io import BytesIO

import jsonschema
import pytest

from support.service_rounds import body, definition, expected

HISTORY = b"round,item,target,group\n1,a,u,north\n1,b,v,south\n2,c,u,north\n2,b,v,south\n"
EVENTS = [{"item": item, "target": "u", "group": "north"} for item in "abc"]


@pytest.fixture(scope="module")
def document(shared):
    return shared.http.get("/openapi.json").json()


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), path, operation


def test_every_route_answers_as_described_and_with_no_other_field(start, document):
    worker, seen = start(), set()
    schemas = document["components"]["schemas"]
    closed = {
        "schemas": {name: each | {"additionalProperties": False} for name, each in schemas.items()}
    }

    def call(method, path, spec=None, **more):
        response = worker.http.request(method, path, json=spec, **more)
        [operation] = [
            each
            for own, pattern, each in operations(document)
            if own == method
            and re.fullmatch(re.sub(r"\{\w+}", "[^/]+", pattern), response.url.path)
        ]
        described = operation["responses"][str(response.status_code)]
        if response.is_success:
            seen.add(operation["operationId"])
        if response.content:
            kind = response.headers["content-type"].partition(";")[0]
            schema = described["content"][kind]["schema"]
            assert schema
            if kind == "application/json":
                jsonschema.Draft202012Validator(schema | {"components": closed}).validate(
                    response.json()
                )
        return response

    c, e, items = "/v1/campaigns/c", "/v1/experiments/e", {"items": list("abcd"), "budget": 2}
    for _ in range(2):
        call("PUT", c, items | {"feedback": "played", "sizes": {"north": 3, "south": 2}})
    call("POST", f"{c}/history", content=HISTORY, headers={"Content-Type": "text/csv"})
    call("PATCH", c, {"pinned": ["d"]})
    call("POST", f"{c}/redraw")
    call("POST", f"{c}/rounds", {"round": 1, "label": "May", "events": EVENTS, "played": ["a"]})
    call("POST", f"{c}/rounds", {"round": 9, "events": []})
    call("POST", f"{c}/rounds?preview=true", {"events": EVENTS})
    call("PATCH", f"{c}/rounds/1", {"events": [EVENTS[0] | {"target": "v"}]})
    call("PUT", f"{c}/rounds/1", {"events": EVENTS})
    call("POST", f"{c}/rounds", {"label": "May", "events": [EVENTS[0] | {"target": "v"}]})
    call("POST", f"{c}/rounds", {"events": []})
    call("DELETE", f"{c}/rounds/2")
    call("DELETE", f"{c}/items", {"items": ["b"]})
    call("POST", f"{c}/items", {"items": ["e"]})
    call("POST", f"{c}/availability", {"items": ["e"], "available": False})
    call("PUT", "/v1/campaigns/copy/state", content=call("GET", f"{c}/state").content)
    call("DELETE", "/v1/campaigns/copy")
    arms = [{"policy": "auto"}, {"policy": "posted"}]
    call("PUT", e, items | {"arms": arms})
    call("POST", f"{e}/picks", {"round": 1, "items": ["a"]})
    call("POST", "/v1/campaigns/e/rounds", {"round": 1, "events": EVENTS})
    call("POST", f"{e}/promotion", {"arm": "auto"})
    arms[1] = {"policy": "random"}
    call("PUT", "/v1/experiments/live", items | {"arms": arms, "mode": "live", "reported": [0, 9]})
    call("POST", "/v1/campaigns/live/rounds", {"round": 1, "events": EVENTS})
    call("POST", "/v1/experiments/live/outcomes", {"round": 1, "value": 3})
    call("PUT", "/v1/experiments/split", items | {"arms": arms, "mode": "split"})
    call("GET", "/v1/experiments/split/decision?unit=u42")
    people = {"network": [["a", "b"]], "groups": {"a": "north", "b": "north"}}
    call("PUT", "/v1/campaigns/people", people | {"budget": 1})
    call("GET", "/v1/campaigns/people/network")
    for name in ("c", "e", "none"):
        for route in ("", "/decision", "/decision?explain=true", "/decision?format=csv", "/items"):
            call("GET", f"/v1/campaigns/{name}{route}")
        for route in (
            "/rounds",
            "/rounds?format=csv",
            "/rounds/1",
            "/rounds/1/rows",
            "/changes",
            "/timeline",
        ):
            call("GET", f"/v1/campaigns/{name}{route}")
    for path in (e, "/v1/experiments", "/v1/campaigns", "/healthz", "/readyz", "/metrics"):
        call("GET", path)
    assert seen == {operation["operationId"] for *_, operation in operations(document)}


def test_a_generated_client_runs_a_campaign(shared, document, name, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    (tmp_path / "config.json").write_text('{"post_hooks": []}')
    command = "generate --path openapi.json --config config.json --meta none"
    generated = subprocess.run(
        [sys.executable, "-m", "openapi_python_client", *command.split()],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert generated.returncode == 0, generated.stdout + generated.stderr
    written = {path.stem for path in tmp_path.glob("*/api/*/*.py")} - {"__init__"}
    assert written == {each["operationId"] for *_, each in operations(document)}, generated.stderr
    monkeypatch.syspath_prepend(tmp_path)
    package, models, types = (
        import_module(f"online_robust_client{part}") for part in ("", ".models", ".types")
    )

    def ask(route, *arguments, **more):
        own = import_module(f"online_robust_client.api.campaigns.{route}")
        return own.sync(name, *arguments, client=client, **more)

    with package.Client(shared.url, verify_ssl=False, httpx_args={"trust_env": False}) as client:
        for _ in range(2):
            assert (
                ask("create_campaign", body=models.NewCampaign.from_dict(definition())).rounds == 0
            )
        picks = [ask("get_decision").items]
        for number in (1, 2, 3):
            played = ask("reveal_round", body=models.Revealed.from_dict(body(number)))
            picks.append(played.next_.items)
        assert picks == expected(3)
        assert ask("get_round", 3).reward == played.reward
        assert (
            ask("get_campaign").rewards["nurses"]
            == shared.get(f"campaigns/{name}")["rewards"]["nurses"]
        )
        table = types.File(BytesIO(b"round,item,target,group\n1,p01,u1,nurses\n"))
        assert ask("add_history", body=table).learned == 1
        assert ask("change_rules", body=models.RuleChanges(pinned=["p74"])).pinned == ["p74"]
        assert "p74" in ask("redraw").items
        assert ask("reveal_round", body=models.Revealed(round_=9, events=[])).reason == "conflict"


def test_generated_clients_keep_the_names_of_release_1_1(document):
    released = """Arm ArmRecord Availability BudgetKind CampaignList Decision Drift Event
        ExperimentList Finding Health Interval ItemList Learned NewCampaign NewExperiment NewItems
        Pair Picks PlayedRound Point Promoted Promotion Readiness Reason Refusal Reported Revealed
        RoundList RoundsWon RoundsWonByPair RuleChanges Summary Timeline Total Verdict"""
    assert set(released.split()) <= document["components"]["schemas"].keys()
