"""The same log, saved in every way that people and their tools save one."""

import bz2
import csv
import gzip
import io
import json
import lzma
import random
import sys
import unicodedata
import zipfile
from datetime import date

import pandas as pd
import polars as pl
import pytest

from online_robust.adapters.readers import files as source
from online_robust.adapters.readers.log import Layout, open_log
from support.logs import EXAMPLES, as_csv, bits, opened, refusal, saved, workbook

TEXT = (EXAMPLES / "buses.csv").read_text(encoding="utf-8")
JSON_LINES = (EXAMPLES / "buses.jsonl").read_text(encoding="utf-8")
HEADER, *ROWS = csv.reader(io.StringIO(TEXT))
BODY = as_csv(ROWS)
RECORDS = [dict(zip(HEADER, row, strict=True)) for row in ROWS]


@pytest.fixture(scope="module")
def clean():
    return bits(open_log(EXAMPLES / "buses.csv"))


def shuffled(rows):
    return random.Random(0).sample(rows, len(rows))


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/", "")
        archive.writestr("export/buses.csv", content)
        archive.writestr("__MACOSX/export/._buses.csv", b"\0\5")
    return buffer.getvalue()


def with_decimal_commas(rows):
    return [[*row[:4], row[4].replace(".", ",")] for row in rows]


def lined_up(rows):
    return "".join("".join(cell.ljust(14) for cell in row) + "\n" for row in rows)


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "decomposed accents": lambda text: unicodedata.normalize("NFD", text),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last line end": str.rstrip,
    "ctrl-z": lambda text: text + "\x1a",
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n\n"),
    "comments": lambda text: '# by "us, 2024\n' + text.replace("\n", "\n% a, b, c, d, e\n"),
    "twice over": lambda text: text.encode("utf-8-sig") * 2,
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip of utf-16": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "zip": zipped,
}
FORMS = {
    **{f"csv, {name}": change(TEXT) for name, change in ANY_TEXT.items()},
    **{f"json, {name}": change(JSON_LINES) for name, change in ANY_TEXT.items()},
    "json": JSON_LINES,
    "json, rounds in any order": "\n".join(shuffled(JSON_LINES.splitlines())),
    "json, one list": json.dumps(list(map(json.loads, JSON_LINES.splitlines())), indent=2),
    "json records": "\n".join(map(json.dumps, RECORDS)),
    "json records, one list": json.dumps(RECORDS),
    "semicolons": as_csv([HEADER, *with_decimal_commas(ROWS)], ";"),
    "semicolons, no header": as_csv(with_decimal_commas(ROWS), ";"),
    "declared separator": "sep=;\n" + as_csv([HEADER, *ROWS], ";"),
    "quoted decimal commas": as_csv([HEADER, *with_decimal_commas(ROWS)]),
    "percents": as_csv([HEADER, *([*row[:4], f"{float(row[4]):.0%}"] for row in ROWS)]),
    "tabs": as_csv([HEADER, *ROWS], "\t"),
    "tabs, no header": as_csv(ROWS, "\t"),
    "bars": as_csv([HEADER, *ROWS], "|"),
    "spaces and quotes": as_csv([HEADER, *ROWS], " "),
    "runs of spaces": lined_up([HEADER, *ROWS]),
    "runs of spaces, no header": lined_up(ROWS),
    "spaces, decimal commas, no header": as_csv(with_decimal_commas(ROWS), " "),
    "all quoted": as_csv([HEADER, *ROWS], quoting=csv.QUOTE_ALL),
    "padded": TEXT.replace(",", " , "),
    "padded quotes": as_csv([HEADER, *ROWS], quoting=csv.QUOTE_ALL).replace(",", " , "),
    "no header": BODY,
    "header as a comment": "# Buses\n# " + TEXT,
    "title": "Buses, March 2024\nFleet report\n\n" + TEXT,
    "title from a spreadsheet": "Buses,,,,\n,,,,\n" + TEXT + ",,,,\n",
    "title, no header": "Buses in March\n" + BODY,
    "other case": " Round ,ITEM, Target,Group ,Probability\n" + BODY,
    "trailing separators": TEXT.replace("\n", ",\n"),
    "rows in any order": as_csv([HEADER, *shuffled(ROWS)]),
    "repeated rows": TEXT + BODY,
    "columns in any order": as_csv(row[::-1] for row in [HEADER, *ROWS]),
    "an index column": as_csv([["", *HEADER], *([at, *row] for at, row in enumerate(ROWS))]),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_bits(tmp_path, clean, form):
    assert bits(opened(tmp_path, FORMS[form])) == clean


@pytest.mark.parametrize("size", [7, 101])
@pytest.mark.parametrize("form", ["csv, utf-16", "csv, crlf", "csv, comments", "title", "json"])
def test_blocks_may_end_anywhere(tmp_path, clean, monkeypatch, form, size):
    monkeypatch.setattr(source, "CHUNK", size)
    assert bits(opened(tmp_path, FORMS[form])) == clean


@pytest.mark.parametrize("form", ["tabs", "json", "csv, gzip", "csv, zip"])
def test_standard_input(clean, monkeypatch, form):
    content = FORMS[form] if isinstance(FORMS[form], bytes) else FORMS[form].encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    log = open_log("-")
    assert bits(log) == bits(log) == clean
    assert log.name == "standard input"


def test_frames_and_parquet(tmp_path, clean):
    typed = pl.DataFrame(RECORDS).cast({"probability": pl.Float64})
    typed = typed.with_columns(pl.col("round").str.to_date())
    typed.write_parquet(tmp_path / "log.parquet")
    frame = pd.DataFrame(RECORDS).astype({"round": "M8[ns]", "probability": float})
    zoned = typed.with_columns(pl.col("round").cast(pl.Datetime("ns", "UTC")))
    sources = [typed, typed.lazy(), zoned, tmp_path / "log.parquet", pd.DataFrame(ROWS)]
    sources += [frame, frame.set_index("round"), frame.astype({"group": "category"})]
    for given in sources:
        assert bits(open_log(given)) == clean


def test_ids_that_pandas_made_floats_are_still_whole():
    log = open_log(pd.DataFrame({"item": [7, None, 12], "target": ["u", "v", None]}))
    assert (log.items.names, log.notes) == (("7",), {"rows_with_an_empty_cell": 2})


def test_workbooks(tmp_path, clean):
    typed = [[date.fromisoformat(row[0]), *row[1:4], float(row[4])] for row in ROWS]
    path = workbook(tmp_path / "a.xlsx", blank=[], log=[["Buses"], [], HEADER, *typed], more=[[1]])
    assert bits(open_log(path)) == bits(open_log(path, Layout(sheet="log"))) == clean
    assert open_log(path).notes == {"title_lines": 1, "other_sheets": 2}
    assert "only 'blank', 'log', 'more'" in refusal(tmp_path, path.read_bytes(), sheet="nope")


def test_workbooks_keep_every_decimal_and_their_row_numbers(tmp_path):
    rows = [[], [], ["", "item", "target", "probability"], ["", 7, "u", 1 / 3], ["", "007", "u", 1]]
    log = open_log(workbook(tmp_path / "a.xlsx", log=rows))
    assert log.items.names == ("007", "7")
    assert next(iter(log)).values([1]) == [1 / 3]
    faulty = workbook(tmp_path / "b.xlsx", log=[*rows, ["", 8, "u", -1]])
    assert refusal(tmp_path, faulty.read_bytes()).startswith("log.csv, row 6: probability '-1'")


def test_options_overrule_the_guesses(tmp_path):
    russian = "item:target\nЁж:u\n".encode("cp1251")
    assert opened(tmp_path, russian, encoding="cp1251", separator=":").items.names == ("Ёж",)
    names = "who,whom\nann,bo\n"
    assert opened(tmp_path, names, item=1, target=2).items.names == ("ann", "who")
    assert opened(tmp_path, names, item=1, target=2, header=True).items.names == ("ann",)
    assert opened(tmp_path, "item,target\na,b\n", header=False).items.names == ("a", "item")


def test_a_first_row_is_not_lost_for_holding_a_columns_name(tmp_path):
    assert opened(tmp_path, "1,Target,u\n2,Aldi,u\n").items.names == ("Aldi", "Target")


def test_a_key_that_first_appears_late_is_a_column(tmp_path):
    text = '{"item": "a", "target": "u"}\n' * 200 + '{"item": "a", "target": "v", "group": "x"}'
    assert next(iter(opened(tmp_path, text))).names == ("x",)


def test_a_quoted_cell_that_spans_lines_does_not_make_spaces_the_separator(tmp_path):
    assert opened(tmp_path, 'item\ttarget\n"x 7\ny"\tu\n').items.names == ("x 7\ny",)


def test_ids_stay_text(tmp_path):
    ids = ["007", "7", "7.0", "NA", "null", "1e3", "12345678901234567890", "12345678901234567891"]
    ids += ['5" disk', "a,b", "two\nlines", "#tag", "=1+1"]
    rows = [["round", "item", "target"], *([1, name, name] for name in ids)]
    log = open_log(saved(tmp_path, as_csv(rows)))
    assert log.items.names == tuple(sorted(ids))
    assert next(iter(log)).values([0]) == [1 / len(ids)]


def test_what_is_passed_over_is_counted(tmp_path):
    text = "Title\n# one\nround,item,target,extra\n1,é,u,\n1,é,u,\n% two\n1,,u,\n4,É,v,\n5,É,v,\n"
    assert opened(tmp_path, (text + "round,item,target,extra\n").encode("cp1252")).notes == {
        "title_lines": 1,
        "comment_lines": 2,
        "repeated_headers": 1,
        "rows_with_an_empty_cell": 1,
        "repeated_rows": 1,
        "empty_rounds_skipped": 2,
        "names_that_differ_only_in_case": 1,
        "columns_not_used": 1,
    }
