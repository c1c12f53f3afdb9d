import gzip
import shlex

import polars as pl
import pytest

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
