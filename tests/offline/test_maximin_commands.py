import ctypes

import pytest

from online_robust.adapters.printing import STDOUT, muted
from support.command import run
from support.maximin_cases import LOG


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "log.csv"
    path.write_text(LOG)
    return path


def solved(*arguments):
    return run("solve", *arguments, "--json").json()


@pytest.mark.parametrize("command", ["maximin", "exact"])
def test_the_best_item_for_the_worst_group(log, command):
    result = solved(command, log, "--budget", 1)
    assert (result["items"], result["sets"]) == (["c"], [["c"]])
    assert (result["value"], result["bound"], result["status"]) == (0.25, 0.25, "optimal")
    assert result["groups"] == {"north": 0.25, "south": 0.25} and result["queries"] > 0


def test_a_longer_log_gives_each_groups_mean(log):
    log.write_text(LOG + "2,a,n1,north\n2,c,n1,north\n")
    assert solved("maximin", log, "--budget", 1)["groups"] == {"north": 0.625, "south": 0.25}


def test_epsilon_allows_more_sets(log):
    arguments = "maximin", log, "--budget", 1, "--epsilon", 0.1, "--algorithm", "threshold"
    result = solved(*arguments, "--no-lazy", "--no-early-stop", "--no-initialize")
    assert result["value"] >= 0.9 * result["bound"] and result["bound"] >= 0.25
    assert len(result["sets"]) > 1 and all(len(members) == 1 for members in result["sets"])


def test_max_weight_moves_from_the_worst_group_to_the_mean(log):
    assert solved("maximin", log, "--budget", 1, "--max-weight", 1)["items"] == ["c"]
    assert solved("maximin", log, "--budget", 1, "--max-weight", 0.5)["items"] == ["a"]


def test_maximize_takes_the_mean_or_one_group(log):
    assert solved("maximize", log, "--budget", 1)["groups"] == {"north": 1, "south": 0}
    assert solved("maximize", log, "--budget", 1, "--only", "south")["items"] == ["b"]


def test_costs_are_a_budget_or_the_price_of_a_cover(log, tmp_path):
    costs = tmp_path / "costs.csv"
    costs.write_text("item,cost\na,3\nb,1\nc,2\nd,1\n")
    for command in ("maximin", "maximize", "exact"):
        assert solved(command, log, "--budget", 4, "--costs", costs)["items"] == ["a", "b"]
    cover = solved("exact", log, "--threshold", 1, "--costs", costs)
    assert (cover["items"], cover["value"], cover["gap"]) == (["a", "b", "d"], 5, 0)
    assert solved("exact", log, "--threshold", 2)["status"] == "infeasible"


@pytest.mark.parametrize(("name", "cost"), [("scp41", 429), ("scp42", 512)])
def test_the_published_optima_of_the_or_library(data, name, cost):
    path = data / "raw" / f"{name}.txt"
    result = solved("exact", path, "--threshold", 1, "--costs", path)
    assert (result["value"], result["status"]) == (cost, "optimal")


def test_plain_output_spells_out_control_characters(log):
    log.write_text(LOG.replace(",c,", ",c\x1b[2J,"))
    done = run("solve", "maximin", log, "--budget", 1)
    assert done.out.splitlines()[0].split() == ["items", "c\\x1b[2J"]
    assert "north 0.25, south 0.25" in done.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("maximin", "--budget"),
        ("maximin --budget 9", "at most the number of items"),
        ("maximin --budget 1 --no-lazy", "give epsilon"),
        ("maximin --budget 1 --max-weight 0.1", "--max-weight must be"),
        ("maximin --budget 1 --max-weight 0.6 --limit 2", "raise the limit"),
        ("maximin --budget 1 --limit 2", "--limit is for"),
        ("maximize --budget 1 --only east", "one of north, south"),
        ("exact", "either a budget"),
        ("exact --budget 1 --threshold 1", "either a budget"),
    ],
)
def test_bad_input_is_one_line(log, arguments, message):
    done = run("solve", *arguments.split(), log)
    assert (done.code, done.out, done.err.count("\n")) == (2, "", 1)
    assert message in done.err


def test_what_a_compiled_library_prints_is_kept_out_of_the_output(capfd):
    libc = ctypes.CDLL(None)
    with muted(STDOUT):
        libc.printf(b"stray")
    libc.printf(b"kept")
    libc.fflush(None)
    assert capfd.readouterr().out == "kept"


@pytest.mark.parametrize("rounds", [1, 3])
@pytest.mark.parametrize(
    "problem", [["maximin", "--budget"], ["deletion", "--remove=0", "--budget"]]
)
def test_shares_never_add_up_to_more_than_the_whole(tmp_path, problem, rounds):
    # Nine ninths, added one at a time, come to more than 1.
    path = tmp_path / "ninths.csv"
    rows = (f"{at},i{item},u{item}\n" for at in range(rounds) for item in range(9))
    path.write_text("round,item,target\n" + "".join(rows))
    result = solved(*problem, 9, path)
    assert 1 - 1e-12 < result["value"] <= result["bound"] <= 1
