"""Tables that were made to be read by people: with totals, footers, thousands and merged cells."""

import pickle

import polars as pl
import pytest
import xlsxwriter

from online_robust import InputError, Layout, NoRowsError, Upload, open_log, replay
from online_robust.adapters.readers.inspection import inspected
from online_robust.wording import Mention, mentions
from support.command import run
from support.logs import bits, labels, lines, opened, refusal, rewards, saved, warning, workbook

TABLE = "date,item,target,spend / 2024-03-01,a,u,3 / 2024-03-02,b,v,4"


@pytest.mark.parametrize(
    ("ending", "notes"),
    [
        (" / Exported by Ann / Page 1 of 1", {"footer_lines": 2}),
        (' / "Sales" / Copyright, 2024 /  / Confidential', {"footer_lines": 3}),
        (",,, / Exported by Ann,,,", {"footer_lines": 1}),
        ("Total,,,7", {"total_rows": 1}),
        ("Total,7", {"total_rows": 1}),
        ("Grand Total,2,2,7 /  / Confidential", {"total_rows": 1, "footer_lines": 1}),
    ],
)
def test_a_footer_or_a_total_is_left_out_with_a_note(tmp_path, ending, notes):
    clean = bits(opened(tmp_path, lines(TABLE), weight="spend"))
    text = lines(f"{TABLE} / {ending}")
    for content in (text, text.rstrip()):
        log = opened(tmp_path, content, weight="spend")
        assert (bits(log), log.notes) == (clean, notes)


def test_the_footer_of_a_workbook(tmp_path):
    rows = [["item", "target"], ["a", 1], ["b", 2], ["Total", 3], [], ["Exported by Ann"]]
    log = open_log(workbook(tmp_path / "a.xlsx", log=rows))
    assert log.items.names == ("a", "b")
    warning(log, "row 4", "left out as a total")


def test_rows_are_not_taken_for_a_footer(tmp_path):
    head = "item,target / a,1"
    assert "line 6: expected 2" in refusal(tmp_path, lines(f"{head} /  / b,2 / c,3 / d"))
    assert "a new header" in refusal(
        tmp_path, lines("item,target,group / a,u,x /  / item,target / b,v")
    )
    assert len(opened(tmp_path, lines(f"{head} / Total,2 / Total,3")).items) == 2
    assert len(opened(tmp_path, lines(f'{head} / b,"x /  / y"')).items) == 2


@pytest.mark.parametrize(
    "text",
    [
        'north,"1,200" / south,850',
        "north,1.200 / south,850",
        "north;1.200 / south;850",
        "north;1 200 / south;850",
        "north,1200 / south,850 / Total,2050",
        'group,size / Total,"2,050" / north,"1,200" / south,850',
    ],
)
def test_a_size_is_a_count(tmp_path, text):
    sizes = saved(tmp_path, lines(text), "sizes.csv")
    log = opened(tmp_path, lines("item,target,group / a,u,north"), sizes=sizes)
    assert log.sizes == {"north": 1200, "south": 850}


def test_an_empty_size_is_named(tmp_path):
    sizes = saved(tmp_path, lines("group,size / north,5 / south,"), "sizes.csv")
    message = refusal(tmp_path, lines("item,target,group / a,u,south"), sizes=sizes)
    assert message.startswith("sizes.csv, line 3: the size of 'south' is empty")


def test_what_a_workbook_only_shows_is_named(tmp_path):
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.merge_range("A1:C1", "A title")
        for at, row in enumerate([["item", "target", "group"], [7, "u"], [8, "v"]], 1):
            sheet.write_row(at, 0, row)
        sheet.write("A3", 7, book.add_format({"num_format": "00000"}))
        sheet.merge_range("C3:C4", "north")
    warning(open_log(path), "merged cells, such as C3:C4")
    with pytest.raises(InputError, match=r"unknown item.*leading zeros \(the format 00000\)"):
        open_log(path, Layout(items=["00007", "8"]))


CLICKS = lines(
    "date,item,target,click / 2024-03-04,a,u,1 / 2024-03-04,b,v,0 / 2024-03-11,a,u,1"
    " / 2024-03-11,c,w,1 / 2024-03-18,a,u,0 / N/A,b,v,0"
)


def test_an_item_or_a_round_with_no_click_scores_zero(tmp_path):
    log = opened(tmp_path, CLICKS, where="click=1")
    assert rewards(log, "a") == [{"all": 1}, {"all": 0.5}, {"all": 0}]
    assert rewards(log, "b") == [{"all": 0}] * 3
    warning(log, "1 round, such as 2024-03-18")
    assert replay(log, budget=3, policy="random").summary["mean_reward"] == pytest.approx(2 / 3)


def test_a_condition_on_times_or_items_chooses_among_them(tmp_path):
    log = opened(tmp_path, CLICKS, where=["click=1", "date>2024-03-04", "item!=c"])
    assert (log.items.names, labels(log)) == (("a",), ["2024-03-11", "2024-03-18"])
    with pytest.raises(NoRowsError) as caught:
        opened(tmp_path, lines("date,item,target,click / 2024-03-04,a,u,0"), where="click=1")
    assert caught.value.labels == ["2024-03-04"]


@pytest.mark.parametrize(
    "time",
    [
        "2026/03/02 3:29:24 PM EST",
        "Mon Mar 02 2026 15:29:24 GMT-0500 (Eastern Standard Time)",
        "Mon Mar  2 12:29:24 PST 2026",
        "2026-03-02 20:29:24 +0000 UTC",
        "2026-03-02T21:29:24+01:00[Europe/Paris]",
        "March 2, 2026 at 9:29:24\u202fPM CET",
    ],
)
def test_timestamps_that_forms_and_scripts_write(time):
    log = open_log(pl.DataFrame({"time": [time], "item": "a", "target": "u"}))
    assert labels(log) == ["2026-03-02T20:29:24Z"]


def test_the_advice_on_a_zone_of_several_meanings_settles_it(tmp_path):
    text = lines("time,item,target / 2026/03/02 11:29 PM CST,a,u")
    assert "--zone America/Chicago" in refusal(tmp_path, text)
    assert labels(opened(tmp_path, text, zone="America/Chicago", every="1d")) == ["2026-03-02"]


@pytest.mark.parametrize(
    "times",
    [(1700000000123, 1700604546190), ("2024-03-01 9:30:01", "2024-03-02 9:30", "2024-03-05 9:00")],
)
def test_no_rounds_are_missing_between_moments(times):
    frame = pl.DataFrame({"time": [*times, times[0]], "item": "a", "target": "u"})
    assert "empty_rounds_skipped" not in open_log(frame).notes


def test_the_order_that_dates_prove_is_told(tmp_path):
    for day, settled in [("13/04/2024", {"date_order": "dmy"}), ("2024-04-13", {})]:
        assert opened(tmp_path, f"date,item,target\n{day},a,u").reading.settled == settled


def test_inspect_proposes_users_as_targets(tmp_path):
    path = saved(tmp_path, lines("user_id,item_id,response / 1,7,yes / 2,7,no / 3,8,no"))
    assert "--item item_id --target user_id" in run("inspect", path, "--json").json()["command"]


def test_a_page_gets_the_first_rows_and_the_option_at_fault():
    table = Upload(b"item,target\na,u\n")
    found = inspected(table, Layout(weight="spend"))
    assert found["first_rows"] == {"columns": ["item", "target"], "rows": [["a", "u"]]}
    assert found["error"]["option"] == "weight" and "--" not in found["error"]["message"]
    assert inspected(table, Layout())["reading"]["columns"] == {"item": "item", "target": "target"}


@pytest.mark.parametrize(
    "value", [None, False, 3, "Net sales", "it's", "a\"b'c", "a\\b", "`", "\n"]
)
def test_a_mention_comes_back_whatever_its_value(value):
    error = InputError(f"give {Mention('weight', value)}, or not")
    assert mentions(str(error)) == [("weight", value)]
    assert pickle.loads(pickle.dumps(error)).option == "weight"
