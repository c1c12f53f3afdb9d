"""Opens a log of any kind."""

import os
from collections import Counter
from dataclasses import fields

from online_robust.adapters.files.layout import Layout, Source
from online_robust.adapters.files.rounds.base import Log
from online_robust.adapters.files.rounds.json_log import JsonLog, holds_rounds
from online_robust.adapters.files.text.json_text import json_values
from online_robust.adapters.files.text.source import File
from online_robust.items import Items
from online_robust.validation import whole_number

__all__ = ["Layout", "Log", "open_log"]

_FOR_ANY_LOG = ("encoding", "items", "mix", "vertices")
_FOR_TABLES = " ".join(field.name for field in fields(Layout) if field.name not in _FOR_ANY_LOG)


def open_log(source: Source, layout: Layout = Layout(), seed: int = 0) -> Log:  # noqa: B008
    """Read an event table or rounds as JSON. `seed` is for models that draw samples.

    >>> import polars as pl
    >>> log = open_log(pl.DataFrame({"round": [1, 1], "item": ["a", "b"], "target": ["u", "v"]}))
    >>> log.items.names, [revealed.values([0]).tolist() for revealed in log]
    (('a', 'b'), [[0.5]])
    """
    layout.check()
    notes: Counter[str] = Counter()
    log = _open(source, layout, _listed_items(layout, notes), whole_number("seed", seed))
    log.notes.update(notes)
    if layout.mix is None and layout.vertices is None:
        return log
    from online_robust.adapters.files.rounds.blended_log import BlendedLog

    return BlendedLog(log, layout)


def _open(source: Source, layout: Layout, listed: Items | None, seed: int) -> Log:
    file = File(source) if isinstance(source, str | os.PathLike) else None
    if file and (values := json_values(file, layout.encoding)) and holds_rounds(values):
        layout.refuse(_FOR_TABLES, f"is for tables, and {file.name} holds rounds as JSON")
        return JsonLog(values, listed)
    # Polars is slow to import, and JSON does without it.
    from online_robust.adapters.files.rounds.table_log import table_log

    return table_log(file or source, layout, listed, seed)


def _listed_items(layout: Layout, notes: Counter[str]) -> Items | None:
    if layout.items is None:
        return None
    from online_robust.adapters.files.rounds.side_files import read_items

    return read_items(layout.items, layout.side_spelling, layout.item, notes)
