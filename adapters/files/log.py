"""Opens a log of any kind."""

import os

from online_robust.adapters.files.base import Log
from online_robust.adapters.files.json_log import JsonLog, is_json
from online_robust.adapters.files.json_text import LONGEST_JSON
from online_robust.adapters.files.layout import Layout, Source
from online_robust.adapters.files.source import File
from online_robust.adapters.files.text import Text
from online_robust.items import Items

__all__ = ["Layout", "Log", "open_log"]

_TABLE_OPTIONS = (
    "header separator sheet time item target group item_group probability similarity features every"
    " time_unit date_order undirected include_self groups split model edge_probability samples"
    " neighbors bandwidth"
)


def open_log(source: Source, layout: Layout = Layout(), seed: int = 0) -> Log:  # noqa: B008
    """Read an event table or rounds as JSON. `seed` is for models that draw samples.

    >>> import polars as pl
    >>> log = open_log(pl.DataFrame({"round": [1, 1], "item": ["a", "b"], "target": ["u", "v"]}))
    >>> log.items.names, [revealed.values([0]).tolist() for revealed in log]
    (('a', 'b'), [[0.5]])
    """
    file = File(source) if isinstance(source, str | os.PathLike) else None
    if file is not None and not file.is_workbook:
        text = Text(file, layout.encoding, LONGEST_JSON)
        if is_json(text):
            layout.refuse(_TABLE_OPTIONS, f"is for tables, and {file.name} holds rounds as JSON")
            return JsonLog(text, _listed_items(layout))
    from online_robust.adapters.files import events, roles
    from online_robust.adapters.files.event_log import EventLog
    from online_robust.adapters.files.set_cover import read_set_cover
    from online_robust.adapters.files.sheets import open_sheet

    sheet = open_sheet(file or source, layout, roles.expected_names(layout))
    if problem := read_set_cover(sheet):
        sheet = problem.links
    return EventLog(sheet.name, events.read_events(sheet, layout, _listed_items(layout)))


def _listed_items(layout: Layout) -> Items | None:
    if layout.items is None:
        return None
    from online_robust.adapters.files.side_files import read_items

    column = layout.item if isinstance(layout.item, str) else None
    return read_items(layout.items, layout.side_spelling, column)
