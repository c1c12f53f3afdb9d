"""Opens a table of any format, which is told from its content."""

import re
from collections.abc import Iterable

from online_robust.adapters.readers.cells.delimited import LONGEST_LINE, TextSheet
from online_robust.adapters.readers.cells.frames import RecordSheet, frame_sheet, parquet_sheet
from online_robust.adapters.readers.cells.graph_files import graph_file_sheet, graph_sheet
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.sheets import JoinedSheet, Sheet
from online_robust.adapters.readers.decoding import LONGEST_JSON, Text, json_values
from online_robust.adapters.readers.files import File, Inputs, inputs_of
from online_robust.adapters.readers.layout import ColumnNames, Frame, Sources, Spelling, listed
from online_robust.adapters.readers.reading import BadRows
from online_robust.errors import InputError

_DOCUMENT = re.compile(rb"(?i)\s*(%PDF-|<(\?xml|!doctype|html|head|meta|table)[\s>])")


def open_sheet(
    source: Sources | File | Inputs,
    spelling: Spelling | None = None,
    expected: Iterable[ColumnNames | None] = (),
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
    sheet.notes["empty_files"] = len(parts) - len(sheets)
    return sheet


def _words(names: Iterable[str]) -> set[str]:
    return {folded(name) for name in names if not re.fullmatch(r"[\d\s,-]*", name)}


def _one_sheet(
    source: File | Frame, spelling: Spelling, names: set[str], spaces: bool, bad_rows: BadRows
) -> Sheet:
    if not isinstance(source, File):
        spelling.refuse("separator sheet encoding", "is for files, and this is a frame")
        return graph_sheet(source) if hasattr(source, "adj") else frame_sheet(source)
    if source.is_workbook:
        from online_robust.adapters.readers.cells.workbook import workbook_sheet

        spelling.refuse("separator", f"is for text, and {source.name} is a workbook")
        return workbook_sheet(source, spelling, names)
    spelling.refuse("sheet", f"is for workbooks, and {source.name} is not one")
    if source.is_parquet:
        sheet = parquet_sheet(source)
    elif graph := graph_file_sheet(text := Text(source, spelling.encoding, LONGEST_JSON)):
        return graph
    elif values := json_values(source, spelling.encoding, bad_rows):
        sheet = RecordSheet(values)
    elif _DOCUMENT.match(text.opening()):
        raise InputError(
            f"{source.name}: this is a web page, XML or a PDF, whatever its name; export the table"
            " as CSV or .xlsx"
        )
    else:
        text.longest = LONGEST_LINE
        return TextSheet(text, spelling, names, spaces=spaces)
    spelling.refuse("separator", f"is for delimited text, which {source.name} is not")
    return sheet
