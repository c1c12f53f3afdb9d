"""Reads past picks: a row to a pick, a row to a round, or the lines of `--decisions`."""

import os
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec

from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.decoding import json_values
from online_robust.adapters.readers.files import File
from online_robust.adapters.readers.layout import Layout
from online_robust.errors import InputError
from online_robust.items import Items

_TIMES = ("round", "time", "date", "day", "week", "timestamp", "label")
_PICKS = ("played", "items", "picks", "item", "pick")


def read_picks(source: Any, items: Items, layout: Layout) -> dict[str, list[str]]:
    """The names that were picked, by the round or time as it is written."""
    picks: dict[str, list[str]] = {}
    for when, cell in _rows(source, layout):
        picks.setdefault(str(when), []).extend(_names(cell, items))
    return picks


def _rows(source: Any, layout: Layout) -> Iterable[tuple[object, object]]:
    if isinstance(source, Mapping):
        return source.items()
    if not isinstance(source, str | os.PathLike):
        if {"round", "played"} <= set(source.columns):
            return zip(source["round"], source["played"], strict=True)
    elif values := json_values(source := File(source), layout.encoding):
        lines = [line for _, line in values]
        if all(isinstance(line, dict) and {"round", "items"} <= line.keys() for line in lines):
            return [(line["round"], line.get("played", line["items"])) for line in lines]
    times, picks = (
        [*usual, *([own] if isinstance(own, str) else [])]
        for usual, own in ((_TIMES, layout.time), (_PICKS, layout.item))
    )
    spelling = layout.side_spelling if isinstance(source, File) else None
    sheet = open_sheet(source, spelling, [*times, *picks], spaces=False)
    time, pick = sheet.named(*times), sheet.named(*picks)
    if sheet.width == 2:
        time = int(pick == 0) if time is None else time
        pick = 1 - time if pick is None else pick
    if time is None or pick is None:
        raise InputError(f"{sheet.name}: expected the columns round and item; {sheet.described()}")
    table = Table(sheet, {"time": time, "picks": pick})
    if (undated := table["time"].holds("")).any():
        raise table.error(int(undated.argmax()), f"{table.title('time')} is empty")
    table.reported()
    return zip(table.text("time"), table.text("picks"), strict=True)


def _names(cell: object, items: Items) -> list[str]:
    """A name, a list of them, or several in one cell: as `a+b`, or as a JSON list."""
    if isinstance(cell, Iterable) and not isinstance(cell, str):
        return [str(name) for name in cell]
    if (text := str(cell)) in items:
        return [text]
    if text.startswith("["):
        try:
            return [str(name) for name in msgspec.json.decode(text, type=list[str | int])]
        except msgspec.DecodeError:
            return [text]
    # A leading quote keeps a spreadsheet from running the cell as a formula.
    text = text[1:] if text[:2] in ("'=", "'+", "'-", "'@") else text
    return [text] if text in items else [name for name in map(str.strip, text.split("+")) if name]
