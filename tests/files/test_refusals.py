"""Bad input gets one message, with the file and the line where there is one."""

import gzip
import io
import zipfile

import polars as pl
import pytest
import xlsxwriter

from online_robust.adapters.readers import files as source
from online_robust.adapters.readers.log import open_log
from online_robust.errors import InputError
from support.logs import refusal, saved

HEAD = "round,item,target,probability\n"
ROUND = '{"round": 1, "functions": [{"kind": "modular", "values": {"a": 1}}]}\n'
SECOND = ROUND.replace(": 1,", ": 2,")


def zip_of(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for at, content in enumerate(contents):
            archive.writestr(f"{at}.csv", content)
    return buffer.getvalue()


CASES = {
    "empty": ("", ": the file is empty"),
    "blank": ("\n ,,\n", ": the file is empty"),
    "only comments": ("#a,u\n", ": the file is empty but for comments; put quotes"),
    "only a header": (HEAD, ": there are no rows"),
    "short row": (HEAD + "1,a,u,1\n\n# c\n1,a\n", ", line 5: expected 4 cells and found 2"),
    "long row": (HEAD + "1,a,u,1\n1,a,u,1,9\n", ", line 3: expected 4 cells and found 5"),
    "short and long": (HEAD + "1,a,u\n1,a,u,1,\n", ", line 2: expected 4 cells and found 3"),
    "short first row": ("1,a\n1,a,u\n2,a,u\n", ", line 1: expected 3 cells and found 2"),
    "after two lines": (HEAD + '1,"a\nb",u,1\n1,a,u,2\n', ", line 4: probability '2' must be from"),
    "open quote": (HEAD + '1,"a,u,1\n1,b,u,1\n', ", line 2: a quote is out of place"),
    "negative": (HEAD + "1,a,u,1\n1,b,u,-0.5\n", ", line 3: probability '-0.5' must be from 0"),
    "nan": (HEAD + "1,a,u,NaN\n", ", line 2: probability 'NaN' is not a finite number"),
    "overflow": (HEAD + "1,a,u,1e999\n", ", line 2: probability '1e999' is not a finite"),
    "two marks": (HEAD + '1,a,u,0.5\n1,b,u,0.2\n1,c,u,"0,5"\n', ", line 4: probability '0,5' has"),
    "empty column": (HEAD + "1,a,u,\n", ", line 2: no row is complete: probability is empty"),
    "no group": ("1,a,u,\n", ": no target has a group"),
    "other names": ("day,user,page\n1,a,u\n", ": there is no column 'item'; its columns are 'day'"),
    "same names": ("item,item,target\na,b,u\n", ": columns 1 and 2 are both named 'item'"),
    "binary": (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", ", line 3: a zero byte"),
    "other encoding": (HEAD.encode() + b"1,\x81,u,1\n", ", line 2: this is not"),
    "cut utf-16": (HEAD.encode("utf-16")[:-1], ", line 1: this is not utf-16 text"),
    "cut gzip": (gzip.compress(HEAD.encode())[:-9], ": the file is damaged or cut short"),
    "cut zip": (zip_of(HEAD)[:-9], ": the file is damaged or cut short"),
    "two in a zip": (zip_of(HEAD, HEAD), ": a zip file must hold one file, and this holds 2"),
    "cut parquet": (b"PAR1\x15\0\0", ": can't be read as a table"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(9), ": this is an old or a locked workbook"),
    "cut set cover": ("2 4\n1 1 1 1\n2 1\n", ": it begins as a set-cover file, and ends too soon"),
    "set cover's column": ("1 4\n1 1 1 1\n1 5\n", ", line 3: a set-cover file needs a whole"),
    "too wide": ("a," * 20_000 + "a", ": more than 20,000 columns"),
    "long line": (HEAD + "1,a,u,1\n" + "a" * (2**20 + 1), ", line 3: longer than 1 MB"),
    "cut json": (ROUND + "\n" + SECOND[:-9], ", line 3: not valid JSON"),
    "json nan": (ROUND + SECOND.replace("1}", "NaN}"), ", line 2: not valid JSON: numbers must"),
    "json negative": (ROUND + SECOND.replace("1}", "-1}"), ", line 2: function '1': values must"),
    "json kind": (ROUND.replace("modular", "cubic"), ", line 1: function '1': kind must be one"),
    "json key twice": (ROUND.replace("1}", '1, "a": 2}'), ", line 1: the key 'a' is given twice"),
    "json round twice": (ROUND + ROUND.replace("1}", "2}"), ", line 2: round 1 is also on line 1"),
    "json list": (ROUND + "[]\n", ", line 2: Expected `object`, got `array`"),
    "json depth": (ROUND + "[" * 10**6, ", line 2: nested more than 64 deep"),
    "json no items": ('{"functions": []}', ": no round names an item"),
    "spread json": ('{\n"round": 1,\n"functions": [,]\n}', ", line 3: not valid JSON"),
    "nested record": ('{"item": {}, "target": 1}', ", line 1: 'item' must be text or a number"),
}


@pytest.mark.parametrize("case", CASES)
def test_faults_in_a_file(tmp_path, case):
    content, message = CASES[case]
    assert refusal(tmp_path, content).startswith(f"log.csv{message}")


def test_lines_are_counted_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "CHUNK", 64)
    text = HEAD + '1,a,u,1\r\n# c\r\n\r\n2,"x\r\ny",u,1\r\n' * 20 + "3,a,u,1\n" * 40 + "3,a,u,7\n"
    assert refusal(tmp_path, text).startswith("log.csv, line 142: probability '7'")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"item": "who"}, "there is no column 'who' for --item; its columns are 'item', 'target'"),
        ({"time": 3}, "there is no column 3 for --time"),
        ({"every": "1d"}, "--every needs a column of times"),
        ({"samples": 5}, "--samples needs --model ic or lt"),
        ({"model": "ic", "edge_probability": 2}, "--edge-probability must be a finite number"),
        ({"model": "log-det"}, "--model log-det needs --features"),
        ({"model": "facility-location"}, "needs --similarity or --features"),
        ({"model": "cubic"}, "--model must be one of coverage"),
        ({"mix": -1}, "--mix must be a finite number in [0, 1]"),
        ({"split": "|"}, "--split needs groups"),
        ({"item_group": 1}, "--item-group needs --undirected"),
        ({"item_group": 1, "undirected": True}, "--item-group needs one column"),
        ({"sheet": "one"}, "--sheet is for workbooks"),
        ({"encoding": "hex"}, "there is no text encoding 'hex'"),
        ({"separator": "ab"}, "--separator must be one character"),
    ],
)
def test_no_option_is_ignored(tmp_path, options, message):
    assert message in refusal(tmp_path, "item,target\na,u\n", **options)


def test_json_refuses_options_for_tables_and_unknown_items(tmp_path):
    assert refusal(tmp_path, ROUND, undirected=True).startswith("--undirected is for tables")
    items = saved(tmp_path, "b\n", "items.txt")
    assert refusal(tmp_path, ROUND, items=items) == "log.csv, line 1: unknown item 'a'"


def test_paths_that_are_no_files(tmp_path):
    for path, reason in [
        (tmp_path / "nope", "No such file"),
        (tmp_path, "the folder has no files"),
    ]:
        with pytest.raises(InputError, match=f"{path}: {reason}"):
            open_log(path)


@pytest.mark.parametrize("pack", [gzip.compress, zip_of])
def test_a_file_that_unpacks_too_far(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(source, "PACKING_ALLOWANCE", 1 << 16)
    assert "unpacks to more than 200 times" in refusal(tmp_path, pack(b"1,a,u\n" * 200_000))


def test_a_workbook_with_one_far_off_cell(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "item")
        sheet.write("XFD4000", "x")
    assert "spans 4,000 rows and 16,384 columns" in refusal(
        tmp_path, (tmp_path / "far.xlsx").read_bytes()
    )


@pytest.mark.slow
def test_damaged_parquet_prints_nothing_beside_the_error(tmp_path, capfd):
    whole = io.BytesIO()
    frame = pl.DataFrame({"item": list("abcabc" * 9), "target": list("uvwxyz" * 9)})
    frame.write_parquet(whole, compression="uncompressed")
    refused = 0
    for at in range(6, 130):
        damaged = bytearray(whole.getvalue())
        damaged[at] ^= 0xFF
        try:
            open_log(saved(tmp_path, bytes(damaged)))
        except InputError as error:
            refused += 1
            assert "Panic" not in str(error)
    assert refused
    assert capfd.readouterr() == ("", "")
