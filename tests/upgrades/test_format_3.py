"""What format 3 added opens whole under a later release: people, late rows, amendments, splits.

Until a release has left such files, the tests run on some that are written first.
"""

import json
from contextlib import closing

import pytest

from online_robust import Campaign, Experiment
from support import stored_cases as cases
from support import stored_people as people
from support.command import run
from support.service_servers import Worker, Zygote
from support.stored_files import FOLDERS, Fixtures, save
from support.stored_writing import people_files

pytestmark = pytest.mark.slow

SETTLED = (
    *("rounds", "mean_reward", "rewards", "reach", "once", "goal", "window", "people", "network"),
    *("attributes", "wait", "open_rounds", "keep_rounds", "amendable_from", "cooldown", "reading"),
)
FROM_RELEASES = [folder for folder in FOLDERS if (folder / "people.db.gz").exists()]


@pytest.fixture(scope="module", params=FROM_RELEASES or [None], ids=lambda it: it and it.name)
def folder(request, tmp_path_factory):
    if request.param is None:
        written = tmp_path_factory.mktemp("today")
        save(written, people_files(tmp_path_factory.mktemp("scratch")))
    return request.param or written


@pytest.fixture
def stored(folder, tmp_path):
    return Fixtures(folder, tmp_path)


def assert_stands(then, now):
    """Every field that was shown is the same. There may be more."""
    if isinstance(then, dict):
        for key in then:
            assert_stands(then[key], now[key])
    elif isinstance(then, list):
        for pair in zip(then, now, strict=True):
            assert_stands(*pair)
    else:
        assert now == pytest.approx(then)


def assert_goes_on(campaign, name, shown):
    now = json.loads(json.dumps(people.shown(campaign)))
    settled = {key: shown["summary"][key] for key in SETTLED if key in shown["summary"]}
    assert_stands(shown | {"summary": settled, "network": None}, now | {"network": None})
    if shown["network"]:
        for part, counted in (("people", "reached"), ("edges", "added")):
            assert_stands(*([row[counted] for row in it["network"][part]] for it in (shown, now)))
    number, picks = people.ROUNDS - 1, shown["decision"]["items"]
    amended = campaign.amend(people.correction(name, campaign, number), round=number, replace=True)
    assert not amended.repeated and list(amended.next.items) == picks
    decided = [line["items"] for line in shown["records"]]
    assert [line["items"] for line in campaign.records()] == decided
    result = campaign.update(people.rows(name, people.ROUNDS + 1, picks))
    assert (result.round, list(result.played)) == (people.ROUNDS + 1, picks)
    assert list(campaign.undo().items) == picks
    assert list(campaign.undo().items) == decided[-1]


@pytest.mark.parametrize("name", people.OPTIONS)
def test_a_state_file_and_a_backup(stored, later_release, name):
    assert_goes_on(Campaign(state=stored.copy(f"{name}.file")), name, stored.shown[f"{name}.file"])
    backup = stored.read(f"{name}.backup")
    assert_goes_on(Campaign.from_bytes(backup), name, stored.shown[f"{name}.backup"])


@pytest.mark.parametrize("name", people.OPTIONS)
def test_a_killed_database_is_played_again(stored, later_release, name):
    campaign = Campaign(state=f"sqlite:///{stored.copy('people.db')}", name=name)
    assert_goes_on(campaign, name, stored.shown["people.db"][name])


def test_the_fixtures_hold_what_they_are_for(stored):
    shown = stored.shown["people.db"]
    assert shown["network"]["summary"]["network"]["added_edges"]
    assert shown["once"]["summary"]["amendable_from"] > 1
    assert any(line.get("late") for line in shown["late"]["records"])
    kinds = {change["kind"] for change in shown["late"]["changes"]}
    assert kinds == {"revealed", "amended", "replaced", "undone"}


def test_a_split_in_a_killed_service(stored, tmp_path):
    shown, database = stored.shown["people.db"]["split"], stored.copy("people.db")
    with closing(Zygote()) as zygote, closing(Worker(zygote, tmp_path, database)) as worker:
        worker.start()
        assert_stands(shown["verdict"]["pairs"], worker.get("experiments/split")["pairs"])
        for unit, arm in zip(people.UNITS, shown["arms"], strict=True):
            assert worker.get(f"experiments/split/decision?unit={unit}")["arm"] == arm
        worker.call("POST", "experiments/split/outcomes", people.counts(people.ROUNDS + 1, "old"))


def test_a_saved_split(stored, later_release):
    shown, split = stored.shown["split.state"], Experiment.from_bytes(stored.read("split.state"))
    assert [split.select(unit=unit).arm for unit in people.UNITS] == shown["arms"]
    assert_stands(shown["verdict"]["pairs"], split.verdict().to_json()["pairs"])


def test_a_replay_that_counts_each_person_once(stored, later_release, tmp_path):
    shown, state = stored.shown["people.resume"], stored.copy("people.resume")
    log = cases.write_log(tmp_path / "log.csv", cases.ROUNDS + 2)
    found = run("replay", log, *people.replay_flags(tmp_path), "--resume", state, "--json").json()
    assert found["resumed_after"] == cases.ROUNDS
    for group, count in shown["once"]["counts"].items():
        assert found["once"]["counts"][group] >= count > 0
