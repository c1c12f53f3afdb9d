"""Tables, histories, rules and states over HTTP, and the client of these routes."""

import csv
import gzip
import json
import subprocess
from contextlib import closing
from itertools import chain

import pytest

from online_robust.adapters import tables
from online_robust.adapters.campaign import Campaign
from online_robust.adapters.service.service import Service
from online_robust.adapters.service.settings import Limits
from online_robust.adapters.storage.opening import open_database
from online_robust.campaign.commands import Encoded
from online_robust.engine import Engine
from online_robust.errors import InputError, UnknownItemError
from online_robust.state import pack_state, unpack_state
from support.campaign_weeks import COLUMNS, SIZES, post_table, referrals, table
from support.command import run
from support.service_servers import eventually

WEEKS = referrals(8)
HISTORY = table(chain(*WEEKS[:4]))
WEEKLY = COLUMNS | {"every": "1w"}
ABC = {"items": ["a", "b", "c", "=d"], "budget": 2}
PLAIN = "item", "target", "group"


def weekly(worker, name, **more):
    spec = {"budget": 3, "new_items": "add", "reading": WEEKLY, "sizes": SIZES}
    assert worker.create(name, spec | more)["item_count"] == 0
    assert "history first" in post_table(worker, f"{name}/rounds", HISTORY, 409, round=1)["error"]
    return post_table(worker, f"{name}/history", HISTORY)


def test_every_change_is_safe_to_repeat_and_survives_a_kill(start, topics):
    worker = start(*topics.options())
    learned = weekly(worker, "c")
    assert (learned["learned"], learned["rounds"], learned["next"]["revision"]) == (4, 0, 1)
    first, second, _ = learned["next"]["items"]

    def twice(send):
        answer, saved = send(), worker.http.get("/v1/campaigns/c/state").content
        worker.kill()
        worker.start()
        assert send() == answer
        assert worker.http.get("/v1/campaigns/c/state").content == saved
        return answer

    assert twice(lambda: post_table(worker, "c/history", HISTORY))["history_rounds"] == 4
    rules = {"budget": 4, "pinned": [second], "cooldown": 1, "exclude": [first]}
    assert first in twice(lambda: worker.call("PATCH", "campaigns/c", rules))["warnings"][-1]
    assert worker.get("campaigns/c/decision") == learned["next"]
    redrawn = twice(lambda: worker.call("POST", "campaigns/c/redraw"))
    assert (redrawn["revision"], len(redrawn["items"])) == (2, 4)
    assert first not in redrawn["items"] and second in redrawn["items"]
    answer = twice(lambda: post_table(worker, "c/rounds", table(WEEKS[4]), round=1))
    assert (answer["label"], answer["items"]) == ("2026-02-02", redrawn["items"])
    assert set(answer["next"]["items"]) & set(redrawn["items"]) == {second}
    assert answer["joined"] and worker.metric("failures_total") == 0

    def published():
        decisions = [json.loads(record.value) for record in topics.read(topics.decisions)]
        return {(each["round"], each["revision"]): each["items"] for each in decisions}

    eventually(lambda: (2, 0) in published())
    assert list(published()) == [(1, 0), (1, 1), (1, 2), (2, 0)]
    assert published()[1, 2] == redrawn["items"]


def test_a_logged_table_is_not_read_again(tmp_path, monkeypatch):
    database = open_database(str(tmp_path / "state.db"))
    service = Service(database, Limits())
    service.apply("c", Encoded("campaign", b'{"items": ["a"], "budget": 1, "new_items": "add"}'))
    service.apply("c", Encoded("history", b"round,item,target\n1,b,u\n2,b,v\n"))
    query = {"query": {"round": ["1"]}, "table": True}
    service.apply("c", Encoded("round", b"item,target\nb,u\nc,v\n", query))
    before = service.storage("c").backup()
    monkeypatch.delattr(tables, "open_log")
    with database.writing() as connection:
        connection.run("DELETE FROM online_robust_snapshots WHERE number > 1")
    assert Service(database, service.limits).storage("c").backup() == before
    database.close()


def test_a_table_is_read_as_a_file_is(shared, name):
    shared.create(name, ABC | {"sizes": {"süd": 4, "north": 5}})
    rows = "Who;Friend;Region;Stars\r\na;u;süd;5\r\na;v;süd;1\r\nb;w;süd;5\r\n".encode("cp1252")
    query = {"item": "who", "target": "friend", "group": "region", "where": "stars>=4"}
    answer = post_table(shared, f"{name}/rounds", gzip.compress(rows), round=1, played="a", **query)
    assert (answer["rewards"], answer["reach"]) == ({"north": 0, "süd": 0.25}, 1)
    empty = post_table(shared, f"{name}/rounds", table([], PLAIN), round=2, label="=Easter")
    assert empty["rewards"] == {"north": 0, "süd": 0}
    exported = shared.http.get(f"/v1/campaigns/{name}/rounds?format=csv")
    lines = list(csv.DictReader(exported.text.splitlines()))
    assert [(line["label"], line["reward:süd"]) for line in lines] == [
        ("", "0.25"),
        ("'=Easter", "0.0"),
    ]


def test_plain_requests(shared, name):
    shared.create(name, ABC | {"new_items": "add"})
    path, week = f"campaigns/{name}/rounds", b"round,item,target,group\n7,a,u,north\n7,new,v,north"
    answer = post_table(shared, f"{name}/rounds", week, round=1, played="a new")
    assert (answer["label"], answer["played"], answer["reward"]) == ("7", ["a", "new"], 1)
    assert post_table(shared, f"{name}/rounds", b"item,target,group", round=2)["reward"] is None
    own = {"round": 3, "label": "x" * 300, "functions": [{"kind": "modular", "values": {"c": 1}}]}
    answer = shared.call("POST", f"{path}?played=c", own)
    assert (answer["label"], answer["reward"]) == ("x" * 200, 1)
    state = shared.http.get(f"/v1/campaigns/{name}/state").content
    assert shared.http.put(f"/v1/campaigns/{name}/state", content=state).status_code == 200


def test_a_bad_table_is_refused_and_changes_nothing(shared, name, tmp_path):
    before = shared.create(name, ABC | {"sizes": {"north": 1}})
    good, secret = table([("a", "u", "north")], PLAIN), tmp_path / "groups.csv"
    secret.write_text("target,group\nu,north\n")
    for data, query, cause in [
        (good, {"round": "one"}, "round"),
        (b"", {}, "empty"),
        (good.replace(b"\r\n", b""), {}, "--data-binary"),
        (good, {"groups": secret}, "can't name a file"),
        (good, {"sizes": secret}, "sizes must be"),
        (good, {"itme": "x"}, "no option 'itme'"),
        (good, {"undirected": "maybe"}, "true or false"),
        (table([("z", "u", "north")], PLAIN), {}, "new_items"),
        (table([("a", "u", "west")], PLAIN), {}, "unknown group 'west'"),
        (table([("a", "u", "north"), ("b", "v", "north")], PLAIN), {}, "raise the size"),
        (b"item,target\na,u\n", {}, "has no groups"),
        (b"round,item,target,group\n1,a,u,north\n2,a,u,north\n", {}, "holds 2 rounds"),
        (gzip.compress(good) + gzip.compress(b"a,u,north\n" * 10**5) * 70, {}, "unpacks"),
    ]:
        refusal = post_table(shared, f"{name}/rounds", data, 422, **{"round": 1} | query)
        assert cause in refusal["error"], query
    history = b"round,item,target,group\n1,a,u,north\n2,z,u,north\n"
    assert "new_items" in post_table(shared, f"{name}/history", history, 422)["error"]
    assert shared.get(f"campaigns/{name}") == before


def test_a_history_that_has_grown_teaches_only_its_new_rounds(shared, name):
    weekly(shared, name)
    grown = post_table(shared, f"{name}/history", table(chain(*WEEKS[:6])))
    assert (grown["learned"], grown["history_rounds"]) == (2, 6)
    assert "earlier history: 4 rounds" in grown["warnings"][0]
    post_table(shared, f"{name}/history", table(WEEKS[0]), 409)


def test_another_definition_is_refused_by_its_field(shared, name):
    shared.create(name, ABC)
    for change, cause in [
        ({"budget": 3}, "budget was 2 then, and is 3 here"),
        ({"seed": 1}, "seed was"),
    ]:
        assert cause in shared.call("PUT", f"campaigns/{name}", ABC | change, [409])["error"]


def test_rows_of_the_picks_alone_are_warned_of_everywhere(start, topics):
    worker = start(*topics.options())
    arms = [{"policy": "fixed", "name": item, "chosen": [item]} for item in "ab"]
    live = {"arms": arms, "mode": "live", "shares": {"a": 1, "b": 99}}
    worker.call("PUT", "experiments/live", ABC | live)
    worker.create("full", ABC)
    worker.create("played", ABC | {"feedback": "played"})
    for name in ("live", "full", "played"):
        for number in (1, 2):
            item = worker.get(f"campaigns/{name}/decision")["items"][0]
            events = [{"item": item, "target": "u"}]
            answer = worker.reveal(name, {"round": number, "events": events})
        summary, wrong = worker.get(f"campaigns/{name}"), name != "played"
        topics.await_decisions(name, 2)
        for shown in (answer, summary, topics.published(name)[-1]["previous"]):
            assert any("feedback" in warning for warning in shown.get("warnings", ())) == wrong
        assert (
            worker.metric("campaign_rows_missing", campaign=name) == summary["estimated"] == wrong
        )
    assert (summary["regret_ceiling"], summary["unit"], summary["reach"]) == (None, "count", 1)


def test_bad_events_under_played_feedback_lose_nothing(start, topics):
    def round_of(*rows):
        events = [dict(zip(PLAIN, row, strict=True)) for row in rows]
        return {"round": 1, "events": events, "played": ["a"]}

    worker = start(*topics.options())
    over_size = round_of(*(("a", target, "north") for target in "uvw"))
    bad = {"raise the size": over_size, "unknown group 'west'": round_of(("a", "u", "west"))}
    stray = round_of(("a", "u", "north"), ("b", "v", "north"))
    for name in ("http", "kafka"):
        before = worker.create(name, ABC | {"feedback": "played", "sizes": {"north": 2}})
    for cause, spec in bad.items():
        assert cause in worker.call("POST", "campaigns/http/rounds", spec, [422])["error"]
    assert worker.get("campaigns/http") == before | {"name": "http"}
    answer = worker.reveal("http", stray)
    assert answer["reward"] == 0.5 and "neither played nor observed" in answer["warnings"][0]
    topics.send([("kafka", spec) for spec in (*bad.values(), stray)])
    for letter, (cause, spec) in zip(topics.dead_letters(2), bad.items(), strict=True):
        assert cause in letter["error"] and json.loads(letter["value"]) == spec
    worker.await_rounds("kafka", 1)
    assert worker.history("kafka") == [answer]


def test_a_decision_explains_itself(shared, name):
    shared.create(name, ABC | {"pinned": ["=d"], "policy": "greedy"})
    rows = [(1, "a", "u"), (1, "a", "v"), (1, "a", "w"), (1, "b", "x")]
    post_table(shared, f"{name}/history", table(rows, ("round", "item", "target")))
    explained = shared.get(f"campaigns/{name}/decision?explain=true")
    assert explained["runners_up"] == ["b"]
    assert explained["reasons"]["a"] == {"adds": {"all": 0.75}, "pinned": False, "exploring": False}
    assert shared.http.get(f"/v1/campaigns/{name}/decision?format=csv").text.splitlines() == [
        "round,item,pinned,exploring,adds:all",
        "1,'=d,true,false,0.0",
        "1,a,false,false,0.75",
    ]


def test_a_backup_takes_a_campaign_back_only_when_asked_to(start):
    worker, path = start(), "/v1/campaigns/c/state"
    weekly(worker, "c")
    first = post_table(worker, "c/rounds", table(WEEKS[4]), round=1)
    backup, summary = worker.http.get(path).content, worker.get("campaigns/c")
    second = post_table(worker, "c/rounds", table(WEEKS[5]), round=2)
    assert worker.http.put(path, content=backup).status_code == 409
    broken = unpack_state(backup)
    broken["policy"]["options"]["steps"] = 10**9
    for data in (b"", backup[:-1], pack_state({"policy": 1, "ledger": 2}), pack_state(broken)):
        assert worker.http.put(f"{path}?replace=true", content=data).status_code == 422
    assert worker.http.put(f"{path}?replace=true", content=backup).json() == summary
    worker.kill()
    assert worker.start().history("c") == [first]
    assert post_table(worker, "c/rounds", table(WEEKS[5]), round=2) == second
    assert worker.http.put(path, content=backup).json()["rounds"] == 2
    assert Engine.from_bytes(worker.http.get(path).content).policy.rounds == 2


def test_an_uploaded_state_is_tried_within_the_operators_memory_limit(tmp_path, monkeypatch):
    def trial(command, **_):
        commands.append(command)
        return subprocess.CompletedProcess(command, 0)

    commands, state = [], Campaign(ABC["items"], 2).to_bytes()
    monkeypatch.setattr(subprocess, "run", trial)
    with closing(open_database(str(tmp_path / "state.db"))) as database:
        limits = Limits(max_memory=1 << 33)
        Service(database, limits).apply("c", Encoded("state", state))
    assert commands[0][-1] == str(1 << 33)


def test_a_client_with_the_token_decides_as_one_in_memory(start, tmp_path, monkeypatch):
    monkeypatch.delenv("ONLINE_ROBUST_TOKEN", raising=False)
    url, history, week = start(ONLINE_ROBUST_TOKEN="right").url, tmp_path / "h", tmp_path / "w"
    history.write_bytes(HISTORY)
    week.write_bytes(table(WEEKS[4]))
    definition = {"budget": 3, "history": history, **WEEKLY}
    with pytest.raises(InputError, match="needs a token"):
        Campaign(url=url, name="ü ?", **definition)
    with pytest.raises(InputError, match="raise the size"):
        Campaign(url=url, name="ü ?", token="right", sizes={"north": 1, "south": 1}, **definition)
    own, served = Campaign(**definition), Campaign(url=url, name="ü ?", token="right", **definition)
    for campaign in (own, served):
        with pytest.raises(UnknownItemError, match="new_items"):
            campaign.update(week)
        campaign.set_rules(new_items="add", pinned=["p00"])
    assert served.redraw() == own.redraw()
    assert served.explain() == own.explain()
    assert served.update(week) == own.update(week)
    (tmp_path / "token").write_text("right\n")
    place = "--url", url, "--token-file", tmp_path / "token"
    assert run("campaign", "reveal", "ü ?", week, *place, "--json").json()["repeated"]
    assert run("campaign", "export", "ü ?", *place).out.encode() == own.to_csv()
