"""Opens a table as a log, under the model that the layout names."""

from functools import partial

from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.layout import Layout, NoColumnError
from online_robust.adapters.readers.rounds import models, roles
from online_robust.adapters.readers.rounds.event_log import EventLog
from online_robust.adapters.readers.rounds.event_reading import read_events
from online_robust.adapters.readers.rounds.set_cover import read_set_cover
from online_robust.adapters.readers.text.folders import Inputs
from online_robust.errors import InputError
from online_robust.items import Items


def table_log(inputs: Inputs, layout: Layout, listed: Items | None, seed: int) -> EventLog:
    sheet = open_sheet(inputs, layout, roles.expected_names(layout))
    try:
        return _of_sheet(sheet, layout, listed, seed)
    except InputError as error:
        if isinstance(error, NoColumnError) and error.option in ("--where", "--weight"):
            error.args = (f"{error}. {error.option} reads only the log and the --groups file",)
        if sheet.hint:
            error.args = (f"{error}. {sheet.hint}",)
        raise


def _of_sheet(sheet: Sheet, layout: Layout, listed: Items | None, seed: int) -> EventLog:
    if layout.features is not None:
        from online_robust.adapters.readers.rounds.features import feature_log

        return feature_log(sheet, layout, listed)
    if layout.item is None and (problem := read_set_cover(sheet)):
        sheet, listed = problem.links, listed or problem.items
    events = read_events(sheet, layout, listed)
    return EventLog(events, partial(models.round_of, events, layout, seed))
