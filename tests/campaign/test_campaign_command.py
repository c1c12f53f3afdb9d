"""`online-robust campaign` on a state file."""

import csv

import pytest

from support.command import run


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "2026-01-05,ann,u\n2026-01-06,ann,v\n2026-01-07,bo,w\n2026-01-07,cy,u\n"
    (tmp_path / "past.csv").write_text(f"day,who,friend\n{rows}")
    (tmp_path / "week.csv").write_text("day,who,friend\n2026-01-13,ann,u\n2026-01-14,cy,w\n")
    (tmp_path / "groups.csv").write_text("target,group\nu,north\nv,north\nw,south\n")
    (tmp_path / "sizes.csv").write_text("group,size\nnorth,4\nsouth,2\n")
    columns = "--time", "day", "--item", "who", "--target", "friend", "--every", "1w"
    sides = "--groups", "groups.csv", "--sizes", "sizes.csv", "--new-items", "add"
    for _ in range(2):
        said = campaign("create", "--history", "past.csv", "--budget", 2, *columns, *sides)
        assert "after a history of 1" in said and "ann, bo" in said


def campaign(command, *arguments, state="c.state"):
    ran = run("campaign", command, state, *arguments)
    assert ran.code == 0, ran.err
    return ran.out


def test_a_weekly_job_that_runs_twice():
    assert ["ann", "50.0%", "0.0%"] in [line.split() for line in campaign("next").splitlines()]
    said = campaign("reveal", "week.csv")
    assert "Round 1 (2026-01-12) reached 1 in all." in said and "north  25.0%" in said
    assert "Warning" not in said
    assert "revealed before" in campaign("reveal", "week.csv")
    [row] = csv.DictReader(campaign("export").splitlines())
    assert (row["items"], row["reward:north"], row["reward:south"]) == ("ann+bo", "0.25", "0.0")
    assert "Rounds played: 1," in campaign("status")


def test_a_file_revealed_with_what_was_played_gets_no_warning(recwarn):
    ran = run("campaign", "reveal", "c.state", "week.csv", "--played", "ann+cy")
    assert "reached 2 in all" in ran.out
    assert "not known" not in ran.out + ran.err and not recwarn.list


def test_rules_and_redraws():
    assert "Redraw" in campaign("rules", "--exclude", "bo", "--pin", "ann+cy")
    assert campaign("redraw").strip().endswith("ann, cy")
    refused = run("campaign", "rules", "c.state", "--budget", 1, "--allow", "bo")
    assert refused.code == 2 and "'ann', 'cy'" in refused.err
    said = campaign("rules", "--unpin", "ann", "--budget", 1, "--redraw")
    assert "Excluded: bo" in said and "Pinned: cy" in said and "): cy" in said


def test_costs_are_dropped_by_a_uniform_constraint_and_not_by_a_number(tmp_path):
    (tmp_path / "costs.csv").write_text("item,cost\nann,1\nbo,2\ncy,2\n")
    (tmp_path / "count.json").write_text('{"kind": "uniform", "budget": 2}')
    assert "knapsack" in campaign("rules", "--budget", 3, "--costs", "costs.csv")
    assert "costs again" in run("campaign", "rules", "c.state", "--budget", 2).err
    assert "Budget: 2 items" in campaign("rules", "--constraint", "count.json")


def test_a_backup_undoes_a_round():
    campaign("export", "--format", "state", "--out", "backup")
    campaign("reveal", "week.csv", "--played", "cy")
    assert "replace" in run("campaign", "import", "c.state", "backup").err
    assert "overwrite" in run("campaign", "export", "c.state", "--out", "c.state").err
    assert "Rounds played: 0" in campaign("import", "backup", "--replace")
    assert "reached 2 in all" in campaign("reveal", "week.csv", "--played", "ann,cy")


def test_clicks_are_not_called_people_reached(tmp_path):
    (tmp_path / "items.csv").write_text("item\nann\nbo\n")
    (tmp_path / "shown.csv").write_text("item,click\nann,1\nann,1\nann,0\nbo,0\n")
    flags = "--items", "items.csv", "--budget", 2, "--outcome", "click"
    campaign("create", *flags, state="rates.state")
    said = campaign("reveal", "shown.csv", state="rates.state")
    said += campaign("status", state="rates.state")
    assert "had 2 successes in all" in said and "were 2 successes in all" in said
    assert "reached" not in said
