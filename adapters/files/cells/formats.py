"""Tells a table's format from its content, never from its name."""

import os
import re
from collections.abc import Iterable

from online_robust.adapters.files.cells.frames import frame_sheet, parquet_sheet
from online_robust.adapters.files.cells.heading import folded
from online_robust.adapters.files.cells.json_rows import RecordSheet
from online_robust.adapters.files.cells.sheets import LONGEST_LINE, Sheet, TextSheet
from online_robust.adapters.files.layout import ColumnName, Source, Spelling
from online_robust.adapters.files.text.decoding import Text
from online_robust.adapters.files.text.json_text import json_values
from online_robust.adapters.files.text.source import File


def open_sheet(
    source: Source | File,
    spelling: Spelling | None = None,
    expected: Iterable[ColumnName | None] = (),
    *,
    spaces: bool = True,
) -> Sheet:
    """A table in any format. The `expected` names help to tell a header from a row."""
    spelling = spelling or Spelling()
    if isinstance(source, str | os.PathLike):
        source = File(source)
    if not isinstance(source, File):
        spelling.refuse("separator sheet encoding", "is for files, and this is a frame")
        return frame_sheet(source)
    listed = (part for name in expected if name for part in [str(name), *str(name).split(",")])
    names = {folded(name) for name in listed if not re.fullmatch(r"[\d\s,-]*", name)}
    if source.is_workbook:
        from online_robust.adapters.files.cells.workbook import workbook_sheet

        spelling.refuse("separator", f"is for text, and {source.name} is a workbook")
        return workbook_sheet(source, spelling, names)
    spelling.refuse("sheet", f"is for workbooks, and {source.name} is not one")
    values = json_values(source, spelling.encoding)
    if values is None and not source.start.startswith(b"PAR1\x15"):
        return TextSheet(Text(source, spelling.encoding, LONGEST_LINE), spelling, names, spaces)
    spelling.refuse("separator", f"is for delimited text, which {source.name} is not")
    return parquet_sheet(source) if values is None else RecordSheet(values)
