"""Weekly campaigns go on from the state files, backups and killed database of a release."""

import json

import pytest

from online_robust import Campaign
from support import stored_weeks as weeks
from support.stored_cases import ITEMS, body
from support.stored_files import FOLDERS, Fixtures

SETTLED = (
    "rounds",
    "history_rounds",
    "mean_reward",
    "rewards",
    "reach",
    "feedback",
    "pinned",
    "cooldown",
    "sizes",
    "new_items",
    "item_count",
)


@pytest.fixture(
    params=[folder for folder in FOLDERS if (folder / "weekly.db.gz").exists()],
    ids=lambda folder: folder.name,
)
def stored(request, tmp_path):
    return Fixtures(request.param, tmp_path)


def assert_goes_on(campaign, name, shown, folder, *, with_past=True):
    now = json.loads(json.dumps(weeks.shown(campaign)))
    assert {key: now["summary"][key] for key in SETTLED} == {
        key: shown["summary"][key] for key in SETTLED
    }
    assert now["decision"].items() >= shown["decision"].items()
    assert (now["items"], now["unavailable"]) == (shown["items"], shown["unavailable"])
    if with_past:
        for line, then in zip(now["records"], shown["records"], strict=True):
            assert line.items() >= then.items()
        last = weeks.week(folder, name, weeks.WEEKS, shown["records"][-1]["items"])
        assert campaign.update(last).repeated
    assert campaign.learn(weeks.history(folder)) == 0
    picks = shown["decision"]["items"]
    result = campaign.update(weeks.week(folder, name, weeks.WEEKS + 1, picks))
    assert (result.round, list(result.played)) == (weeks.WEEKS + 1, picks)
    assert {"p01", "p03"}.intersection(result.next.items) == {"p01"}


@pytest.mark.parametrize("name", weeks.OPTIONS)
def test_a_state_file(stored, name, tmp_path):
    campaign = Campaign(state=stored.copy(f"{name}.file"))
    assert_goes_on(campaign, name, stored.shown[f"{name}.file"], tmp_path)
    assert Campaign(state=tmp_path / f"{name}.file").select().round == weeks.WEEKS + 2


@pytest.mark.parametrize("name", weeks.OPTIONS)
def test_a_backup(stored, name, tmp_path):
    data = stored.read(f"{name}.backup")
    # A backup of format 2 has no past rounds.
    whole = int.from_bytes(data[6:8], "big") > 2
    shown = stored.shown[f"{name}.backup"]
    assert_goes_on(Campaign.from_bytes(data), name, shown, tmp_path, with_past=whole)


def test_a_killed_service(stored, start, tmp_path):
    worker, shown = start(state=stored.copy("weekly.db")), stored.shown["weekly.db"]
    for name in weeks.OPTIONS:
        assert_goes_on(Campaign(url=worker.url, name=name), name, shown[name], tmp_path)
    number = weeks.WEEKS + 1
    worker.call("POST", "experiments/posted/picks", {"round": number, "items": ITEMS[:3]})
    verdict = worker.get("experiments/posted")
    for arm, record in shown["posted"]["arms"].items():
        assert verdict["arms"][arm].items() >= record.items()
    assert verdict["observations"] == shown["posted"]["observations"] > 0
    assert worker.reveal("posted", body(number))["round"] == number
