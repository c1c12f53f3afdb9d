import networkx as nx
import numpy as np
import pytest

from online_robust.simulations.studies.cover import movie_groups
from support.command import run


@pytest.fixture
def log(tmp_path):
    north = ["ann,n1", "ann,n2", "bo,n1", "cy,n2", "di,n1"]
    rows = [f"1,{row},north" for row in north] + ["1,bo,s1,a=b", "1,cy,s1,a=b"]
    (tmp_path / "log.csv").write_text("\n".join(["round,item,target,group", *rows]))
    return tmp_path / "log.csv"


def solve(log, options, command="cover"):
    return run("solve", command, log, *options.split(), "--json")


def test_json_has_the_size_as_its_value(log):
    found = solve(log, "--threshold 0.55 --remove 1 --slack 0.1").json()
    assert (found["items"], found["sets"]) == (["bo", "cy"], [["bo", "cy"]])
    assert (found["value"], found["bound"], found["status"]) == (2, 2, "optimal")
    assert found["queries"] > 0


def test_a_group_can_have_its_own_threshold(log):
    assert solve(log, "--threshold 1 --threshold a=b=0").json()["items"] == ["ann"]


def test_an_infeasible_instance_names_the_group_and_the_items(log):
    found = solve(log, "--threshold 0.5 --remove 2 --algorithm algr").json()
    assert (found["status"], found["items"], found["value"]) == ("infeasible", [], None)
    assert (found["worst_group"], found["removed"]) == ("a=b", ["bo", "cy"])


@pytest.mark.parametrize("options", ["", "--tuple-size 2"])
def test_thresholds_within_a_budget(log, options):
    assert solve(log, f"--threshold 1 --budget 2 {options}", "thresholds").json()["value"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--threshold half", "must be NUMBER or GROUP=NUMBER"),
        ("--threshold nan", "must be finite and not negative; got nan"),
        ("--threshold 1 --threshold 0.5", "given twice for all groups"),
        ("--threshold north=1", "group 'a=b' has no threshold"),
        ("--threshold 1 --threshold west=1", "a threshold for 'west'"),
        ("--threshold 1 --slack 1", "slack must be"),
        ("--threshold 1 --algorithm alg1 --remove 2", "alg1 is for remove=1"),
        ("--threshold 1 --decay 0.5", "decay is for the subroutine thresgr"),
        ("--threshold 1 --algorithm randgr --subroutine sep", "give no other"),
    ],
)
def test_bad_input_is_one_line(log, options, message):
    failed = solve(log, options)
    assert (failed.code, failed.out, failed.err.count("\n")) == (2, "", 1)
    assert message in failed.err


def test_a_movie_is_worth_its_cosines_to_those_that_the_user_liked():
    ratings = np.array([[5, 0, 1], [4, 3, 0], [0, 5, 2], [1, 1, 4]], dtype=float)
    users, movies = np.nonzero(ratings)
    cosines = ratings.T @ ratings / np.outer(*[np.linalg.norm(ratings, axis=0)] * 2)
    groups = movie_groups(users, movies, ratings[users, movies])(0)
    worth = groups["user 0"].start().gains(range(3))
    assert worth == pytest.approx([0, *cosines[0, 1:] / cosines[0, 1:].sum()])


@pytest.mark.parametrize("name", ["cover-facebook", "cover-movielens"])
@pytest.mark.slow
def test_a_study_writes_its_page_and_table(tmp_path, name):
    (tmp_path / "raw" / "ml-latest-small").mkdir(parents=True)
    nx.write_edgelist(nx.complete_graph(24), tmp_path / "raw" / "facebook_combined.txt", data=False)
    stars = np.random.default_rng(0).integers(1, 6, (5, 60))
    rows = [f"{user},{movie},{rating}" for (user, movie), rating in np.ndenumerate(stars)]
    ratings = tmp_path / "raw" / "ml-latest-small" / "ratings.csv"
    ratings.write_text("\n".join(["userId,movieId,rating", *rows]))
    found = run(
        "study", name, "--data", tmp_path, "--out", tmp_path, "--repeats", 1, "--json"
    ).json()
    means = found["means"]
    assert means["r = 0"]["Greedy"]["size"] < means["r = 1"]["AlgR-Greedy"]["size"]
    assert means["r = 1"]["auto"]["size"] <= means["r = 1"]["AlgR-Greedy"]["size"]
    assert (tmp_path / f"{name}.html").read_text().count("<svg") == 2 * 3
    assert (tmp_path / f"{name}.csv").read_text().startswith("sweep,method,threshold")
