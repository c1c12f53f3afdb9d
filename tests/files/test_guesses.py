"""A guess that could change the answer is a warning, and one that the rows deny is refused."""

import json
import random

import pandas as pd
import polars as pl
import pytest

from online_robust.adapters.readers.log import Layout, open_log
from online_robust.errors import InputError
from support.logs import (
    EXAMPLES,
    bits,
    labels,
    lines,
    opened,
    refusal,
    rewards,
    saved,
    warning,
    workbook,
)


@pytest.mark.parametrize("name", ["buses.csv", "buses.jsonl"])
def test_a_clean_file_has_no_warnings(name):
    log = open_log(EXAMPLES / name)
    assert len(list(log)) == log.reading.rounds == 6
    assert (log.warnings, log.reading.first) == ([], labels(log)[0])
    assert log.groups == sorted({group for revealed in log for group in revealed.names})


@pytest.mark.parametrize(
    ("value", "share"),
    [
        ("0.9", 0.925),
        ("{'weight': 0.9}", 0.925),
        ("{'kind': 'a b', 'weight': 0.9}", 0.925),
        ("{}", 1),
    ],
)
def test_edge_lists_as_networkx_writes_them(tmp_path, value, share):
    log = opened(tmp_path, "".join(f"0 {node} {value}\n" for node in (1, 2, 3)), model="ic")
    assert log.items.names == ("0", "1", "2", "3")
    assert rewards(log, "0") == [{"all": pytest.approx(share, abs=0.01)}]


@pytest.mark.parametrize(
    ("text", "options", "columns"),
    [
        ("1 a u / 2 b v", {}, {"time": "1", "item": "2", "target": "3"}),
        ("1 a u 0.5 / 2 b v 1", {}, {"time": "1", "item": "2", "target": "3", "probability": "4"}),
        ("0 1 2.5 / 0 2 7", {}, {"item": "1", "target": "2"}),
        ("a u 2024-01-05 / b v 2024-01-06", {}, {"item": "1", "target": "2", "time": "3"}),
        (
            "7 2 1082040961 / 3 4 1082155839 / 5 2 1082414391",
            {},
            {"item": "1", "target": "2", "time": "3"},
        ),
        (
            "1 2 5 1082155839 / 3 4 1 1082040961",
            {"every": "1d"},
            {"item": "1", "target": "2", "time": "4"},
        ),
        ("1 a 1082040961 / 2 b 1082155839", {}, {"time": "1", "item": "2", "target": "3"}),
    ],
)
def test_columns_by_position_are_named_with_the_options_that_confirm_them(
    tmp_path, text, options, columns
):
    log = opened(tmp_path, lines(text), **options)
    assert log.reading.to_json()["columns"] == columns
    warning(log, "no header", " ".join(f"--{role} {at}" for role, at in columns.items()))
    confirmed = opened(tmp_path, lines(text), **options, **columns)
    assert bits(confirmed) == bits(log)
    assert not any("no header" in each for each in confirmed.warnings)


@pytest.mark.parametrize("order", [list, sorted])
def test_an_edge_list_with_counts_is_not_taken_for_rounds(tmp_path, order):
    rng = random.Random(0)
    edges = order((*rng.sample(range(40), 2), rng.randint(1, 5)) for _ in range(600))
    text = "".join(f"{a} {b} {count}\n" for a, b, count in edges)
    assert "holds the same ids as column 2" in refusal(tmp_path, text)
    assert len(opened(tmp_path, text, item=1, target=2)) == 1


@pytest.mark.parametrize("order", [list, sorted])
def test_rounds_and_items_may_both_count_from_zero(tmp_path, order):
    rng = random.Random(0)
    rows = order((rng.randrange(40), rng.randrange(40), rng.randrange(900)) for _ in range(600))
    assert len(opened(tmp_path, "".join(f"{a} {b} {c}\n" for a, b, c in rows))) == 40


def test_row_numbers_are_not_taken_for_rounds(tmp_path):
    text = "".join(f"{at},i{at % 7},u{at % 9}\n" for at in range(1000))
    assert "as in a column of ids" in refusal(tmp_path, text)
    warning(opened(tmp_path, text, time=1), "1,000 rounds of 1,000 rows", "--every 4")


@pytest.mark.parametrize("header", ["", "round,item,target,group\n"])
def test_thousands_of_groups_are_refused_until_confirmed(tmp_path, header):
    text = header + "".join(f"1,a,u{at},order-{at}\n" for at in range(2000))
    assert "would make 2,000 groups" in refusal(tmp_path, text)
    warning(opened(tmp_path, text, group=4), "2,000 groups")
    assert opened(tmp_path, text, group="none").groups == ["all"]


def test_weights_of_edges_are_probabilities_if_they_can_be(tmp_path):
    text = lines("source,target,weight / a,b,0.01 / a,c,0.01 / a,d,0.01 / e,f,0.99")
    log = opened(tmp_path, text, model="ic")
    assert rewards(log, "e") == [{"all": pytest.approx(1.99 / 6, abs=0.01)}]
    warning(log, "'weight'", "--probability none")
    plain = opened(tmp_path, text, model="ic", probability="none")
    assert (rewards(plain, "a"), plain.warnings) == ([{"all": pytest.approx(2 / 3, abs=0.01)}], [])
    warning(opened(tmp_path, text.replace("0.99", "7"), model="ic"), "--probability weight")


@pytest.mark.parametrize(
    ("title", "cells", "option"),
    [
        ("created_at", ["2024-01-01", "2024-01-02"], "--time created_at"),
        ("Flight Date", ["1/13/24", "1/14/24"], "--time 'Flight Date'"),
        ("seen", [1700000000, 1700000900], "--time seen"),
        ("weekNo", [1, 2], "--time weekNo"),
        ("region", [1, 2], "--group region"),
        ("county", ["Kent", "Avon"], "--group county"),
        ("prob", [1, 1], "--probability prob"),
        ("ctr", [0.2, 0.1], "--probability ctr"),
        ("weight", [2, 3], "--weight weight"),
    ],
)
def test_unused_columns_are_named_with_their_option(title, cells, option):
    frame = pl.DataFrame({"item": ["a", "b"], "target": ["u", "v"], title: cells})
    log = open_log(frame)
    assert log.reading.unused == [title]
    warning(log, option)
    role = option.split()[0][2:]
    assert open_log(frame, Layout(**{role: "none"})).warnings == []
    assert open_log(frame, Layout(**{role: title})).reading.columns[role] == [title]


def test_rows_with_an_empty_cell_are_a_warning(tmp_path):
    log = opened(tmp_path, lines("item,target,probability / a,u, / a,v, / a,w, / b,x,0.5"))
    warning(log, "3 rows with an empty cell", "line 2: probability is empty")
    assert (log.reading.rows, log.reading.rows_used) == (4, 1)


def test_a_workbooks_cell_may_begin_with_a_hash(tmp_path):
    rows = [["# exported"], ["# item", "target"], ["#cats", "u"], ["# end"], ["dogs", "v"]]
    log = open_log(workbook(tmp_path / "a.xlsx", log=rows))
    assert (log.items.names, log.notes) == (("#cats", "dogs"), {"comment_lines": 2})


@pytest.mark.parametrize("text", ["item,target / #cats,u / dogs,v", "#cats,1 / dogs,2"])
def test_a_comment_that_could_be_a_row(tmp_path, text):
    warning(opened(tmp_path, lines(text)), "'#cats,", "--no-comments")
    assert opened(tmp_path, lines(text), comments=False).items.names == ("#cats", "dogs")
    assert opened(tmp_path, lines(text), comments=True).warnings == []


def test_a_first_row_that_could_be_a_header(tmp_path):
    text = lines("follower,followee / ann,bo / bo,cy")
    warning(opened(tmp_path, text), "line 1: 'follower, followee'", "--header")
    assert opened(tmp_path, text, header=False).warnings == []
    assert opened(tmp_path, lines("ann,bo / bo,cy")).warnings == []
    log = lines("item,target / n1,u / n2,v")
    items = saved(tmp_path, lines("bus / n1 / n2"), "items.txt")
    warning(opened(tmp_path, log, items=items), "items.txt, line 1: 'bus'", "header")
    items = saved(tmp_path, lines("n1 / n2 / n3"), "items.txt")
    assert opened(tmp_path, log, items=items).warnings == []
    groups = saved(tmp_path, lines("person,team / u,x / v,x"), "groups.csv")
    warning(opened(tmp_path, log, groups=groups), "groups.csv, line 1: 'person, team'", "header")


@pytest.mark.parametrize("comment", ["", "# read line by line\n"])
@pytest.mark.parametrize(
    "second",
    [
        "target,round,item / v,2,b",
        "Round,ITEM,Target / 2,b,v",
        "id,item,target,round / 9,b,v,2",
        "item,round,target / b,2,v / target,item,round / u,a,1",
    ],
)
def test_a_second_header_is_matched_by_name(tmp_path, second, comment):
    first = lines("round,item,target / 1,a,u")
    expected = bits(opened(tmp_path, first + "2,b,v\n"))
    assert bits(opened(tmp_path, first + comment + lines(second))) == expected


def test_a_second_header_that_lacks_a_column(tmp_path):
    first = lines("item,target,group / a,u,x")
    message = refusal(tmp_path, first + lines("item,target / b,v"), skip_bad_rows=True)
    assert message == "log.csv, line 3: a new header begins here, with no column 'group'"
    warning(opened(tmp_path, first + lines("item,friend,group / b,v,x")), "line 3", "a header")


def test_quotes_that_would_swallow_rows(tmp_path):
    text = 'item\ttarget\na\t"big\nb\tv\nc\t5"\n'
    log = opened(tmp_path, text)
    assert log.items.names == ("a", "b", "c")
    warning(log, "line 2", "line 4", "--quotes")
    assert opened(tmp_path, text, quotes=True).items.names == ("a",)
    commas = text.replace("\t", ",")
    warning(opened(tmp_path, commas), "one row", "--no-quotes")
    assert bits(opened(tmp_path, commas, quotes=False)) == bits(log)


@pytest.mark.parametrize("name", ['"Big" shop', '"Big'])
def test_quotes_that_are_text(tmp_path, name):
    assert opened(tmp_path, f"item\ttarget\n{name}\tu\nb\tv\n").items.names == (name, "b")


@pytest.mark.parametrize(
    ("one", "other"),
    [("2", "2.0"), ("Ann", "ann"), ("ａｎｎ", "ann"), ("a b", "a  b"), ("Inc.", "Inc")],
)
def test_names_that_may_be_one(tmp_path, one, other):
    for text, options in [
        (f"item,target / {one},u / {other},v", {}),
        (f"item,target / a,{one} / b,{other}", {}),
        (f"item,target / a,{one} / {other},b", {"undirected": True}),
    ]:
        warning(opened(tmp_path, lines(text), **options), repr(one), repr(other))
    spec = {"functions": [{"kind": "modular", "values": {one: 1, other: 2}}]}
    warning(opened(tmp_path, json.dumps(spec)), repr(one), repr(other))


@pytest.mark.parametrize(("prefix", "twin"), [("", "12.0"), ("User", "user12")])
def test_one_lookalike_among_very_many_names(prefix, twin):
    names = [f"{prefix}{at}" for at in range(21_000)]
    assert open_log(pl.DataFrame({"item": "a", "target": names})).warnings == []
    log = open_log(pl.DataFrame({"item": "a", "target": [*names, twin]}))
    warning(log, repr(twin), repr(f"{prefix}12"))


def test_ids_that_lost_their_zeros(tmp_path):
    assert opened(tmp_path, lines("item,target / 7,u / 007,v")).warnings == []
    warning(opened(tmp_path, lines("item,target / 7,u / 007,v / 8,u / 008,v")), "'007' and '7'")


@pytest.mark.parametrize("kind", [float, "Float64", object, "category"])
def test_a_float_column_of_pandas_holds_whole_ids(kind):
    frame = pd.DataFrame({"source": [2, 3], "target": pd.Series([1.0, 2.0]).astype(kind)})
    assert open_log(frame, Layout(undirected=True)).items.names == ("1", "2", "3")


def test_what_a_round_does_not_use_is_named(tmp_path):
    covers = {"kind": "coverage", "covers": {"a": ["u"]}}
    rounds = [
        {"functions": [covers]},
        {"functions": [covers], "mxi": 0.5},
        {"functions": [covers | {"weights": {"U": 2}}], "mxi": 0.5},
    ]
    log = opened(tmp_path, "\n".join(map(json.dumps, rounds)))
    warning(log, "line 2", "'mxi'", "'mix'")
    assert len(list(log)) == len(list(log)) == 3
    warning(log, "line 3", "weights", "'U'")


@pytest.mark.parametrize(
    ("name", "encoding"), [("Ёж", "cp1251"), ("北京", "gbk"), ("あい", "euc-jp")]
)
def test_other_encodings_are_a_warning(tmp_path, name, encoding):
    content = f"item,target\na,u\n{name},v\n".encode(encoding)
    warning(opened(tmp_path, content), "line 3", "--encoding")
    log = opened(tmp_path, content, encoding=encoding)
    assert (log.items.names, log.warnings) == (("a", name), [])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("rows", [1020, 3000])
def test_the_first_accent_may_come_late(tmp_path, monkeypatch, encoding, rows):
    monkeypatch.setattr("online_robust.adapters.readers.files.CHUNK", 5000)
    log = opened(tmp_path, ("item,target\n" + "a,u\n" * rows + " Zoë,v\n").encode(encoding))
    assert (log.items.names, len(log.warnings)) == (("Zoë", "a"), encoding == "cp1252")


def test_a_file_in_two_encodings_is_never_read_in_silence(tmp_path):
    rows = "item,target\nZoë,u\n".encode()
    warning(opened(tmp_path, rows + b"a,v\xa0\n"), "line 2", "ZoÃ«", "--encoding")
    assert "line 3003: this is not utf-8" in refusal(tmp_path, rows + b"a,u\n" * 3000 + b"\xe9,v")


def test_a_row_counts_in_the_group_that_it_names(tmp_path):
    text = lines("1,a,u,north / 1,b,u,south")
    assert rewards(opened(tmp_path, text), "a") == [{"north": 1, "south": 0}]
    groups = saved(tmp_path, lines("u,north / u,south"), "groups.csv")
    assert rewards(opened(tmp_path, text, groups=groups), "a") == [{"north": 1, "south": 1}]


def test_members_with_no_edge_are_nodes(tmp_path):
    groups = dict(zip("abcdefg", "xxyyyyz", strict=True))
    log = opened(tmp_path, lines("a,b / c,d"), groups=groups, model="ic")
    assert rewards(log, "a", "c") == [pytest.approx({"x": 1, "y": 0.5, "z": 0}, abs=0.02)]
    assert rewards(log, "e", "g") == [pytest.approx({"x": 0, "y": 0.25, "z": 1}, abs=0.02)]
    warning(opened(tmp_path, lines("a,b / c,d"), groups=groups), "No member of 'z'")


@pytest.mark.parametrize("library", [pd, pl])
def test_a_list_in_a_cell_is_refused_by_its_column(library):
    cells = {"item": ["a"], "target": ["u"], "friends": [["u", "v"]]}
    assert open_log(library.DataFrame(cells)).reading.unused == ["friends"]
    with pytest.raises(InputError, match="a cell of 'friends' holds a list"):
        open_log(library.DataFrame(cells), Layout(target="friends"))


@pytest.mark.parametrize("extra", [{"tags": ["x"]}, {"tags": []}, {"events": [{"kind": "click"}]}])
def test_records_may_have_lists_that_are_not_used(tmp_path, extra):
    text = json.dumps({"item": "a", "target": "u"} | extra)
    assert opened(tmp_path, text).items.names == ("a",)


def test_messages_name_the_cause(tmp_path):
    book = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Log=[["item", "target"], ["a", "u"]])
    assert "not 'Log'; choose one with --sheet" in refusal(tmp_path, book.read_bytes())
    spaced = refusal(tmp_path, lines("1 a u / 1 b v / 2 New York v"))
    assert "line 3" in spaced and "Spaces separate the cells" in spaced
    missing = refusal(tmp_path, lines("item,target,probability / a,u,NA / b,v,1"))
    assert "line 2: probability 'NA'" in missing and "--skip-bad-rows" in missing
    covers = {f"i{at}": ["u"] for at in range(9)} | {"i6": {"u": 1, "v": "high"}}
    deep = refusal(tmp_path, json.dumps({"functions": [{"kind": "coverage", "covers": covers}]}))
    assert "$.covers['i6']['v']" in deep


def test_integer_ids_in_a_conditioned_function(tmp_path):
    inner = {"kind": "coverage", "covers": {"1": ["u"], "2": ["u", "v"], "3": ["w"]}}
    spec = {"functions": [{"kind": "conditioned", "function": inner, "items": [1]}]}
    assert rewards(opened(tmp_path, json.dumps(spec)), "2") == [{"1": 0.5}]


def test_a_repeated_header_is_no_row_even_if_one_column_is_read(tmp_path):
    text = lines("item,note / a,x / item,note / b,y")
    assert opened(tmp_path, text, target="row").items.names == ("a", "b")
