"""Excel workbooks. A sheet is turned into CSV text, so that one reader finds its header."""

import io
import re
import zipfile
from collections.abc import Collection
from dataclasses import replace
from functools import reduce

import fastexcel
import polars as pl

from online_robust.adapters.readers.cells.delimited import LONGEST_LINE, TextSheet
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.decoding import Text
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.files import File
from online_robust.adapters.readers.layout import Layout, Spelling
from online_robust.errors import InputError, TooLargeError
from online_robust.notices import some_of

MOST_CELLS = 50_000_000
MOST_XML = 1 << 30

_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,8})""")
# What a workbook shows in another way than it stores.
_SHOWN_OTHERWISE = {
    Doubt.HIDDEN_ROWS: rb'''<row\s[^<>]*hidden="(1|true)"''',
    Doubt.MERGED_CELLS: rb'''<mergeCell ref="([A-Z]+(\d+):[A-Z]+(?!\2")\d+)"''',
    Doubt.SHOWN_ZEROS: rb'''formatCode="(00+)"''',
}
_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*0*(\d{1,12})""")


def workbook_sheet(file: File, spelling: Spelling, expected: Collection[str]) -> Sheet:
    """The sheet that `spelling` names, or else the first that is shown and has any cells."""
    _check_sheets(file)
    try:
        with file.open() as stored:
            book = fastexcel.read_excel(stored.read())
        if spelling.sheet not in (None, *book.sheet_names):
            listed = ", ".join(map(repr, book.sheet_names))
            raise InputError(f"{file.name}: there is no sheet {spelling.sheet!r}, only {listed}")
        for name in [spelling.sheet] if spelling.sheet else book.sheet_names:
            page = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if page.width and (spelling.sheet or page.visible == "visible"):
                break
        else:
            raise InputError(f"{file.name}: the workbook is empty")
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float")
        columns = map(_in_full, page.to_polars(), numbers.to_polars())
        cells = pl.DataFrame(list(columns)).write_csv(include_header=False).encode()
    except fastexcel.FastExcelError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{file.name}: can't be read as a workbook: {reason}") from None
    text = Text(File(file.name, io.BytesIO(cells)), "utf-8", LONGEST_LINE)
    as_csv = replace(spelling, separator=",", quotes=True)
    sheet = TextSheet(text, as_csv, expected, spaces=False, from_workbook=True)
    sheet.place = "row"
    sheet.format = f"the sheet {name!r}, {'no' if sheet.names is None else 'a'} header"
    if spelling.sheet is None and (others := [each for each in book.sheet_names if each != name]):
        sheet.notes["other_sheets"] = len(others)
        how = "with `sheet=`" if isinstance(spelling, Layout) else "by moving it to the front"
        Doubt.OTHER_SHEETS.warn(file=file.name, read=name, others=some_of(others), how=how)
    return sheet


def _in_full(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """As text, a number comes with nine decimals at most."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers) & numbers.is_finite()
    return numbers.cast(pl.String).zip_with(rounded.fill_null(False), text)


def _check_sheets(file: File) -> None:
    """A sheet is held as a full rectangle, so one far-off cell could take all memory."""
    with file.unpacking(), file.open() as stored, zipfile.ZipFile(stored) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        file.check_unpacked(unpacked, file.size)
        if unpacked > MOST_XML:
            raise TooLargeError(f"{file.name}: too large for a workbook; save the sheet as CSV")
        for member in members:
            if re.search(r"worksheets/|styles\.xml", member.filename):
                _check_extent(file.name, xml := archive.read(member))
                for doubt, sign in _SHOWN_OTHERWISE.items():
                    if found := re.search(sign, xml):
                        doubt.warn(file=file.name, found=found[1].decode())


def _check_extent(name: str, xml: bytes) -> None:
    rows = max(map(int, set(_ROW.findall(xml))), default=1)
    columns = max(map(_column_number, set(_COLUMN.findall(xml))), default=1)
    if rows * columns > MOST_CELLS:
        raise TooLargeError(
            f"{name}: a sheet spans {rows:,} rows and {columns:,} columns, and {MOST_CELLS:,}"
            " cells is the limit; save it as CSV"
        )


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("@"), letters.upper(), 0)
