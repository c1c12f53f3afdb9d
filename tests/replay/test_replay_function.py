"""`replay` in Python, a user's own policy, and rounds that are kept or built again."""

import pandas as pd
import polars as pl
import pytest

from online_robust import InputError, Layout, RecentGreedy, open_log
from online_robust.adapters.readers.events.rounds import EventLog
from online_robust.adapters.workflows import timeline as kept
from online_robust.adapters.workflows.replay import workflow
from online_robust.adapters.workflows.replay.workflow import replay
from online_robust.adapters.workflows.tradeoff import tradeoff
from support.command import run
from support.replay_logs import ITEMS, event_rows, fixed_reward, write_log

pytestmark = pytest.mark.usefixtures("wide_plots_only")

ROWS = event_rows()
COLUMNS = ["day", "referrer", "friend", "region"]
ROLES = dict(zip(["time", "item", "target", "group"], COLUMNS, strict=True))
OWN = """
class Last:
    def __init__(self, items, budget):
        self.picks, self.seen = items[-budget:], set()
    def select(self):
        return self.picks
    def update(self, round):
        self.seen |= set(round.reached)
"""


@pytest.fixture
def log(tmp_path):
    return write_log(tmp_path / "log.csv", ROWS)


def figures(summary):
    return {key: summary[key] for key in summary.keys() - {"seconds_per_round", "reading"}}


@pytest.mark.slow
def test_paths_and_frames_give_the_summary_of_the_command(log):
    expected = run("replay", log, "--budget", 2, "--policy", "greedy", "--memory", 2, "--json")
    sources = pd.DataFrame(ROWS, columns=COLUMNS), pl.DataFrame(ROWS, COLUMNS, orient="row")
    for source in sources:
        found = replay(source, budget=2, policy="greedy", memory=2, **ROLES)
        assert figures(found.summary) == figures(expected.json())
        assert type(found.decisions) is type(source) and len(found.decisions) == 12
        assert found.decisions["reward"].mean() == pytest.approx(found.summary["mean_reward"])
        assert list(found.groups["mean_reward"]) == sorted(found.summary["rewards"].values())
    assert list(found.next_picks) == found.summary["next_decision"]["items"]


@pytest.mark.slow
def test_a_result_shows_its_report_and_plots_and_keeps_its_summary(log, tmp_path):
    found = replay(log, 2, policy="random")
    before = found.summary
    assert list(found.comparison["name"][[0, -1]]) == ["random", "best-fixed-set"]
    assert found.report(tmp_path / "page.html") == (tmp_path / "page.html").read_text()
    assert "Next picks" in found._repr_html_() and "<body" not in found._repr_html_()
    assert len(found.plots["rewards"].figure.axes[0].lines) == len(found.comparison)
    assert str(found).startswith("Next picks") and "12 rounds" in repr(found)
    assert found.summary == before


def test_costs_may_be_a_mapping(log):
    costs = {name: 1 + at % 3 for at, name in enumerate(ITEMS)}
    found = replay(log, 3.5, costs=pd.Series(costs), policy="greedy")
    assert max(sum(map(costs.get, items)) for items in found.decisions["items"]) == 3


@pytest.mark.slow
def test_an_own_policy_as_a_file_a_class_or_an_object(log, tmp_path):
    (file := tmp_path / "own.py").write_text(OWN)
    exec(OWN, names := {})
    summary = run("replay", log, "--budget", 2, "--policy", f"{file}:Last", "--json").json()
    assert summary["mean_reward"] == pytest.approx(fixed_reward(ROWS, "gh"))
    assert replay(log, 2, policy=names["Last"]).summary["mean_reward"] == summary["mean_reward"]
    own = names["Last"](ITEMS, 2)
    found = replay(log, 2, policy=own, feedback="played", pinned="a", benchmark="pro")
    assert own.seen == {"a", "g"} and any("broke a pin" in each for each in found.warnings)
    assert found.summary["benchmarks"]["pro"]["status"] == "not-run"


def test_a_policy_object_is_matched_with_the_log_by_name(log):
    found = replay(log, policy=RecentGreedy(["z", *ITEMS[::-1]], 2))
    first = found.decisions.row(0, named=True)
    assert first["reward"] == pytest.approx(
        fixed_reward([r for r in ROWS if r[0] == 1], first["items"])
    )
    best = found.summary["hindsight"]
    assert best["lower"] == pytest.approx(fixed_reward(ROWS, best["items"]))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": None}, "how many items"),
        ({"polcy": "auto"}, "no option polcy"),
        ({"policy": 3}, "select"),
        ({"policy": "posted"}, "policy must be one of"),
        ({"policy": "own.py:Last", "resume": "state"}, "can't be saved"),
        ({"policy": "softmin", "feedback": "played"}, "softmin can't learn"),
        ({"history": 12}, "leaves none to play"),
        ({"history": -1}, "history must be"),
        ({"pinned": ["a", "b", "c"]}, "don't fit"),
        ({"pinned": "nobody"}, "unknown item 'nobody'"),
        ({"cooldown": -1}, "cooldown must be"),
        ({"frames": "excel"}, "frames must be"),
    ],
)
def test_bad_arguments_are_named(log, options, words):
    with pytest.raises(InputError, match=words):
        replay(log, **{"budget": 2} | options)


@pytest.mark.parametrize("model", [{}, {"model": "ic", "samples": 50}])
@pytest.mark.parametrize("room", [0, 38_000])
@pytest.mark.slow
def test_rounds_that_are_not_kept_give_the_same_result(log, monkeypatch, room, model):
    options = {"history": 2, "baselines": True, "policy": "greedy", **model}
    expected = figures(replay(log, 2, **options).summary)
    monkeypatch.setattr(kept, "KEPT_BYTES", room)
    assert kept.KeptRounds(open_log(log, Layout(**model)), lambda *_: None).kept is None
    assert figures(replay(log, 2, **options).summary) == expected


def test_a_search_in_another_thread_gives_the_same_result(log, monkeypatch):
    expected = figures(replay(log, 2, history=2, baselines=True).summary)
    monkeypatch.setattr(workflow, "_ENTRIES_FOR_A_THREAD", 0)
    assert figures(replay(log, 2, history=2, baselines=True).summary) == expected


def test_each_round_of_cascades_is_sampled_once(log, monkeypatch):
    calls, build = [], EventLog._graph_round
    monkeypatch.setattr(EventLog, "_graph_round", lambda *given: calls.append(1) or build(*given))
    found = replay(log, 2, model="ic", samples=50, policy="greedy", baselines=True)
    assert len(calls) == 12 and "proven" not in found.text(details=True)


def test_a_frame_as_the_history_is_warned_of_only_if_it_is_the_log():
    rows = pl.DataFrame(ROWS, COLUMNS, orient="row")
    past, rest = rows.filter(pl.col("day") <= 4), rows.filter(pl.col("day") > 4)
    assert replay(rest, 2, history=past, policy="random", **ROLES).warnings == []
    assert "may have seen" in replay(rest, 2, history=rest, policy="random", **ROLES).warnings[0]


def test_what_an_own_policy_prints_stays_out_of_the_json(log, tmp_path):
    (file := tmp_path / "own.py").write_text(OWN + "        print('learned')\n")
    ran = run("replay", log, "--budget", 2, "--policy", f"{file}:Last", "--json")
    assert ran.json()["rounds"] == 12 and "learned" in ran.err


@pytest.mark.slow
def test_a_tradeoff_keeps_the_warnings_of_reading_and_says_that_it_takes_means():
    found = tradeoff(pl.DataFrame(ROWS, COLUMNS, orient="row"), 1, 0, **ROLES | {"group": None})
    for shown in (" ".join(str(found).split()), found.report()):
        assert "all targets are one group" in shown and "mean over the 12 rounds" in shown
    assert "`group='region'`" in found.summary["warnings"][0]
