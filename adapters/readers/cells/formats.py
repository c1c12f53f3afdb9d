"""Opens a table of any format, which is told from its content."""

import io
import re
import zipfile
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import polars as pl

from online_robust.adapters.readers.cells.delimited import LONGEST_LINE, TextSheet
from online_robust.adapters.readers.cells.frames import RecordSheet, frame_sheet, parquet_sheet
from online_robust.adapters.readers.cells.graph_files import graph_file_sheet, graph_sheet
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.sheets import JoinedSheet, Sheet
from online_robust.adapters.readers.decoding import LONGEST_JSON, json_values
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.files import File, Inputs, Text, inputs_of
from online_robust.adapters.readers.layout import Layout, NoRowsError, Sources, Spelling, listed
from online_robust.adapters.readers.reading import BadRows
from online_robust.errors import InputError, TooLargeError
from online_robust.notices import some_of

MOST_CELLS = 50_000_000
MOST_XML = 1 << 30

# What a workbook shows in another way than it stores.
_SHOWN_OTHERWISE = {
    Doubt.HIDDEN_ROWS: rb'''<row\s[^<>]*hidden="(1|true)"''',
    Doubt.MERGED_CELLS: rb'''<mergeCell ref="([A-Z]+(\d+):[A-Z]+(?!\2")\d+)"''',
    Doubt.SHOWN_ZEROS: rb'''formatCode="(00+)"''',
}
_COLUMN = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]{1,8})""")
_ROW = re.compile(rb"""\sr\s*=\s*["'][A-Za-z]*0*(\d{1,12})""")
_DOCUMENT = re.compile(rb"(?i)\s*(%PDF-|<(\?xml|!doctype|html|head|meta|table)[\s>])")


def open_sheet(
    source: Sources | File | Inputs,
    spelling: Spelling | None = None,
    expected: Iterable[Any] = (),
    *,
    spaces: bool = True,
) -> Sheet:
    """A table in any format, or several. The `expected` names help to tell a header from a row."""
    spelling, (name, parts) = spelling or Spelling(), inputs_of(source)
    given = (str(column) for columns in expected for column in listed(columns))
    names = _words(part for column in given for part in [column, *column.split(",")])
    filled = [part for part in parts if not isinstance(part, File) or not part.is_blank]
    sheets: list[Sheet] = []
    bad_rows = BadRows(spelling)
    for number, part in enumerate(filled or parts, 1):
        sheets.append(_one_sheet(part, spelling, names, spaces, bad_rows))
        if len(parts) > 1 and not isinstance(part, File):
            sheets[-1].name = f"frame {number}"
        if number == 1:
            names |= _words(sheets[0].names or ())
    sheet = sheets[0] if len(parts) == 1 else JoinedSheet(name, sheets)
    sheet.bad_rows = bad_rows
    sheet.no_rows = NoRowsError if isinstance(spelling, Layout) else InputError
    sheet.notes["empty_files"] = len(parts) - len(sheets)
    return sheet


def _words(names: Iterable[str]) -> set[str]:
    return {folded(name) for name in names if not re.fullmatch(r"[\d\s,-]*", name)}


def _one_sheet(
    source: Any, spelling: Spelling, names: set[str], spaces: bool, bad_rows: BadRows
) -> Sheet:
    if not isinstance(source, File):
        spelling.refuse("separator sheet encoding", "is for files, and this is a frame")
        return graph_sheet(source) if hasattr(source, "adj") else frame_sheet(source)
    if source.is_workbook:
        spelling.refuse("separator", f"is for text, and {source.name} is a workbook")
        return _workbook_sheet(source, spelling, names)
    spelling.refuse("sheet", f"is for workbooks, and {source.name} is not one")
    if source.is_parquet:
        sheet = parquet_sheet(source)
    elif graph := graph_file_sheet(text := Text(source, spelling.encoding, LONGEST_JSON)):
        return graph
    elif values := json_values(source, spelling.encoding, bad_rows):
        sheet = RecordSheet(values)
    elif _DOCUMENT.match(text.opening()):
        advice = "export the table as CSV or .xlsx"
        raise source.error(f"this is a web page, XML or a PDF, whatever its name; {advice}")
    else:
        text.longest = LONGEST_LINE
        return TextSheet(text, spelling, names, spaces=spaces, place="line")
    spelling.refuse("separator", f"is for delimited text, which {source.name} is not")
    return sheet


def _workbook_sheet(file: File, spelling: Spelling, expected: set[str]) -> Sheet:
    """The sheet that `spelling` names, or else the first that is shown and has any cells.

    It is turned into CSV text, so that one reader finds its header.
    """
    import fastexcel

    try:
        book = fastexcel.read_excel(_checked_workbook(file))
        if spelling.sheet not in (None, *book.sheet_names):
            others = ", ".join(map(repr, book.sheet_names))
            raise file.error(f"there is no sheet {spelling.sheet!r}, only {others}")
        for name in [spelling.sheet] if spelling.sheet else book.sheet_names:
            page = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if page.width and (spelling.sheet or page.visible == "visible"):
                break
        else:
            raise file.error("the workbook is empty")
        numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float")
        columns = map(_in_full, page.to_polars(), numbers.to_polars())
        cells = pl.DataFrame(list(columns)).write_csv(include_header=False).encode()
    except fastexcel.FastExcelError as error:
        raise file.error(f"can't be read as a workbook: {str(error).splitlines()[0]}") from None
    text = Text(File(file.name, io.BytesIO(cells)), "utf-8", LONGEST_LINE)
    as_csv = replace(spelling, separator=",", quotes=True)
    sheet = TextSheet(text, as_csv, expected, spaces=False, place="row")
    sheet.format = f"the sheet {name!r}, {'no' if sheet.names is None else 'a'} header"
    if spelling.sheet is None and (rest := [each for each in book.sheet_names if each != name]):
        sheet.notes["other_sheets"] = len(rest)
        how = "with `sheet=`" if isinstance(spelling, Layout) else "by moving it to the front"
        Doubt.OTHER_SHEETS.warn(file=file.name, read=name, others=some_of(rest), how=how)
    return sheet


def _in_full(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """As text, a number comes with nine decimals at most."""
    rounded = (text.cast(pl.Float64, strict=False) != numbers) & numbers.is_finite()
    return numbers.cast(pl.String).zip_with(rounded.fill_null(False), text)


def _checked_workbook(file: File) -> bytes:
    """Its bytes. A sheet is held as a full rectangle, so one far-off cell could take all memory."""
    with file.unpacking() as stored, zipfile.ZipFile(stored) as archive:
        file.check_unpacked(size := sum(each.file_size for each in archive.infolist()), file.size)
        if size > MOST_XML:
            raise file.error("too large for a workbook; save the sheet as CSV", TooLargeError)
        parts = (m for m in archive.infolist() if re.search(r"worksheets/|styles\.xml", m.filename))
        for xml in map(archive.read, parts):
            rows = max(map(int, set(_ROW.findall(xml))), default=1)
            columns = max(map(_column_number, set(_COLUMN.findall(xml))), default=1)
            if rows * columns > MOST_CELLS:
                spans = f"a sheet spans {rows:,} rows and {columns:,} columns"
                reason = f"{spans}, and {MOST_CELLS:,} cells is the limit; save it as CSV"
                raise file.error(reason, TooLargeError)
            for doubt, sign in _SHOWN_OTHERWISE.items():
                if found := re.search(sign, xml):
                    doubt.warn(file=file.name, found=found[1].decode())
        stored.seek(0)
        return stored.read()


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("@")) * 26**at for at, letter in enumerate(letters.upper()[::-1]))
