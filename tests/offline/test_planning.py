"""Floors, lotteries and trade-offs against brute force, and their commands."""

from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from online_robust.adapters.workflows.tradeoff import tradeoff
from online_robust.objectives.concave import ConcaveOverModular
from online_robust.objectives.coverage import Coverage
from online_robust.offline.maximin.lottery import lottery
from online_robust.offline.maximin.solve import maximin
from online_robust.rounds.round import Round
from support.command import run

# One round: a reaches all 4 of north, b and d split south, and c reaches one of each.
LOG = (
    "item,target,group\n"
    + "".join(f"a,n{at},north\n" for at in range(4))
    + "b,s1,south\nd,s2,south\nc,n1,north\nc,s1,south\n"
)


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path / "log.csv"


def instance(seed):
    """Three groups of unlike sizes, and their values on all sets of two items."""
    rng = np.random.default_rng(seed)
    reach = [rng.random((9, width)) < rng.random((9, 1)) ** 2 for width in (30, 8, 8)]
    table = [
        [own[list(pair)].any(axis=0).sum() for own in reach] for pair in combinations(range(9), 2)
    ]
    return [Coverage(1.0 * own) for own in reach], np.array(table)


@pytest.mark.parametrize("seed", [1, 3])
@pytest.mark.slow
def test_the_most_reach_above_a_floor(seed):
    groups, table = instance(seed)
    fairest = table.min(axis=1).max()
    for floor in (0, fairest - 1, fairest):
        result = maximin(groups, 2, floor=floor)
        assert result.value == table[table.min(axis=1) >= floor].sum(axis=1).max() <= result.bound
        assert min(group.value(result.items) for group in groups) >= floor
    assert maximin(groups, 2, floor=fairest + 0.5).status == "infeasible"


@pytest.mark.parametrize("seed", [1, 3])
def test_a_lottery_matches_the_linear_program_over_all_sets(seed):
    groups, table = instance(seed)
    rows, cost = np.column_stack([-table.T, np.ones(3)]), [0] * len(table) + [-1]
    best = -linprog(cost, rows, np.zeros(3), [[1] * len(table) + [0]], [1]).fun
    result = lottery(groups, 2)
    expected = np.array(result.chances) @ [[f.value(s) for f in groups] for s in result.sets]
    assert result.value == pytest.approx(expected.min()) == pytest.approx(best, rel=1e-3)
    assert result.bound >= best - 1e-6 and sum(result.chances) == pytest.approx(1)
    assert max(map(len, result.sets)) <= 2


def test_a_tradeoff_matches_brute_force():
    groups, table = instance(1)
    fair, half, most = tradeoff(groups, 2, [0, 0.5]).points
    assert fair.worst == table.min(axis=1).max() and most.reach == table.sum(axis=1).max()
    assert half.result.value == pytest.approx((table.min(axis=1) + table.mean(axis=1)).max() / 2)
    assert fair.price == pytest.approx(1 - fair.reach / most.reach)


def test_one_set_has_no_price_against_itself_however_its_samples_fall(tmp_path):
    (tmp_path / "star.csv").write_text("source,target\nhub,a\nhub,b\na,c\nb,c\n")
    points = tradeoff(tmp_path / "star.csv", 1, model="ic", edge_probability=0.5).points
    assert len({point.reach for point in points}) > 1
    assert {(point.result.items, point.price) for point in points} == {(points[0].result.items, 0)}
    assert not any(one.beats(other) for one in points for other in points)


def test_evaluate_averages_a_log_and_counts_each_target_once(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(
        "round,item,target,group\n1,a,u,x\n1,a,u,y\n1,b,v,y\n2,a,w,x\n2,b,z,x\n2,a,t,y\n"
    )
    result = run("solve", "evaluate", path, "--chosen", "a", "--json").json()
    assert (result["groups"], result["reach"]) == ({"x": 0.75, "y": 0.75}, 1.5)
    assert (
        run("solve", "maximin", path, "--budget", 1, "--floor", 0.5, "--json").json()["value"]
        == 1.5
    )


def test_a_mix_shows_each_groups_own_share(log):
    result = run("solve", "maximin", log, "--budget", 1, "--mix", 1, "--json").json()
    assert (result["value"], result["groups"]) == (0.5, {"north": 1, "south": 0})


def test_the_lottery_command(log):
    result = run("solve", "lottery", log, "--budget", 1, "--json").json()
    assert (result["sets"], result["value"]) == ([["c"], ["a"]], pytest.approx(0.4))
    assert result["chances"] == pytest.approx([0.8, 0.2])
    assert "chance 0.8: c" in run("solve", "lottery", log, "--budget", 1).out


@pytest.mark.slow
def test_the_tradeoff_command(log, tmp_path):
    log.write_text(LOG.replace("\nc,", "\n=<b>,"))
    files = ["--report", tmp_path / "page.html", "--table", tmp_path / "table.csv"]
    asked = ["tradeoff", log, "--budget", "1,2", "--mix", "0,1", "--share", 1]
    result = run(*asked, *files, "--json").json()
    figures = [(row["worst"], row["reach"], row["price_of_fairness"]) for row in result["rows"]]
    assert figures == [(0.25, 2, 0.5), (0, 4, 0), (0.5, 5, 0), (0.5, 5, 0)]
    assert (result["least_budget"]["budget"], result["least_budget"]["too_small"]) == (3, 2)
    page = (tmp_path / "page.html").read_text()
    assert "<svg" in page and "=&lt;b&gt;" in page
    assert "'=<b>" in (tmp_path / "table.csv").read_text()
    assert "No budget gives every group 2" in run(*asked[:-1], 2).out


@pytest.mark.slow
def test_the_least_budget_of_costs(log):
    found = tradeoff(log, 9, 0, share=0.25, costs={"a": 1.5, "b": 0.75, "c": 4, "d": 3})
    assert (found.least.point.budget, found.least.point.result.names) == (2.25, ("a", "b"))
    assert found.table["budget"].to_list() == [9, 9]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve evaluate --chosen a+nobody", "--chosen: unknown item 'nobody'"),
        ("solve maximin --budget 1 --floor 0.1 --mix 0.5", "a floor can't go with"),
        ("solve maximin --budget 1 --time-limit 0", "time limit must be"),
        ("tradeoff --budget 1;2", "--budget takes numbers"),
        ("tradeoff --budget 1,9", "at most the number of items"),
        ("tradeoff --budget 1 --mix 2", "mix must be"),
    ],
)
def test_bad_input_is_one_line(log, arguments, message):
    done = run(*arguments.split(), log)
    assert (done.code, done.out) == (2, "") and message in done.err


def test_a_tradeoff_shows_shares_as_percentages_and_other_values_as_they_are(log):
    fair, mean, _ = map(str.split, str(tradeoff(log, 1, [0, 1])).splitlines()[1:4])
    assert fair == ["1", "0", "25.0%", "north", "37.5%", "2", "50.0%"]
    assert mean == ["1", "1", "0.0%", "south", "50.0%", "4", "0.0%"]
    counts = tradeoff([Coverage([[1, 1]]), Coverage([[1]])], 1, 0, share=1)
    assert "worst value" in str(counts) and "every group 1 is 1," in str(counts)
    assert counts.points[0].result.names == ("0",)


@pytest.mark.slow
def test_a_tradeoff_says_why_a_higher_mix_can_reach_fewer():
    # The second item gives more in shares, but only to the one member of the small group.
    large, small = Coverage([[1, 1, 1, 1], [0, 0, 0, 0]], [1] * 4), Coverage([[0.2], [1]])
    found = tradeoff(Round({"large": large, "small": small}, scales={"large": 10, "small": 1}), 1)
    fair, _, mean, most = found.points
    assert fair.beats(mean) and not fair.beats(most) and not mean.beats(fair)
    assert "counts a small group as much" in str(found)
    assert "budget 1, mix 0.5" in found.report()


def test_a_floor_that_is_neither_met_nor_refuted_gives_the_fairest_set_and_no_value():
    groups = list(map(ConcaveOverModular, np.random.default_rng(0).random((3, 8, 4)) ** 3))
    fairest = maximin(groups, 1)
    result = maximin(groups, 1, floor=(fairest.value + fairest.bound) / 2)
    assert (result.value, result.bound, result.status) == (None, None, "heuristic")
    assert result.items == fairest.items and not result.details["floor_met"]
    assert "though one may exist" in result.guarantee
