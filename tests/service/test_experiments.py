"""A/B tests in the service."""

import pytest

from online_robust.engine import Engine
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.online.catalog import make_policy
from support.campaign_weeks import COLUMNS, SIZES, post_table, referrals, table
from support.service_rounds import ITEMS, body, functions

ARMS = [{"policy": "random"}, {"name": "new", "policy": "greedy", "memory": 2}]


def definition(**more):
    return {"items": ITEMS, "budget": 4, "seed": 3, "arms": ARMS} | more


def in_the_library(**design):
    arms = {
        "random": Engine(make_policy("random", ITEMS, 4, seed=6)),
        "new": Engine(make_policy("greedy", ITEMS, 4, seed=7, memory=2)),
    }
    return Experiment(arms, ExperimentDesign(seed=3, **design))


def assert_same_verdict(served, own):
    verdict = own.verdict().to_json()
    for key in ("winner", "text", "difference", "pairs", "arms", "warnings", "rounds"):
        assert served[key] == verdict[key]
    assert {group: found["text"] for group, found in served["groups"].items()} == {
        group: found["text"] for group, found in verdict["groups"].items()
    }


def test_a_shadow_experiment_survives_kills_and_its_winner_goes_on_with_what_it_learned(
    start, topics
):
    worker, own = start(*topics.options(), "--snapshot-every", 70), in_the_library()
    worker.call("PUT", "experiments/x", definition(), [201])
    assert "no winner" in worker.call("POST", "experiments/x/promotion", {}, [409])["error"]
    for last in (100, 200):
        topics.send_rounds(["x"], last - 99, last)
        worker.await_rounds("x", last - 50)
        worker.kill()
        worker.start().await_rounds("x", last)
    played = [own.update(functions(number)).outcome for number in range(1, 201)]
    assert own.winner == "new"
    assert_same_verdict(worker.get("experiments/x"), own)
    mean = sum(each.reward for each in played) / 200
    assert worker.get("campaigns/x")["mean_reward"] == pytest.approx(mean, rel=1e-12)

    standing = worker.get("campaigns/x/decision")
    for _ in range(2):
        verdict = worker.call("POST", "experiments/x/promotion", {})
        assert verdict["promoted"] == {"arm": "new", "round": 202}
    worker.call("POST", "experiments/x/promotion", {"arm": "random"}, [409])
    worker.kill()
    assert worker.start().get("campaigns/x/decision") == standing
    winner = own.promote()
    for number in range(201, 205):
        winner.update(functions(number))
        assert worker.reveal("x", body(number))["next"] == winner.select().to_json()
    worker.stop()
    assert worker.start().get("campaigns/x")["policy"] == "greedy"
    assert worker.get("experiments")["experiments"] == [verdict]
    assert topics.await_decisions("x", 204)[:200] == [list(each.decision.items) for each in played]


def test_a_live_experiment_judges_reported_outcomes_across_a_kill(start, state):
    design = {"mode": "live", "block": 2, "reported": (0, 50), "shares": {"random": 1, "new": 3}}
    worker, own = start("--snapshot-every", 15, state=state), in_the_library(**design)
    worker.call("PUT", "experiments/x", definition(**design))
    for number in range(1, 25):
        assert worker.get("campaigns/x/decision") == own.select().to_json()
        line = own.update(functions(number)).to_json()
        assert line.items() <= worker.reveal("x", body(number)).items()
        for late in (number, number - 1, number) if number % 2 == 0 else ():
            own.report(late, late)
            worker.call("POST", "experiments/x/outcomes", {"round": late, "value": late})
        if number == 13:
            worker.kill()
            worker.start()
    for refused in (
        {"round": 24, "value": 1},
        {"round": 25, "value": 1},
        {"round": 1, "value": 51},
    ):
        worker.call("POST", "experiments/x/outcomes", refused, [422])
    assert_same_verdict(worker.get("experiments/x"), own)
    assert {line["probability"] for line in worker.history("x")} == {0.25, 0.75}


def test_arms_may_differ_in_budget_with_a_warning_and_take_new_items(shared, name):
    arms = [{"policy": "random", "name": "small"}, {"policy": "random", "budget": 9}]
    shared.call("PUT", f"experiments/{name}", definition(arms=arms))
    assert "budgets differ" in shared.get(f"experiments/{name}")["warnings"][0]
    shared.call("POST", f"campaigns/{name}/items", {"items": ["z"], "budgets": {"small": 9}})
    shared.reveal(name, body(1))
    saved = Experiment.from_bytes(shared.http.get(f"/v1/campaigns/{name}/state").content)
    assert [len(arm.select().items) for arm in saved.arms.values()] == [9, 9]


def test_bad_experiments_are_refused(shared, name):
    for change, cause in [
        ({"arms": ARMS[:1]}, "$.arms"),
        ({"arms": ARMS[:1] * 2}, "two arms are called"),
        ({"arms": [*ARMS, {"policy": "softmin", "steps": 10**6}]}, "arm 'softmin': steps"),
        ({"block": 5}, "live mode"),
        ({"policy": "greedy"}, "unknown field"),
    ]:
        assert (
            cause in shared.call("PUT", f"experiments/{name}", definition(**change), [422])["error"]
        )
    shared.create(name, {"items": ITEMS, "budget": 4})
    shared.call("PUT", f"experiments/{name}", definition(), [409])
    shared.call("GET", f"experiments/{name}", status=[404])
    shared.call("POST", f"experiments/{name}/outcomes", {"round": 1, "value": 1}, [409])


def test_a_running_campaign_becomes_an_arm_with_what_it_has_learned(start):
    worker, own = start(), Engine(make_policy("greedy", ITEMS, 4))
    worker.create("c", {"items": ITEMS, "budget": 4, "policy": "greedy"})
    for number in range(1, 6):
        own.update(functions(number))
        worker.reveal("c", body(number))
    arms = [{"campaign": "c"}, {"policy": "random"}]
    for name in ("copy", "c", "c"):
        worker.call("PUT", f"experiments/{name}", {"arms": arms})
    worker.call("PUT", "experiments/other", {"arms": arms}, [409])
    for number in range(6, 12):
        line = own.update(functions(number)).to_json()
        for name, own_number in (("c", number), ("copy", number - 5)):
            answer = worker.reveal(name, body(number) | {"round": own_number})
            assert (answer["items"], answer["reward"]) == (line["items"], line["reward"])
            if number == 8:
                assert (
                    worker.call("POST", f"experiments/{name}/promotion", {"arm": "c"})["rounds"]
                    == 3
                )
        if number == 9:
            worker.kill()
            worker.start()
    assert worker.get("campaigns/c")["mean_reward"] == pytest.approx(own.standing().mean_reward)
    assert worker.get("campaigns/copy/decision") == own.select().to_json() | {"round": 7}


def test_posted_picks_are_scored_and_survive_a_kill(start):
    worker, path = start(), "experiments/x/picks"
    arms = [{"policy": "posted", "name": "ours"}, {"policy": "fixed", "chosen": ["c"]}]
    worker.call("PUT", "experiments/x", {"items": ["a", "b", "c"], "budget": 1, "arms": arms})
    assert worker.get("campaigns/x/decision")["awaited"] == ["ours"]
    assert "budget" in worker.call("POST", path, {"round": 1, "items": ["a", "b"]}, [422])["error"]
    events = [{"item": item, "target": target} for item, target in ("au", "av", "bw", "cx")]
    for number, (item, reward) in enumerate((("a", 0.5), ("b", 0.25)), 1):
        decision = worker.call("POST", path, {"round": number, "items": [item]})
        worker.kill()
        assert worker.start().call("POST", path, {"round": number, "items": [item]}) == decision
        answer = worker.reveal("x", {"round": number, "events": events})
        assert answer["arm_rewards"] == {"ours": reward, "fixed": 0.25}
    worker.call("POST", path, {"round": 2, "items": ["a"]}, [409])
    worker.call("POST", "experiments/x/promotion", {"arm": "ours"}, [409])


def test_a_live_experiment_under_played_feedback_takes_a_history_and_rules(start):
    worker, rules = start(), {"feedback": "played", "sizes": SIZES, "cooldown": 1}
    weeks = referrals(9)
    spec = {
        "items": ["p00", "p01", "p02"],
        "budget": 3,
        "new_items": "add",
        "reading": COLUMNS,
    } | rules
    spec["arms"] = [{"policy": "auto"}, {"policy": "ucb"}]
    assert "live" in worker.call("PUT", "experiments/x", spec, [422])["error"]
    worker.call("PUT", "experiments/x", spec | {"mode": "live"})
    barred = post_table(worker, "x/history", table(weeks[0]))["next"]["items"][0]
    worker.call("PATCH", "campaigns/x", {"exclude": [barred]})
    decision, before = worker.call("POST", "campaigns/x/redraw"), []
    for number, rows in enumerate(weeks[1:], 1):
        assert not {barred, *before} & set(decision["items"])
        before = decision["items"]
        own = table(row for row in rows if row[1] in before)
        decision = post_table(worker, "x/rounds", own, round=number)["next"]
    saved = worker.http.get("/v1/campaigns/x/state").content
    worker.kill()
    assert worker.start().http.get("/v1/campaigns/x/state").content == saved
    assert all(arm["played"] for arm in worker.get("experiments/x")["arms"].values())


def test_a_split_keeps_its_users_and_its_counts_through_a_kill(start, state):
    asked = {"items": ITEMS, "budget": 1, "mode": "split", "feedback": "played"}
    asked["arms"] = [{"name": "old", "policy": "random"}, {"name": "new", "policy": "auto"}]
    worker = start(state=state)
    for name in "xy":
        worker.call("PUT", f"experiments/{name}", asked, [201])

    def arms(path):
        return [worker.get(f"{path}/decision?unit=u{n}")["arm"] for n in range(40)]

    before, pending = arms("campaigns/x"), worker.get("campaigns/x/decision")
    own = in_the_library().arms
    design = ExperimentDesign(mode="split", seed=pending["seed"])
    library = Experiment(dict(zip(["old", "new"], own.values(), strict=True)), design)
    assert before == [library.select(unit=f"u{n}").arm for n in range(40)] != arms("campaigns/y")
    shown = worker.get("experiments/x/decision?unit=u0")
    assert shown["items"] == pending["arms"][shown["arm"]]["items"]

    for arm, successes in {"old": 30, "new": 90}.items():
        counts = {"round": 1, "arm": arm, "successes": successes, "trials": 1500}
        verdict = worker.call("POST", "experiments/x/outcomes", counts)
    wrong = worker.call("POST", "experiments/x/outcomes", counts | {"successes": 1501}, [400, 422])
    assert "1,500 trials" in wrong["error"] and verdict["winner"] == "new"
    worker.call("POST", "campaigns/x/rounds", {"round": 1, "events": []})
    verdict = worker.get("experiments/x")
    worker.kill()
    assert worker.start().get("experiments/x") == verdict and arms("experiments/x") == before

    ended = worker.call("POST", "experiments/x/promotion", {"arm": "old"})
    assert "after round 1, and old was promoted by hand" in ended["text"]
    worker.call("POST", "campaigns/x/rounds", {"round": 2, "events": []})
    assert worker.get("campaigns/x/decision?unit=u0")["round"] == 3


def test_a_table_with_a_column_arm_stands_for_the_report_of_a_split(start, state):
    arms = [{"name": name, "policy": "fixed", "chosen": name} for name in "ab"]
    asked = {"items": ["a", "b"], "budget": 1, "mode": "split", "feedback": "played", "arms": arms}
    worker = start(state=state)
    worker.call("PUT", "experiments/x", asked | {"sizes": {"all": 20}}, [201])
    rows = b"item,target,arm\na,u1,a\nb,u2,b\nb,u3,b\n"
    refused = post_table(worker, "x/rounds", rows + b"a,u4,c\n", 422, round=1)
    assert "each row's arm" in refused["error"]
    record = post_table(worker, "x/rounds", rows, round=1)
    assert record["arm_rewards"] == {"a": 0.1, "b": 0.2} and "warnings" not in record
    assert worker.get("experiments/x")["difference"]["estimate"] == pytest.approx(-0.1)
