"""Several files, weights, sizes, roles in several columns, and rows that are skipped."""

import gzip
import json
import random
from typing import get_type_hints

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from online_robust.adapters.readers.cells.columns import Column, Names, positions_in
from online_robust.adapters.readers.layout import LayoutKeywords
from online_robust.adapters.readers.log import Layout, NoRowsError, Upload, open_log
from online_robust.errors import InputError
from online_robust.items import Items
from support.logs import EXAMPLES, bits, labels, lines, opened, refusal, rewards, saved, warning

BUSES = pl.read_csv(EXAMPLES / "buses.csv", infer_schema=False)


@pytest.mark.slow
def test_a_folder_of_daily_files_equals_their_concatenation(tmp_path):
    days = BUSES.partition_by("round")
    (tmp_path / "later").mkdir()
    days[0].write_csv(tmp_path / "1.csv")
    days[1].select(BUSES.columns[::-1]).with_columns(extra=1).write_csv(tmp_path / "2.csv")
    days[2].rename(str.upper).write_parquet(tmp_path / "3.parquet")
    days[3].write_ndjson(tmp_path / "later" / "4.jsonl")
    days[4].write_csv(tmp_path / "5.csv", include_header=False)
    saved(tmp_path, gzip.compress(days[5].write_csv(separator=";").encode()), "10.csv.gz")
    BUSES.clear().write_csv(tmp_path / "7.csv")
    saved(tmp_path, "", "8.csv")
    saved(tmp_path, b"\0\1", ".DS_Store")
    whole, log = bits(open_log(EXAMPLES / "buses.csv")), open_log(tmp_path)
    assert (
        bits(log) == bits(open_log(days)) == bits(open_log([tmp_path / "1.csv", tmp_path])) == whole
    )
    assert (log.name, log.reading.rows, log.reading.unused) == (
        str(tmp_path),
        len(BUSES),
        ["extra"],
    )


def test_each_file_may_be_a_round(tmp_path):
    for name, rows in {"day10": "a,u / b,v", "day9": "a,u", "day8": ""}.items():
        saved(tmp_path, lines(f"item,target / {rows}"), name)
    warning(open_log(tmp_path), "one round", "--time file")
    log = open_log(tmp_path, Layout(time="file"))
    assert (labels(log), rewards(log, "a")) == (["day9", "day10"], [{"all": 1}, {"all": 0.5}])


def test_a_fault_among_several_files_names_its_own_file_and_line(tmp_path):
    head = "item,target,probability"
    texts = [f"{head} / a,u,1 / b,u,1", head, f"{head} / c,u,7 / d,u,1", "item,target / e,u"]
    paths = [saved(tmp_path, lines(text), f"{at}.csv") for at, text in enumerate(texts)]
    with pytest.raises(InputError, match=r"2\.csv, line 2: probability '7'"):
        open_log(paths[:3])
    with pytest.raises(InputError, match=r"3\.csv: there is no column 'probability'"):
        open_log(paths)
    with pytest.raises(InputError, match=r"holds rounds as JSON and .*0\.csv does not"):
        open_log([EXAMPLES / "buses.jsonl", paths[0]])


def test_rounds_as_json_in_several_files(tmp_path):
    rounds = (EXAMPLES / "buses.jsonl").read_text(encoding="utf-8").splitlines()
    saved(tmp_path, "\n".join(rounds[2:]), "a.jsonl")
    saved(tmp_path, "\n".join(rounds[:3]), "b.jsonl")
    log = open_log(tmp_path)
    assert (bits(log), log.notes) == (
        bits(open_log(EXAMPLES / "buses.csv")),
        {"repeated_rounds": 1},
    )


def test_bytes_in_memory():
    log = open_log(Upload(gzip.compress((EXAMPLES / "buses.csv").read_bytes()), "week 3"))
    assert (log.name, bits(log)) == ("week 3", bits(open_log(EXAMPLES / "buses.csv")))
    with pytest.raises(NoRowsError):
        open_log(Upload(b"item,target\n"))
    for body in (b"", b"Item,Friend\n", b"item,target\na\n"):
        with pytest.raises(InputError, match="the body") as caught:
            open_log(Upload(body), Layout(skip_bad_rows=True))
        assert not isinstance(caught.value, NoRowsError)


@pytest.mark.parametrize("kind", [list, tuple, set, Items, pd.Series, pl.Series, np.array])
def test_items_in_a_list(tmp_path, kind):
    log = opened(tmp_path, lines("item,target / b,u"), items=kind(["c", "a", "b"]))
    assert (log.items.names, rewards(log, "b")) == (("a", "b", "c"), [{"all": 1}])


@pytest.mark.parametrize("targets", [3, 400])
def test_weights_and_sizes_give_the_rounds_that_events_give(tmp_path, targets):
    rng = random.Random(0)
    rows = [
        {"round": at // 6, "item": rng.choice("abc"), "target": f"u{rng.randrange(targets)}"}
        | {"group": rng.choice("xy"), "weight": rng.choice([0.5, 1.0, 3.0])}
        for at in range(300)
    ]
    rounds = [{"round": at, "events": rows[6 * at : 6 * at + 6]} for at in range(50)]
    path = saved(tmp_path, "\n".join(map(json.dumps, rounds)), "log.jsonl")
    sizes = saved(tmp_path, lines("size;group / 20;x / 50;y"), "sizes.csv")
    for options in ({}, {"sizes": sizes}, {"sizes": {"x": 20, "y": 50}, "mix": 0.5}):
        table = open_log(pl.DataFrame(rows), Layout(weight="weight", **options))
        assert bits(table) == bits(open_log(path, Layout(**options)))


def test_weights_and_sizes_by_hand(tmp_path):
    text = lines("item,target,group,spend / a,u,x,30 / b,v,x,10 / b,w,y,5")
    assert rewards(opened(tmp_path, text, weight="spend"), "a") == [{"x": 0.75, "y": 0}]
    again = opened(tmp_path, text + "a,v,x,20\n", weight="spend")
    assert rewards(again, "b") == [{"x": 0.4, "y": 1}]
    warning(again, "'v' has different weights")
    sized = opened(tmp_path, text, sizes={"x": 8, "y": 2, "z": 5})
    assert rewards(sized, "b") == [{"x": 0.125, "y": 0.5, "z": 0}]
    warning(sized, "'z'", "scores 0")
    assert "unknown group 'y'" in refusal(tmp_path, text, sizes={"x": 8})
    assert "raise the size" in refusal(tmp_path, text, sizes={"x": 1, "y": 1})


def test_the_groups_file_may_hold_the_weights_and_the_column_of_a_condition(tmp_path):
    people = saved(tmp_path, lines("id,group,spend / a,x,1 / b,x,2 / c,x,5 / d,x,9"), "people.csv")
    options = {"groups": people, "weight": "spend", "where": "spend<9", "undirected": True}
    assert rewards(opened(tmp_path, lines("a b / b c / b d"), **options), "b") == [{"x": 0.75}]


def test_several_columns_of_items_reach_their_row(tmp_path):
    text = lines("start,end,cab / a,b,x / a,a,x / ,b,x / ,,x / c,,y")
    log = opened(tmp_path, text, item="start,end", target="row", group="cab")
    assert [rewards(log, item)[0]["x"] for item in "abc"] == [2 / 3, 2 / 3, 0]
    assert (log.notes["rows_with_an_empty_cell"], log.reading.rows_used) == (1, 4)
    assert "repeated_rows" not in log.notes
    assert bits(opened(tmp_path, text, item=["start", 2], target="row", group="cab")) == bits(log)
    both = opened(tmp_path, text, item="cab", target="start,end")
    assert rewards(both, "x") == [{"all": 2 / 3}]


@pytest.mark.parametrize(
    ("header", "row", "time"),
    [
        ("date,time", "2024-03-09,07:05", None),
        ("d,t", "9 Mar 2024,7:05 AM", "d,t"),
        ("d,t", "2024-03-09,07:05:00", "t,d"),
        ("d,t", "20240309,705", "d,t"),
        ("d,hour", "2024-03-09,7", "d,hour"),
        ("d,t", "2024-03-09 00:00:00,1899-12-31 07:05:00", "d,t"),
        ("y,m,d,h,n", "2024,3,9,7,5", "1-5"),
        ("Day,Month,Year,Hour", "9,3,2024,7", "day,month,year,hour"),
    ],
)
def test_a_time_in_several_columns(tmp_path, header, row, time):
    text = lines(f"{header},item,target / {row},a,u / {',' * row.count(',')},b,v")
    log = opened(tmp_path, text, time=time, every="1h")
    assert (labels(log), log.items.names) == (["2024-03-09T07:00:00"], ("a",))


def test_bad_rows_are_counted_and_the_first_is_named(tmp_path):
    good = "round,item,target,probability / 2024-01-01,a,u,1 / 2024-01-02,b,v,0.5"
    bad = ["soon,a,w,1", "2024-01-03,a,w", "2024-01-03,a,w,NA", "2024-01-03,a,w,2"]
    bad += ['2024-01-03,"a,w,1', "2024-01-03,z,w,1", "2024-02-30,a,w,1"]
    log = opened(tmp_path, lines(" / ".join([good, *bad])), skip_bad_rows=True, items=["a", "b"])
    assert bits(log) == bits(opened(tmp_path, lines(good)))
    assert (log.notes, log.reading.rows) == ({"bad_rows_skipped": 7}, 9)
    warning(log, "7 bad rows", "line 4: round 'soon'")
    for row in bad:
        assert "--skip-bad-rows" in refusal(tmp_path, lines(f"{good} / {row}"), items=["a", "b"])


def test_a_doubt_about_a_whole_column_is_never_skipped(tmp_path):
    text = lines("date,item,target / 01/01/2024,a,u / 03/04/2024,a,u")
    assert "--date-order" in refusal(tmp_path, text, skip_bad_rows=True)


def test_bad_lines_of_json_are_skipped(tmp_path):
    good = (EXAMPLES / "buses.jsonl").read_text(encoding="utf-8")
    bad = '{"functions": [{"kind": "modular", "values": {"z": -1}}]}\n{"round": \n'
    log = opened(tmp_path, good + bad, skip_bad_rows=True)
    assert (bits(log), log.notes) == (
        bits(open_log(EXAMPLES / "buses.csv")),
        {"bad_rows_skipped": 2},
    )
    records = opened(tmp_path, BUSES.write_ndjson() + '{"item": [1]}\n[\n', skip_bad_rows=True)
    assert (bits(records), records.notes["bad_rows_skipped"]) == (bits(open_log(BUSES)), 2)


IDS = st.one_of(st.integers(0, 30), st.integers(0, 2**31 + 1)).map(str)


@settings(max_examples=30)
@given(st.lists(IDS, min_size=1), st.lists(IDS | st.sampled_from(["007", "+7", "-0", "1e3", "7 "])))
def test_ids_that_are_numbers_sort_and_match_as_text(first, second):
    names = Names()
    for part in (first, second):
        names.add(pl.Series(part, dtype=pl.String))
    cells, column = [cell.strip() for cell in first + second], names.column()
    assert (column.values.to_list(), column.cells().to_list()) == (sorted(set(cells)), cells)
    known = Column.of([*first, *map(str, range(20, 1100))]).values
    places = {name: at for at, name in enumerate(known)}
    assert positions_in(pl.Series(cells), known).tolist() == [places.get(c, -1) for c in cells]


def test_the_typed_keywords_are_the_fields_of_a_layout():
    assert get_type_hints(LayoutKeywords) == get_type_hints(Layout)
