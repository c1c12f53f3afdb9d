"""A database whose worker was killed opens under a later release, and what it had shown stands."""

import json
import sqlite3
from contextlib import closing

import pytest

from online_robust import Engine, Experiment, InputError, Items, Round
from online_robust.adapters.service.service import Service
from online_robust.adapters.service.settings import Limits
from online_robust.adapters.storage import campaigns
from online_robust.adapters.storage.opening import open_database
from online_robust.campaign.commands import Encoded
from online_robust.release import VERSION
from online_robust.rounds.round_json import as_round
from online_robust.state import unpack_state
from support import stored_cases as cases

NAMES = [f"{prefix}-{name}" for prefix in cases.STORAGE for name in cases.CAMPAIGNS]
ARMS = "auto", "softmin"
MEANS = "rounds", "mean_reward", "mean_size", "rewards"


@pytest.fixture
def opened(tmp_path):
    databases = []

    def service(path=tmp_path / "new.db", retention=100):
        databases.append(open_database(str(path)))
        return Service(databases[-1], Limits(retention))

    yield service
    for database in databases:
        database.close()


def send(service, name, kind, spec):
    return json.loads(service.apply(name, Encoded(kind, json.dumps(spec).encode())).answer)


def mismatches(service):
    labels = {"reason": "replay-mismatch"}
    return service.counters.registry.get_sample_value("online_robust_failures_total", labels)


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


def assert_stands(service, name, shown):
    summary = service.storage(name).summary()
    for key in MEANS:
        assert summary[key] == pytest.approx(shown["summary"][key]), key
    assert summary["policy"] == shown["summary"]["policy"]
    assert (summary["options"] or {}).items() >= (shown["summary"]["options"] or {}).items()
    lines = service.storage(name).records()
    assert lines == shown["rounds"]
    body = cases.body(cases.ROUNDS + 1)
    answer = send(service, name, "round", body)
    assert answer["items"] == shown["decision"]["items"]
    items = Items([*cases.ITEMS, "new"])
    assert answer["reward"] == as_round(body, items).values(items.indices(answer["items"])).min()
    assert "p03" not in answer["next"]["items"]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_a_campaign_goes_on_under_a_changed_policy(stored, later_release, opened, name):
    service = opened(stored.copy("killed.db"))
    with service.database.reading() as connection:
        tails = campaigns.with_log_tails(connection)
    assert len(tails) >= len(NAMES) - len(cases.CAMPAIGNS)
    assert_stands(service, name, stored.shown["killed.db"][name])
    assert mismatches(service) == (name in tails)


@pytest.mark.parametrize("name", ["unsaved-shadow", "tail-shadow", "unsaved-live", "tail-live"])
def test_an_experiment_keeps_its_verdict_and_its_arms(stored, later_release, opened, name):
    service, shown = opened(stored.copy("killed.db")), stored.shown["killed.db"][name]
    then, now = shown["summary"]["experiment"], service.storage(name).summary()["experiment"]
    for arm, record in then["arms"].items():
        assert now["arms"][arm].items() >= record.items()
    assert [pair["estimate"] for pair in now["pairs"]] == [p["estimate"] for p in then["pairs"]]
    assert now["design"].items() >= then["design"].items()
    arms = Experiment.from_bytes(service.storage(name).backup()).arms
    steps = [arms[arm].policy.steps for arm in ARMS]
    assert steps == [10, 32]


def test_a_verdict_that_could_not_be_kept_says_so(later_release, opened, stored):
    service, shown = opened(stored.copy("killed.db")), stored.shown["killed.db"]["expired-live"]
    verdict = service.storage("expired-live").summary()["experiment"]
    kept = verdict["pairs"][0]["estimate"] == shown["summary"]["experiment"]["pairs"][0]["estimate"]
    assert kept != any("had expired" in warning for warning in verdict["warnings"])


@pytest.mark.slow
def test_a_shutdown_snapshots_every_log_tail(stored, later_release, opened):
    path = stored.copy("killed.db")
    opened(path).snapshot_all()
    sql(path, "DELETE FROM online_robust_log")
    service = opened(path)
    for name in NAMES:
        assert_stands(service, name, stored.shown["killed.db"][name])
    assert mismatches(service) == 0


def test_the_later_release_is_really_another(later_release, opened):
    service = opened()
    send(service, "c", "campaign", {"items": cases.ITEMS, "budget": 3})
    assert service.storage("c").summary()["policy"] == "top-degree"
    with pytest.raises(InputError, match="steps"):
        send(service, "d", "campaign", {"items": ["a"], "budget": 1} | cases.CAMPAIGNS["tuned"][1])


@pytest.mark.parametrize("retention", [2, 10**5])
@pytest.mark.parametrize("snapshot", ["sound", "lost"])
def test_what_is_stored_today_outlives_a_kill_and_an_upgrade(
    opened, tmp_path, request, retention, snapshot
):
    service = opened(retention=retention)
    send(service, "c", "campaign", {"items": cases.ITEMS, "budget": 3})
    assert sql(tmp_path / "new.db", "SELECT number FROM online_robust_snapshots") == [(1,)]
    lines = [send(service, "c", "round", cases.body(number)) for number in range(1, 9)]
    entries = sql(tmp_path / "new.db", "SELECT data FROM online_robust_log")
    assert {unpack_state(data)["release"] for (data,) in entries} == {VERSION}
    if snapshot == "lost":
        sql(tmp_path / "new.db", "DELETE FROM online_robust_snapshots")
    request.getfixturevalue("later_release")
    engine = Engine.from_bytes(opened(retention=retention).storage("c").backup())
    assert (engine.policy.name, engine.policy.steps) == ("auto", 10)
    assert engine.standing().mean_reward == sum(line["reward"] for line in lines) / 8
    assert list(engine.select().items) == lines[-1]["next"]["items"]


def test_a_stored_reward_stands_when_the_function_is_worth_another(opened, monkeypatch):
    service = opened()
    send(service, "c", "campaign", {"items": cases.ITEMS, "budget": 3, "policy": "random"})
    earned = [send(service, "c", "round", cases.body(number))["reward"] for number in (1, 2, 3)]
    values = Round.values
    monkeypatch.setattr(Round, "values", lambda self, chosen: values(self, chosen) / 2)
    service = opened()
    assert service.storage("c").summary()["mean_reward"] == sum(earned) / 3 > 0
    assert mismatches(service) == 1
