"""A look at a log: how it is read, its first rows, and the options that state or improve that."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.roles import guess_ends
from online_robust.adapters.readers.files import Inputs, inputs_of
from online_robust.adapters.readers.layout import (
    FILE_FIELDS,
    Layout,
    NoColumnError,
    Sources,
    listed,
    options_of,
)
from online_robust.adapters.readers.log import Log, json_rounds, log_sheet, open_log
from online_robust.adapters.readers.reading import gathering_readings
from online_robust.errors import InputError
from online_robust.notices import gathering_notices
from online_robust.wording import Mention

_ROWS, _COLUMNS = 5, 60


class Preview(NamedTuple):
    columns: list[str]
    rows: list[list[str]]


def inspected(source: Sources, layout: Layout) -> dict[str, Any]:
    """As JSON, for a page that lets its user choose columns. A refusal is part of the answer.

    >>> from online_robust import Upload
    >>> inspected(Upload(b"user_id,item_id\\n7,8\\n"), Layout())["options"]
    {'item': 'item_id', 'target': 'user_id'}
    """
    found: dict[str, Any] = {"first_rows": None, "options": _as_json(layout)}
    try:
        layout.check()
        preview = first_rows(inputs := inputs_of(source), layout)
        found["first_rows"] = preview and preview._asdict()
        log, stated, _ = inspect_log(inputs, layout)
    except InputError as error:
        return found | {"error": {"message": str(error), "option": error.option}}
    found["first_rows"] = (preview or first_rounds(log))._asdict()
    return found | {"options": _as_json(stated), "reading": log.reading.to_json()}


def first_rows(inputs: Inputs, layout: Layout) -> Preview | None:
    """None for rounds as JSON."""
    if (sheet := _sheet(inputs, layout)) is None:
        return None
    shown = range(min(sheet.width, _COLUMNS))
    columns = [sheet.sample(at)[:_ROWS] for at in shown]
    rows = zip(*(cells or ["..."] * max(map(len, columns)) for cells in columns), strict=False)
    return Preview([str(sheet.called(at)) for at in shown], list(map(list, rows)))


def first_rounds(log: Log) -> Preview:
    rows = [[str(r.label), str(len(r.support)), ", ".join(r.names)] for r in islice(log, _ROWS)]
    return Preview(["round", "items", "groups"], rows)


def inspect_log(inputs: Inputs, layout: Layout) -> tuple[Log, Layout, dict[str, Any]]:
    """The log, a layout that states its guesses, and the fields that this adds to them.

    The data points to those fields, and the log was read without them.
    """
    try:
        log, layout = _opened(inputs, layout)
    except InputError as error:
        if (sheet := _sheet(inputs, layout)) is None or not sheet.could_have_header:
            raise
        try:
            log, layout = _opened(inputs, replace(layout, header=True))
        except InputError:
            raise error from None
    if log.reading.format == "rounds as JSON":
        # Some faults and warnings show only when a round is built.
        sum(1 for _ in log)
    for role in ("time", "item", "target", "group", "probability", "similarity"):
        columns: Any = ",".join(map(str, log.reading.columns.get(role, ())))
        if getattr(layout, role) is None and folded(columns) not in ("", "round", role):
            layout = replace(layout, **{role: columns})
    added, better = dict[str, Any](), log
    for name in ("time", "time_unit", "every"):
        if value := better.reading.suggested.get(name):
            with suppress(InputError), gathering_readings():
                tried: dict[str, Any] = added | {name: value}
                better, added = open_log(inputs, replace(layout, **tried)), tried
    return log, replace(layout, **added), added


def _as_json(layout: Layout) -> dict[str, Any]:
    return {name: value for name, value in options_of(layout).items() if name not in FILE_FIELDS}


def as_flags(layout: Layout) -> list[str]:
    """The parts of a command line that give this layout, quoted for a shell."""
    options = options_of(layout).items()
    return [Mention(name, each).as_flag() for name, value in options for each in listed(value)]


def _opened(inputs: Inputs, layout: Layout) -> tuple[Log, Layout]:
    """With a guess at the item and the target, if nothing names them."""
    try:
        return open_log(inputs, layout), layout
    except NoColumnError as error:
        sheet = _sheet(inputs, layout) if error.option in ("item", "target") else None
        guessed: dict[str, Any] = guess_ends(sheet, layout) if sheet else {}
        if not guessed:
            raise
    log = open_log(inputs, layout := replace(layout, **guessed))
    options = " ".join(str(Mention(*each)) for each in guessed.items())
    log.warnings.append(Doubt.GUESSED_ENDS.worded(file=inputs.name, options=options))
    return log, layout


def _sheet(inputs: Inputs, layout: Layout) -> Sheet | None:
    with gathering_notices():
        return None if json_rounds(inputs, layout) else log_sheet(inputs, layout)
