import csv

import networkx as nx
import pytest

from online_robust.simulations.studies import deletion as study
from support.command import run


@pytest.fixture
def log(tmp_path):
    reach = {"ann": "123456", "bo": "123456", "cy": "7", "di": "8", "ed": "12"}
    rows = [f"1,{item},u{target}" for item, targets in reach.items() for target in targets]
    (tmp_path / "log.csv").write_text("\n".join(["round,item,target", *rows]))
    return tmp_path / "log.csv"


def test_json_has_the_value_after_the_worst_removal(log):
    found = run("solve", "deletion", log, "--budget", 2, "--remove", 1, "--json").json()
    assert (found["items"], found["sets"]) == (["ann", "bo"], [["ann", "bo"]])
    assert (found["value"], found["bound"], found["status"]) == (0.75, 0.75, "optimal")
    assert found["queries"] > 0
    assert found["removed"] == ["ann"]


def test_the_greedy_adversarys_value_is_labelled(log):
    options = ["--budget", 4, "--remove", 2, "--algorithm", "greedy", "--adversary", "greedy"]
    found = run("solve", "deletion", log, *options, "--json").json()
    assert found["value_is_estimate"]
    assert (found["value_at_least"], found["value"]) == (0.25, 0.75)
    assert "estimate from above" in " ".join(run("solve", "deletion", log, *options).out.split())


def test_parts_are_kept(log, tmp_path):
    (tmp_path / "parts.csv").write_text("item,part\nann,a\nbo,a\ncy,b\ndi,b\ned,b\n")
    options = ["--budget", 1, "--parts", tmp_path / "parts.csv", "--remove", 1]
    assert run("solve", "deletion", log, *options, "--json").json()["items"] == ["ann", "ed"]
    assert (
        "plain number of items" in run("solve", "deletion", log, *options, "--algorithm", "pro").err
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--remove 2 --algorithm pro", "the smallest budget that works is 4"),
        ("--remove 3", "remove must be less than the 3 items"),
        ("--remove -1", "remove must be a whole number"),
        ("--remove 1 --algorithm best", "algorithm must be one of"),
        ("--remove 1 --width 2", "auto has no option width; it is for pro and osu"),
        ("--remove 1 --algorithm pro --subroutine sep", "subroutine must be one of"),
        ("--remove 2 --algorithm tuples", "tuples is for remove=1"),
        ("--remove 1 --algorithm constant --epsilon 0", "epsilon must be"),
        ("--remove 1 --algorithm general --limit 3", "raise the limit"),
    ],
)
def test_bad_input_is_one_line(log, options, message):
    failed = run("solve", "deletion", log, "--budget", 3, *options.split(), "--json")
    assert (failed.code, failed.out, failed.err.count("\n")) == (2, "", 1)
    assert message in failed.err


@pytest.mark.slow
def test_the_study_writes_its_page_and_table(tmp_path, monkeypatch):
    (tmp_path / "raw").mkdir()
    graph = nx.barabasi_albert_graph(70, 1, seed=0)
    nx.write_edgelist(graph, tmp_path / "raw" / "facebook_combined.txt", data=False)
    short = [sweep._replace(points=[(8, 3), (12, 3)]) for sweep in study.SWEEPS]
    monkeypatch.setattr(study, "SWEEPS", short)
    found = run(
        "study", "deletion-facebook", "--data", tmp_path, "--out", tmp_path, "--json"
    ).json()
    assert (tmp_path / "deletion-facebook.html").read_text().count("<svg") == 2 * 2
    rows = list(csv.DictReader((tmp_path / "deletion-facebook.csv").read_text().splitlines()))
    assert {row["method"] for row in rows if row["budget"] == "8"} == {"greedy", "auto"}
    after = {row["method"]: float(row["after"]) for row in rows if row["budget"] == "12"}
    assert f"{after['PRO'] / after['greedy']:.2f} times as much" in found["findings"][1]
    assert all(float(row["after"]) <= float(row["after_greedy_adversary"]) for row in rows)
