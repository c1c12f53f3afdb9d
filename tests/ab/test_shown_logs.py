"""Logs of what was shown, against the published formulas and against known rates."""

import pickle

import numpy as np
import polars as pl
import pytest

from online_robust import Campaign, Engine, InputError, Layout, ab, make_policy, open_log, replay
from support.command import run

RATES = {"a": 0.1, "b": 0.1, "c": 0.4, "d": 0.3}
CHANCES = {"a": 0.6, "b": 0.25, "c": 0.1, "d": 0.05}
SHOWN = {"outcome": "click", "propensity": "p"}


def shown_log(seed=0, rounds=10, rows=400, chances=CHANCES):
    """The items that were shown most are the worst, and yet have the most clicks."""
    rng, count = np.random.default_rng(seed), rounds * rows
    item = rng.choice(list(chances), count, p=list(chances.values()))
    group = rng.choice(["north", "south"], count)
    rate = np.array([RATES[name] for name in item]) * np.where(group == "south", 0.8, 1)
    columns = {"round": np.arange(count) // rows + 1, "item": item, "group": group}
    clicks = (rng.random(count) < rate).astype(int)
    return pl.DataFrame(columns | {"click": clicks, "p": [chances[name] for name in item]})


def fixed(*items):
    return dict.fromkeys(range(1, 11), items)


def published(rows, picks):
    """The self-normalized and the doubly robust estimate, a row at a time."""
    weighted = total = robust = 0.0
    for number, item, _, click, chance in rows:
        past = [row for row in rows if row[0] < number]
        seen = {name: [row[3] for row in past if row[1] == name] for name in RATES}
        model = {name: sum(own) / max(len(own), 1) for name, own in seen.items()}
        weight = (item in picks) / len(picks) / chance
        weighted, total = weighted + weight * click, total + weight
        robust += sum(model[name] for name in picks) / len(picks) + weight * (click - model[item])
    return weighted / total, robust / len(rows)


def test_the_estimates_are_those_of_the_published_formulas():
    log = shown_log(rows=60)
    arms = ab(log, {"new": fixed("b", "c"), "old": "logged"}, 2, **SHOWN).summary["arms"]
    for group, found in arms["new"]["groups"].items():
        rows = log.filter(group=group)
        expected = published(rows.rows(), ("b", "c"))
        assert (found["rate"]["estimate"], found["doubly_robust"]["estimate"]) == pytest.approx(
            expected
        )
        weights = 1 / rows.filter(pl.col("item").is_in(["b", "c"]))["p"]
        assert found["effective_rows"] == pytest.approx(weights.sum() ** 2 / (weights**2).sum())
        assert arms["old"]["groups"][group]["rate"]["estimate"] == pytest.approx(
            rows["click"].mean()
        )
    estimates = [own["rate"]["estimate"] for own in arms["new"]["groups"].values()]
    assert arms["new"]["rate"]["estimate"] == min(estimates)


@pytest.mark.parametrize("propensity", ["p", None])
def test_the_better_rule_wins_though_the_other_was_shown_more(propensity):
    arms = {"usual": fixed("a", "b"), "rare": fixed("c", "d")}
    test = ab(shown_log(), arms, 2, outcome="click", propensity=propensity)
    assert test.winner == "rare"
    assert any("`propensity=`" in warning for warning in test.warnings) == (propensity is None)
    assert "assumes" in str(test)
    assert "rare wins" in test.report()


@pytest.mark.slow
def test_intervals_cover_the_true_rate_and_equal_rules_have_no_winner():
    covered = winners = 0
    for seed in range(60):
        test = ab(shown_log(seed, rows=50), [fixed("a"), fixed("b"), fixed("d")], 1, **SHOWN)
        rare = list(test.summary["arms"].values())[2]
        ends = (rare["rate"], rare["doubly_robust"])
        covered += all(own["lower"] <= 0.8 * RATES["d"] <= own["upper"] for own in ends)
        winners += not test.intervals["lower"][0] <= 0 <= test.intervals["upper"][0]
    assert covered >= 57
    assert winners <= 3


def test_there_is_no_verdict_on_picks_that_were_never_shown():
    arms = {"usual": fixed("a", "b"), "unseen": fixed("c", "e")}
    test = ab(shown_log(), arms, 2, items=[*RATES, "e"], **SHOWN)
    assert test.winner is None
    assert test.summary["arms"]["unseen"]["unshown"] == pytest.approx(0.5)
    assert test.summary["arms"]["unseen"]["rate"]["upper"] > 0.5
    assert "can't speak for unseen" in test.warnings[0]


def test_a_result_can_be_sent_to_another_process():
    test = ab(shown_log(rows=20), ["random", "logged"], 1, seeds=2, **SHOWN)
    assert pickle.loads(pickle.dumps(test)).summary == test.summary


def test_a_learning_arm_sees_only_the_rows_of_its_own_picks():
    log, met = shown_log(), []

    class Own:
        def select(self):
            return ["c"]

        def update(self, round):
            met.extend(event["item"] for event in round.events)

    ab(log, [Own(), "logged"], 1, **SHOWN)
    assert set(met) == {"c"}


def test_replay_compares_the_policy_with_the_old_system():
    found = replay(shown_log(rounds=30), 1, seeds=2, **SHOWN)
    arms = found.summary["arms"]
    assert arms["auto"]["rate"]["lower"] > arms["logged"]["rate"]["upper"]
    assert found.next_picks in [("c",), ("d",)]
    assert len(found.decisions) == 30


def test_solve_evaluate_gives_the_rate_of_a_set_and_other_solvers_refuse(tmp_path):
    (log := shown_log()).write_csv(tmp_path / "log.csv")
    flags = tmp_path / "log.csv", "--outcome", "click", "--propensity", "p", "--json"
    found = run("solve", "evaluate", *flags, "--chosen", "b+c").json()
    same = ab(log, {"set": fixed("b", "c"), "old": "logged"}, 2, **SHOWN).summary["arms"]["set"]
    assert (found["rate"], found["value"]) == (same["rate"], same["rate"]["estimate"])
    assert "--outcome" in run("solve", "maximin", *flags, "--budget", 1).err


def test_an_engine_earns_the_rate_of_its_picks_however_the_round_comes():
    log = shown_log(rounds=1)
    events = log.drop("round").rename({"click": "outcome", "p": "propensity"}).to_dicts()
    for revealed in (*open_log(log, Layout(**SHOWN)), events):
        policy = make_policy("fixed", list("dcba"), 2, chosen=["a", "c"], feedback="played")
        outcome = Engine(policy).update(revealed)
        for group, reward in outcome.rewards.items():
            assert reward == pytest.approx(published(log.filter(group=group).rows(), "ac")[0])
        assert outcome.reach == log.filter(pl.col("item").is_in(["a", "c"]))["click"].sum()


def test_a_campaign_learns_rates_and_not_what_was_shown_most(tmp_path):
    state, history = tmp_path / "c.state", shown_log()
    campaign = Campaign(budget=2, history=history, state=state, **SHOWN)
    assert campaign.select().items == ("c", "d")
    week = shown_log(1, rounds=1, chances={"c": 0.5, "d": 0.5}).drop("round")
    result = Campaign(state=state).update(week)
    assert result.rewards == pytest.approx(
        dict(week.group_by("group").agg(pl.mean("click")).rows())
    )
    assert Campaign(state=state).select() == result.next


@pytest.mark.parametrize(("column", "value"), [("p", 0), ("p", 1.5), ("click", 2), ("click", -1)])
def test_a_figure_out_of_range_is_refused_with_its_line(tmp_path, column, value):
    campaign = Campaign(list(RATES), 2, **SHOWN)
    week = shown_log(rounds=1, rows=5).cast({"click": float})
    week[2, column] = value
    week.write_csv(tmp_path / "week.csv")
    with pytest.raises(InputError, match=rf"line 4.*{column}"):
        campaign.update(tmp_path / "week.csv")
    assert campaign.select().round == 1


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"propensity": "p"}, "outcome"),
        (SHOWN | {"feedback": "full"}, "played"),
        (SHOWN | {"mode": "live"}, "mode"),
        (SHOWN | {"sizes": {"north": 9, "south": 9}}, "sizes"),
        ({"target": "row"}, "outcome"),
    ],
)
def test_options_that_make_no_sense_here_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        ab(shown_log(rows=20), ["auto", "logged"], 1, **options)


@pytest.mark.parametrize("flags", [("--where", "click=1"), ("--every", "6h"), ()])
def test_a_log_of_showings_that_is_read_as_events_is_warned_of(data, flags):
    log = data / "raw/obd-men-bts.csv.gz", "--item", "item_id", "--target", "row", "--every", "1h"
    arms = "--arm", "random", "--arm", "top-degree", "--budget", 3, "--seeds", 1
    found = run("ab", *log[: 5 if "--every" in flags else 7], *arms, *flags, "--json").json()
    assert any("--outcome" in warning for warning in found["warnings"])


def test_inspect_takes_a_propensity_for_what_it_is(data):
    text = run("inspect", data / "raw/obd-men-bts.csv.gz").out
    assert "--propensity propensity_score" in text
    assert "--probability propensity_score" not in text


def test_the_command_warns_of_past_picks_and_of_a_history_once_each(tmp_path):
    shown_log(rows=20).write_csv(log := tmp_path / "log.csv")
    (picks := tmp_path / "picks.csv").write_text("round,item\n1,c\n9,c\n77,a\n")
    flags = log, "--outcome", "click", "--propensity", "p", "--budget", 1, "--history", log
    tested = " ".join(run("ab", *flags, "--arm", picks, "--arm", "logged").out.split())
    for words in ("has no picks for 7 of the rounds", "not used: '77'", "may have seen rounds"):
        assert tested.count(words) == 1
    replayed = run("replay", *flags, "--policy", "random", "--seeds", 1).out
    assert " ".join(replayed.split()).count("may have seen rounds") == 1


def test_an_item_whose_showings_are_all_left_out_is_no_item():
    rows = pl.DataFrame({"round": 1, "item": ["a", "b"], "click": 1, "device": ["m", "w"]})
    assert list(open_log(rows, Layout(outcome="click", where="device=m")).items) == ["a"]
