"""A campaign's life over HTTP."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from online_robust.engine import Engine
from online_robust.online.catalog import POLICIES, make_policy
from support.service_rounds import ITEMS, body, definition, engine, expected, functions


def modular(number, **values):
    return {"round": number, "functions": [{"name": "all", "kind": "modular", "values": values}]}


def test_a_campaign_is_created_listed_and_deleted(shared, name):
    path = f"campaigns/{name}"
    created = shared.call("PUT", path, definition(), status=[201])
    assert (created["rounds"], created["policy"], created["item_count"]) == (0, "softmin", 75)
    assert shared.call("PUT", path, definition(), status=[200]) == created
    assert shared.call("PUT", path, definition(budget=5), status=[409])["reason"] == "conflict"
    assert created in shared.get("campaigns")["campaigns"]
    shared.reveal(name, body(1))
    shared.call("DELETE", path, status=[204])
    for method, tail in [("GET", ""), ("GET", "/decision"), ("POST", "/rounds"), ("DELETE", "")]:
        assert shared.call(method, path + tail, body(1), status=[404])["reason"] == "not-found"
    assert shared.create(name, definition(budget=5))["rounds"] == 0
    assert shared.history(name) == []


@pytest.mark.parametrize("policy", sorted(set(POLICIES) - {"paper"}))
def test_decisions_and_figures_are_those_of_the_library(shared, name, policy):
    shared.create(name, definition(policy))
    own = engine(policy)
    for number in range(1, 9):
        assert shared.get(f"campaigns/{name}/decision") == own.select().to_json()
        line = own.update(functions(number)).to_json() | {"round": number}
        assert shared.reveal(name, body(number)) == line | {
            "drift": [],
            "next": own.select().to_json(),
        }
    assert own.standing().to_json().items() <= shared.get(f"campaigns/{name}").items()


def test_options_constraints_and_objectives_pass_through(shared, name):
    budget = {"kind": "partition", "parts": {"x": ["a", "b"], "y": ["c"]}, "budget": 1}
    options = {"epsilon": 0.2, "horizon": 5}
    shared.create(name, {"items": ["c", "b", "a"], "budget": budget, "policy": "paper", **options})
    own = Engine(make_policy("paper", ["a", "b", "c"], budget, **options))
    similarity = {"b": {"u": 0.9}, "c": {"u": 0.4, "v": 1}}
    revealed = [{"name": "east", "kind": "facility-location", "similarity": similarity}]
    answer = shared.reveal(name, {"round": 1, "functions": revealed})
    assert answer["rewards"] == own.update(revealed).rewards
    assert answer["next"] == own.select().to_json()
    assert len(answer["sets"]) == 2


def test_a_repeat_changes_nothing_and_a_conflict_is_refused(shared, name):
    shared.create(name, definition())
    first, _ = shared.reveal(name, body(1)), shared.reveal(name, body(2))
    before, path = shared.get(f"campaigns/{name}"), f"campaigns/{name}/rounds"
    respelled = json.dumps(body(1), sort_keys=True, indent=2)
    assert shared.http.post(f"/v1/{path}", content=respelled).json() == first
    assert "another body" in shared.call("POST", path, body(2) | {"round": 1}, [409])["error"]
    assert "before round 3" in shared.call("POST", path, body(4), [409])["error"]
    assert "unknown item 'x'" in shared.call("POST", path, modular(3, x=1), [422])["error"]
    assert shared.get(f"campaigns/{name}") == before
    assert shared.decisions(name) == expected(2)


def test_an_empty_round_counts_but_earns_nothing(shared, name):
    shared.create(name, definition())
    answer = shared.reveal(name, {"round": 1, "functions": []})
    assert (answer["reward"], answer["next"]["round"]) == (None, 2)
    assert shared.get(f"campaigns/{name}")["empty_rounds"] == 1


def test_concurrent_posts_to_two_workers_are_learned_from_once(start, state):
    workers = [start("--snapshot-every", 3, state=state) for _ in range(2)]
    with ThreadPoolExecutor(8) as pool:
        created = pool.map(
            lambda worker: worker.http.put("/v1/campaigns/c", json=definition()), workers * 4
        )
        assert sorted(response.status_code for response in created) == [200] * 7 + [201]
        for number in range(1, 13):
            posts = [pool.submit(worker.reveal, "c", body(number)) for worker in workers * 4]
            assert len({json.dumps(post.result()) for post in posts}) == 1
        rivals = [
            pool.submit(worker.http.post, "/v1/campaigns/c/rounds", json=modular(13, p00=at + 1))
            for at, worker in enumerate(workers * 4)
        ]
        assert sorted(rival.result().status_code for rival in rivals) == [200] + [409] * 7
    assert workers[0].decisions("c")[:13] == expected(12)
    assert sum(worker.metric("rounds_total") for worker in workers) == 13


def test_a_worker_that_is_far_behind_or_holds_a_deleted_campaign_catches_up(start, state):
    first, second = (start("--snapshot-every", 2, state=state) for _ in range(2))
    first.create("c", definition("random"))
    first.reveal("c", body(1))
    second.call("DELETE", "campaigns/c", status=[204])
    second.create("c", definition())
    for number in range(1, 12):
        (first if number in (2, 3, 11) else second).reveal("c", body(number))
    assert first.decisions("c") == expected(11)


def test_items_come_and_go_without_losing_what_was_learned(start):
    worker, own = start(), engine()
    worker.create("c", definition())
    for number in range(1, 21):
        worker.reveal("c", body(number))
        own.update(functions(number))
    standing = own.select().to_json()
    barred = standing["items"][:2]
    for _ in range(2):
        worker.call("POST", "campaigns/c/items", {"items": ["z", "new", "p00"]})
    worker.call("POST", "campaigns/c/availability", {"items": barred, "available": False})
    own.add_items(["new", "z"])
    own.set_available(barred, False)
    worker.kill()
    assert worker.start().get("campaigns/c/decision") == standing
    assert worker.get("campaigns/c/items") == {
        "items": [*ITEMS, "new", "z"],
        "unavailable": barred,
        "budget": {"kind": "uniform", "budget": 4},
    }
    for number in range(21, 41):
        revealed = modular(number, new=1)
        own.update(revealed["functions"])
        decision = worker.reveal("c", revealed)["next"]
        assert decision == own.select().to_json()
        assert not set(barred) & set(decision["items"])
    assert "new" in decision["items"]


def test_new_items_need_a_constraint_that_covers_them(shared, name):
    def parts(*members):
        return {"kind": "partition", "parts": {"x": ["a"], "y": list(members)}, "budget": 1}

    shared.create(name, {"items": ["a", "b"], "budget": parts("b")})
    path = f"campaigns/{name}/items"
    assert "new partition constraint" in shared.call("POST", path, {"items": ["c"]}, [422])["error"]
    for _ in range(2):
        grown = shared.call("POST", path, {"items": ["c"], "budget": parts("b", "c")})
        assert grown["item_count"] == 3
    assert "only when" in shared.call("POST", path, {"items": [], "budget": 1}, [422])["error"]
    assert not grown["warnings"]
    dropped = shared.call("POST", path, {"items": ["d"], "budget": 2})
    assert dropped["constraint"] == {"kind": "uniform", "rank": 2}
    assert "was a partition constraint" in dropped["warnings"][0]


def test_a_name_is_read_alike_when_the_log_is_replayed(start):
    worker, decomposed, composed = start(), "e\u0301", "\xe9"
    worker.create("c", {"items": [decomposed], "budget": 1, "policy": "random"})
    for number, spelling in enumerate((composed, decomposed), 1):
        assert worker.reveal("c", modular(number, **{spelling: 1}))["items"] == [composed]
        worker.kill()
        worker.start()


def test_past_rounds_are_kept_for_the_retention(start):
    worker = start("--retention", 5)
    worker.create("c", definition())
    answers = [worker.reveal("c", body(number)) for number in range(1, 9)]
    assert worker.get("campaigns/c/rounds")["rounds"] == answers[3:]
    assert worker.get("campaigns/c/rounds?limit=2")["rounds"] == answers[6:]
    assert worker.get("campaigns/c/rounds?after=4&limit=2")["rounds"] == answers[4:6]
    assert worker.get("campaigns/c/rounds/4") == answers[3]
    assert "oldest is 4" in worker.call("GET", "campaigns/c/rounds/3", status=[410])["error"]
    worker.call("POST", "campaigns/c/rounds", body(3), [410])
    worker.call("GET", "campaigns/c/rounds/9", status=[404])


def test_the_library_goes_on_from_a_campaigns_state(shared, name):
    shared.create(name, definition())
    shared.reveal(name, body(1))
    own = Engine.from_bytes(shared.http.get(f"/v1/campaigns/{name}/state").content)
    own.update(functions(2))
    assert shared.reveal(name, body(2))["next"] == own.select().to_json()


def test_pin_and_unpin_leave_the_other_pins_alone(shared, name):
    shared.create(name, {"items": list("abcd"), "budget": 3, "pinned": ["a", "b"]})
    path = f"campaigns/{name}"
    assert shared.call("PATCH", path, {"pin": ["c"], "unpin": ["a"]})["pinned"] == ["b", "c"]
    for refused in ({"unpin": ["nobody"]}, {"pin": ["a", "d"]}):
        shared.call("PATCH", path, refused, status=(422,))
    assert shared.get(path)["pinned"] == ["b", "c"]


@pytest.mark.slow
def test_under_the_goal_once_each_person_counts_once_through_a_kill(start, state):
    def reveal(number, *targets):
        events = [
            {"item": item, "target": target, "group": group}
            for item in "ab"
            for target, group in targets
        ]
        return worker.reveal("c", {"round": number, "events": events})["once"]["counts"]

    worker = start(state=state)
    sizes = {"north": 4, "south": 2}
    worker.create("c", {"items": ["a", "b"], "budget": 1, "goal": "once", "sizes": sizes})
    assert reveal(1, ("u", "north"), ("v", "north")) == {"north": 2, "south": 0}
    assert reveal(2, ("u", "north"), ("w", "south")) == {"north": 2, "south": 1}
    worker.kill()
    worker.start()
    assert reveal(3, ("v", "north"), ("x", "north"), ("w", "south")) == {"north": 3, "south": 1}
    summary = worker.get("campaigns/c")
    assert (summary["goal"], summary["once"]["shares"]) == ("once", {"north": 0.75, "south": 0.5})
    assert worker.metric("campaign_reached_share", campaign="c") == 0.5
    assert worker.metric("group_reached", group="north") == 3
    assert worker.metric("group_reached_share", group="north") == 0.75
    worker.call("DELETE", "campaigns/c/rounds/3")
    assert worker.get("campaigns/c")["once"]["counts"] == {"north": 2, "south": 1}
