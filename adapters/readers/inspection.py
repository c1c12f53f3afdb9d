"""A look at a log: how it is read, its first rows, and the options that state or improve that."""

import re
from contextlib import suppress
from dataclasses import fields, replace
from itertools import islice
from typing import Any, NamedTuple

from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.heading import folded
from online_robust.adapters.readers.cells.numerals import kind_of
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.events import roles
from online_robust.adapters.readers.events.roles import candidates, is_named_as
from online_robust.adapters.readers.files import Inputs
from online_robust.adapters.readers.layout import Layout, NoColumnError, flag, listed
from online_robust.adapters.readers.log import Log, json_rounds, open_log
from online_robust.adapters.readers.reading import gathering_readings
from online_robust.errors import InputError
from online_robust.notices import gathering_notices, notice

_ROWS, _COLUMNS = 5, 60
_ROLES = ("time", "item", "target", "group", "probability", "similarity")


class Preview(NamedTuple):
    columns: list[str]
    rows: list[list[str]]


class Inspection(NamedTuple):
    log: Log
    layout: Layout
    """The given one with its guesses stated, and with the `added` fields."""
    added: dict[str, str]
    """What `log` was read without, and the data points to."""


def first_rows(inputs: Inputs, layout: Layout) -> Preview | None:
    """None for rounds as JSON."""
    if (sheet := _sheet(inputs, layout)) is None:
        return None
    shown = range(min(sheet.width, _COLUMNS))
    columns = [sheet.sample(at)[:_ROWS] for at in shown]
    count = max(map(len, columns))
    rows = zip(*(cells or ["..."] * count for cells in columns), strict=False)
    return Preview([str(sheet.called(at)) for at in shown], list(map(list, rows)))


def first_rounds(log: Log) -> Preview:
    rows = [
        [str(each.label), str(len(each.support)), ", ".join(each.names)]
        for each in islice(log, _ROWS)
    ]
    return Preview(["round", "items", "groups"], rows)


def inspect_log(inputs: Inputs, layout: Layout) -> Inspection:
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
    layout, added, better = _stated(layout, log), dict[str, str](), log
    for name in ("time", "time_unit", "every"):
        if value := better.reading.suggested.get(name):
            tried: dict[str, Any] = added | {name: value}
            with suppress(InputError), gathering_readings():
                better, added = open_log(inputs, replace(layout, **tried)), tried
    changes: dict[str, Any] = added
    return Inspection(log, replace(layout, **changes), added)


def as_options(layout: Layout) -> list[str]:
    """The words of a command line that give this layout."""
    words = []
    for field in fields(layout):
        value, option = getattr(layout, field.name), flag(field.name)
        if isinstance(value, bool):
            words += [option if value else f"--no-{option[2:]}"] * (value is not field.default)
        elif value != field.default:
            words += [word for each in listed(value) for word in (option, str(each))]
    return words


def _opened(inputs: Inputs, layout: Layout) -> tuple[Log, Layout]:
    """With a guess at the item and the target, if nothing names them."""
    try:
        return open_log(inputs, layout), layout
    except NoColumnError as error:
        role = error.option
        if role not in ("item", "target") or getattr(layout, role) is not None:
            raise
        if (sheet := _sheet(inputs, layout)) is None or not (guessed := _ends(sheet, layout)):
            raise
    layout = replace(layout, **guessed)
    log = open_log(inputs, layout)
    options = " ".join(as_options(Layout(**guessed)))
    notice(
        f"{inputs.name} does not say which column is the item or the target. {options} is only"
        " a guess: the item is what you choose, and the target is what it reaches."
    )
    return log, layout


def _sheet(inputs: Inputs, layout: Layout) -> Sheet | None:
    with gathering_notices():
        if json_rounds(inputs, layout):
            return None
        return open_sheet(inputs, layout, roles.expected_names(layout))


def _stated(layout: Layout, log: Log) -> Layout:
    stated: dict[str, Any] = {}
    for role in _ROLES:
        columns = ",".join(map(str, log.reading.columns.get(role, ())))
        if getattr(layout, role) is None and folded(columns) not in ("", "round", role):
            stated[role] = columns
    return replace(layout, **stated)


def _ends(sheet: Sheet, layout: Layout) -> dict[str, Any]:
    """Columns for the item and the target: by name, or else those that look most like ids."""
    usual = {role: [role] for role in ("item", "target", "group")} | {"time": [*roles.TIME_NAMES]}
    found = roles.given_roles(sheet, replace(layout, target=None, group=None), usual)
    used = {*found.values(), *candidates(sheet, "time", found.values())}
    if layout.target is not None and not sheet.says(layout.target, "row"):
        used.update(sheet.positions(layout.target, "--target"))
    guessed = {}
    for role in ("item", "target"):
        if role in found or getattr(layout, role) is not None:
            continue
        scores = {at: _likeness(sheet, at, role) for at in sheet.others(used)[:_COLUMNS]}
        best = max(scores, key=scores.__getitem__, default=None)
        if best is not None and any(scores[best][:2]):
            guessed[role] = str(sheet.called(best))
            used.add(best)
        elif role == "target":
            guessed[role] = "row"
        else:
            return {}
    return guessed


def _likeness(sheet: Sheet, at: int, role: str) -> tuple[bool, bool, int]:
    """Whether the column is named as the role is, whether it holds ids, and how varied it is."""
    cells, title = sheet.sample(at), sheet.title(at)
    kind = kind_of(cells)
    if kind not in ("text", "whole", "epoch"):
        return False, False, 0
    ids = kind == "text" or bool(re.search(r"(\b|_)(?i:id)$|[a-z]I[dD]$", title))
    # "Customer Name" has a word of each, and is the target.
    named = is_named_as(title, role) and (role == "target" or not is_named_as(title, "target"))
    return named, ids, min(len(set(cells)), 13)
