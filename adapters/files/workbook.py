"""Excel workbooks. A sheet is turned into CSV text, so that one reader finds its header."""

import io
import re
import zipfile
from collections.abc import Collection
from dataclasses import replace

import fastexcel

from online_robust.adapters.files.layout import Spelling
from online_robust.adapters.files.sheets import LONGEST_LINE, Sheet, TextSheet
from online_robust.adapters.files.source import File
from online_robust.adapters.files.text import Text
from online_robust.errors import InputError, TooLargeError

MOST_CELLS = 50_000_000
MOST_XML = 1 << 30

_REFERENCE = re.compile(rb"""\b(?:r|ref)\s*=\s*["'](?:\w+:)?([A-Za-z]*)(\d+)""")


def workbook_sheet(file: File, spelling: Spelling, expected: Collection[str]) -> Sheet:
    """The sheet that `spelling` names, or else the first that is shown and has any cells."""
    _check_size(file)
    try:
        book = fastexcel.read_excel(file.path.read_bytes())
        if spelling.sheet not in (None, *book.sheet_names):
            listed = ", ".join(map(repr, book.sheet_names))
            raise InputError(f"{file.name}: there is no sheet {spelling.sheet!r}, only {listed}")
        for name in [spelling.sheet] if spelling.sheet else book.sheet_names:
            page = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
            if page.width and (spelling.sheet or page.visible == "visible"):
                break
        else:
            raise InputError(f"{file.name}: the workbook is empty")
        cells = page.to_polars().write_csv(include_header=False).encode()
    except fastexcel.FastExcelError as error:
        reason = str(error).partition("\n")[0]
        raise InputError(f"{file.name}: can't be read as a workbook: {reason}") from None
    text = Text(File(file.name, io.BytesIO(cells)), None, LONGEST_LINE)
    sheet = TextSheet(text, replace(spelling, separator=","), expected, spaces=False)
    sheet.place = "row"
    if spelling.sheet is None:
        sheet.notes["other_sheets"] = len(book.sheet_names) - 1
    return sheet


def _check_size(file: File) -> None:
    """A sheet is held as a full rectangle, so one far-off cell could take all memory."""
    with file.unpacking(), zipfile.ZipFile(file.path) as archive:
        members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        file.check_unpacked(unpacked, file.path.stat().st_size)
        if unpacked > MOST_XML:
            raise TooLargeError(f"{file.name}: too large for a workbook; save the sheet as CSV")
        for member in members:
            if "worksheets/" in member.filename:
                _check_extent(file.name, archive.read(member))


def _check_extent(name: str, xml: bytes) -> None:
    rows = columns = 1
    for found in _REFERENCE.finditer(xml, 0, max(xml.rfind(b"sheetData>"), 0)):
        number = 0
        for letter in found[1].upper()[:8]:
            number = 26 * number + letter - ord("@")
        rows, columns = max(rows, int(found[2][:12])), max(columns, number)
    if rows * columns > MOST_CELLS:
        raise TooLargeError(
            f"{name}: a sheet spans {rows:,} rows and {columns:,} columns, and {MOST_CELLS:,}"
            " cells is the limit; save it as CSV"
        )
