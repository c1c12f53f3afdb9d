import gzip
import shlex

import polars as pl
import pytest
from scipy import stats

from online_robust import Campaign
from online_robust.adapters import demo
from online_robust.adapters.reports.numbers import percent
from support.command import run

pytestmark = pytest.mark.usefixtures("wide_plots_only")


@pytest.fixture(scope="module")
def flights():
    return demo.flights_log()


@pytest.mark.slow
def test_the_log_is_the_whole_year(flights):
    counts = {name: flights[name].n_unique() for name in ("round", "item", "group")}
    assert counts == {"round": 365, "item": 4043, "group": 3}
    assert flights.row(0)[1:] == ("N0EGMQ", "LGA-CLT", "LGA")


def test_the_log_is_the_published_stream(flights, data):
    published = gzip.decompress((data / "streams" / "flights.csv.gz").read_bytes())
    assert flights.write_csv().encode() == published


@pytest.mark.slow
def test_the_demo_leaves_its_files_and_a_command_that_repeats_it(flights, tmp_path, monkeypatch):
    days = flights.filter(pl.col("round") < pl.date(2013, 1, 4), pl.col("item") < "N15")
    monkeypatch.setattr(demo, "flights_log", lambda: days)
    monkeypatch.setattr(demo, "DRAWS", 2)
    out = tmp_path / "my demo"
    done = run("demo", "--out", out)
    assert (out / "flights.csv").read_text().startswith("round,item,target,group\n2013-01-01,")
    assert "Replay of flights.csv" in (out / "report.html").read_text()
    program, *arguments = shlex.split(done.out.partition("To repeat it")[2])
    again = run(*arguments[:-2], "--json").json()
    assert (program, arguments[-2:]) == ("online-robust", ["--report", str(out / "report.html")])
    played = run(*arguments[:-2], "--feedback", "played", "--json").json()
    full_text, _, played_text = done.out.partition("--feedback played")
    assert f"Worst-off group  {percent(again['mean_reward'])}" in full_text
    assert f"Worst-off group  {percent(played['mean_reward'])}" in played_text
    assert f"Trying out       {percent(played['exploration'])}" in played_text
    seeds = Campaign.from_bytes((out / "outreach.backup").read_bytes())
    assert (len(seeds.items), len(seeds.records())) == (demo.PEOPLE, demo.WEEKS)
    assert done.out.index("generated data") < done.out.index("degree rule  ")


@pytest.mark.slow
def test_the_seed_campaign_counts_each_person_once_with_the_late_ones():
    *_, campaign = demo.outreach_weeks("degree", 0)
    people = {name for record in campaign.records() for name in record["items"]}
    for week in range(1, demo.WEEKS + 1):
        people |= {row["target"] for row in campaign.rows(week)}
    assert sum(campaign.summary["once"]["counts"].values()) == len(people)
    assert len(campaign.changes) > demo.WEEKS


def test_the_printed_interval_is_that_of_a_paired_t_test(monkeypatch):
    monkeypatch.setattr(demo, "DRAWS", 3)
    ends = {"network": [0.3, 0.2, 0.4], "degree": [0.25, 0.21, 0.3]}
    shares = {policy: [[end] * demo.WEEKS for end in own] for policy, own in ends.items()}
    low, high = stats.ttest_rel(*ends.values()).confidence_interval()
    *_, last = demo.outreach_lines(shares)
    assert f"{50 * (low + high):+.1f} points (95% interval: ±{50 * (high - low):.1f})" in last
