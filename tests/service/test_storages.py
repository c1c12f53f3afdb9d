"""One suite over every place where a campaign can be kept."""

import json
import os
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from online_robust import Campaign, ConflictError, ExpiredError, InputError, UnknownItemError
from support.command import run
from support.service_servers import eventually

ITEMS = list("abcd")
RULES = {"sizes": {"all": 9}, "keep_rounds": 3}


def week(number):
    return [{"item": item, "target": f"u{number * at % 7}"} for at, item in enumerate(ITEMS, 1)]


@pytest.fixture(params=["memory", "file", "sqlite", "postgres", "remote"])
def place(request, tmp_path, name):
    """The keywords that say where."""
    if request.param == "remote":
        return {"url": request.getfixturevalue("shared").url, "name": name}
    if request.param == "postgres":
        return {"state": str(request.getfixturevalue("postgres").new_database()), "name": name}
    states = {"file": tmp_path / "c.state", "sqlite": f"sqlite:///{tmp_path}/c.db"}
    return {"state": states.get(request.param), "name": name}


def reopened(campaign, place):
    return Campaign(**place) if place.get("state") or "url" in place else campaign


def lived(campaign):
    for number in range(1, 9):
        campaign.update(week(number), label=f"w{number}")
    campaign.set_rules(pinned="d")
    campaign.amend([{"item": item, "target": "late"} for item in ITEMS], round=6)
    campaign.undo()
    return campaign


def shown(campaign):
    changes = [each | {"at": None} for each in campaign.changes]
    return campaign.summary, campaign.select(), campaign.records(), campaign.rows(6), changes


def test_it_lives_as_one_in_memory_does(place):
    own, kept = (
        lived(Campaign(ITEMS, 2, name=place["name"], **RULES)),
        lived(Campaign(ITEMS, 2, **place, **RULES)),
    )
    kept = reopened(kept, place)
    assert shown(kept) == shown(own)
    assert kept.redraw() == own.redraw() and kept.explain() == own.explain()
    assert kept.update(week(20), preview=True) == own.update(week(20), preview=True)
    assert kept.update(week(21)) == own.update(week(21))


@pytest.mark.slow
def test_a_backup_is_whole(place):
    own = lived(Campaign(ITEMS, 2, name=place["name"], **RULES))
    kept = Campaign.from_bytes(own.to_bytes(), **place)
    back = Campaign.from_bytes(kept.to_bytes(), name=place["name"])
    assert shown(kept) == shown(back) == shown(own)
    assert kept.update(week(2), label="w2").repeated
    assert kept.amend([], round=5, replace=True) == own.amend([], round=5, replace=True)


def test_refusals_keep_their_type_and_their_option(place):
    campaign = lived(Campaign(ITEMS, 2, **place, **RULES))
    before = shown(campaign)
    for kind, option, call in [
        (UnknownItemError, "new_items", lambda: campaign.update([{"item": "z", "target": "u"}])),
        (ConflictError, "round", lambda: campaign.update(week(1), label="w7")),
        (ExpiredError, "round", lambda: campaign.amend(week(1), round=2)),
    ]:
        with pytest.raises(kind) as refusal:
            call()
        assert refusal.value.option == option and "--" not in str(refusal.value)
    assert shown(reopened(campaign, place)) == before


def test_of_three_jobs_that_reveal_one_week_one_does(place, tmp_path):
    campaign, table = Campaign(ITEMS, 2, **place), tmp_path / "week.csv"
    table.write_text("item,target\na,u\n")
    with ThreadPoolExecutor(3) as pool:
        results = pool.map(lambda _: reopened(campaign, place).update(table), range(3))
        assert sorted((each.round, each.repeated) for each in results) == [
            (1, False),
            (1, True),
            (1, True),
        ]


def test_a_state_file_keeps_its_rights_and_leaves_no_draft(tmp_path, monkeypatch):
    path, draft = tmp_path / "c.state", tmp_path / ".c.state.part"
    campaign = Campaign(ITEMS, 2, state=path)
    owner = (1234, 1234) if os.getuid() == 0 else (os.getuid(), os.getgid())
    os.chown(path, *owner)
    path.chmod(0o640)
    draft.write_bytes(b"left by a kill")
    campaign.update(week(1))
    found = path.stat()
    assert (found.st_uid, found.st_gid, stat.S_IMODE(found.st_mode)) == (*owner, 0o640)
    assert stat.S_IMODE((tmp_path / ".c.state.lock").stat().st_mode) == 0o666
    synced = []
    monkeypatch.setattr(os, "fsync", lambda own: synced.append(os.fstat(own).st_ino))
    campaign.update(week(3))
    assert synced == [path.stat().st_ino, tmp_path.stat().st_ino]
    monkeypatch.setattr(os, "fsync", lambda _: os.close(-1))
    with pytest.raises(OSError, match=r"c\.state"):
        campaign.update(week(2))
    assert not draft.exists()


def test_the_command_line_previews_amends_and_undoes(tmp_path):
    state, table = tmp_path / "c.state", tmp_path / "week.csv"
    Campaign(ITEMS, 1, state=state, pinned="a", wait=1, **RULES)
    table.write_text("item,target\na,u\nb,v\n")
    assert "Left out: 1 row (b)" in run("campaign", "reveal", state, table, "--preview").out
    assert "is open" in run("campaign", "reveal", state, table, "--label", "May").out
    table.write_text("item,target\na,v\n")
    assert "--round 1" in run("campaign", "reveal", state, table, "--label", "May").err
    amend = "campaign", "amend", state, table, "--round", 1, "--json"
    assert [run(*amend, *more).json()["reach"] for more in ([], [], ["--replace"])] == [2, 2, 1]
    assert "taken back" in run("campaign", "undo", state).out
    listed = run("campaign", "changes", state).out.splitlines()[1:]
    assert [line.split()[1] for line in listed] == ["revealed", "amended", "replaced", "undone"]


def test_amendments_come_over_kafka_and_outlive_a_kill(start, topics):
    worker = start(*topics.options())
    worker.create("c", {"items": ITEMS, "budget": 4, **RULES})
    late = {"round": 1, "events": [{"item": "a", "target": "late"}]}
    rounds = [{"round": number, "events": week(number)} for number in (1, 2)]
    more = [late | {"amend": "add"}] * 2 + [late | {"round": 2, "amend": "replace"}, rounds[1]]
    topics.send(("c", spec) for spec in [*rounds, *more, late | {"amend": "typo"}])
    [letter] = topics.dead_letters(1)
    assert json.loads(letter["value"])["amend"] == "typo"
    eventually(lambda: topics.committed() == [7])
    worker.kill()
    campaign = Campaign(url=worker.start().url, name="c")
    assert [each["reach"] for each in campaign.records()] == [5, 1]
    assert [each["kind"] for each in campaign.changes[2:]] == ["amended", "replaced"]
    assert worker.get("campaigns/c/timeline")["points"][-1]["worst"]["total"] == pytest.approx(
        6 / 9
    )


@pytest.mark.parametrize("mode", ["shadow", "live"])
def test_no_amendment_moves_a_verdict(shared, name, mode):
    arms = [{"policy": "fixed", "name": item, "chosen": [item]} for item in "ab"]
    shared.call(
        "PUT",
        f"experiments/{name}",
        {"items": ITEMS, "budget": 1, "arms": arms, "mode": mode, "sizes": {"all": 9}},
    )
    campaign = Campaign(url=shared.url, name=name)
    for number in range(1, 7):
        campaign.update(week(number))
    before, mean = shared.get(f"experiments/{name}"), campaign.summary["mean_reward"]
    for number in range(1, 7):
        campaign.amend([{"item": "b", "target": at} for at in range(9)], round=number, replace=True)
    after = shared.get(f"experiments/{name}")
    assert after | {"warnings": []} == before | {"warnings": []}
    assert any("first revealed" in warning for warning in after["warnings"])
    assert campaign.summary["mean_reward"] != mean
    with pytest.raises(InputError, match="can't be undone"):
        campaign.undo()
