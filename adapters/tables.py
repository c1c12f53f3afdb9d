"""Reads tables for a campaign: as a round, as a history, and the options that say how."""

import os
from collections.abc import Container, Iterable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from functools import cache
from typing import Any, get_args, get_origin

import msgspec

from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.files import Inputs, inputs_of
from online_robust.adapters.readers.layout import (
    FILE_FIELDS,
    ROLES,
    SEVERAL,
    Layout,
    NoColumnError,
    NoRowsError,
    ReferralLayout,
    Upload,
    listed,
)
from online_robust.adapters.readers.log import Log, json_rounds, open_log
from online_robust.campaign import limits
from online_robust.campaign.commands import Amend, Command, Learn, Reveal, RuleChanges
from online_robust.campaign.history import History
from online_robust.campaign.inputs import INCLUDE_SELF, RoundInput, Table
from online_robust.campaign.records import Json
from online_robust.campaign.repeats import moment_of
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.rounds.round import Round
from online_robust.rounds.targets import EVERYONE
from online_robust.validation import located, parsed, require_memory
from online_robust.wording import Mention, mentions

_TIMELESS: Json = dict.fromkeys(("time", "every", "time_unit", "date_order", "zone"))
_BYTES_PER_EVENT = 400
_MOST_SAMPLES = 1_000_000
_MOST_BYTES = 10_000


def is_table(given: object) -> bool:
    if isinstance(given, list | tuple):
        return bool(given) and all(map(is_table, given))
    return isinstance(given, str | os.PathLike | Upload) or hasattr(type(given), "columns")


def read_table(source: Any, layout: Layout, outline: Json) -> Table | Json:
    """Its rows by period, or the JSON round that it holds. `outline` is the campaign's.

    A table with a header and no rows is a round without events. It needs no groups if the
    campaign has stored those of some `people`.
    """
    inputs = inputs_of(source)
    if files := json_rounds(inputs, layout):
        if len(specs := [spec for values in files for _, spec in values]) != 1:
            raise InputError(f"{inputs.name} holds {len(specs):,} rounds; reveal one at a time")
        return parsed(specs[0], Json)
    selves = {INCLUDE_SELF: True} if layout.include_self else {}
    try:
        log = _open_round(inputs, replace(layout, mix=None))
    except NoRowsError as error:
        label = {"label": str(error.labels[0])} if error.labels else {}
        left = [Doubt.EMPTY_ROUND.worded()] * bool(layout.where)
        return Table([RoundInput({"events": []} | label | selves)], name=inputs.name, warnings=left)
    rounds = list(log)
    lasting = outline.get("goal") == "once" or outline.get("wait")
    if lasting and layout.target == "row" and not layout.outcome:
        raise InputError(
            "`goal='once'` and `wait=` match the targets of different tables, which `target='row'`"
            " only numbers; name a column of people or of rows' ids with `target=`"
        )
    entries = sum(len(each.stack.targets) for each in rounds if each.stack is not None)
    require_memory(entries * _BYTES_PER_EVENT, f"a round of {entries:,} events")
    known = sorted(set(outline.get("groups", ())) - {EVERYONE})
    placed = outline.get("people") or isinstance(layout, ReferralLayout)
    if known and not placed and all(each.names == (EVERYONE,) for each in rounds):
        raise InputError(
            f"{log.name} has no groups, but the campaign has {some_of(known)}; name their column"
            " with `group=`, or their file with `groups=`"
        )
    if placed:
        # The groups are the campaign's, and not the table's.
        log.reading.groups = None
    periods = [_period(each, log, layout).saying(selves) for each in rounds]
    # A round's dates may straddle two periods. Where there are no periods, it has many dates.
    most = 2 if log.layout.every is not None else None if moment_of(periods[0].label) else 1
    left_out = {f"They fail {condition}.": rows for condition, rows in log.reading.where.items()}
    left_out["They have an empty cell."] = log.notes.get("rows_with_an_empty_cell", 0)
    left_out["They can't be read."] = log.notes.get("bad_rows_skipped", 0)
    left_out["Their targets are in no group."] = log.ungrouped_rows
    # The reader knows nothing of the campaign's own sizes.
    moot = [Mention("sizes")] if outline.get("sizes") and layout.sizes is None else None
    warnings = [warning for warning in log.warnings if mentions(warning) != moot]
    return Table(periods, {}, most, log.name, warnings, left_out, proven=log.reading.settled)


def read_split_table(source: Any, layout: Layout, outline: Json, arms: list[str]) -> Table | Json:
    """As `read_table`, but each row keeps the arm that its column `arm` names, if there is one."""

    def part(*conditions: str) -> Table | Json:
        where = [*map(str, listed(layout.where)), *conditions]
        return read_table(source, replace(layout, where=where), outline)

    whole = read_table(source, layout, outline)
    if not isinstance(whole, Table) or not open_sheet(source, layout, ["arm"]).has("arm"):
        return whole
    events: dict[str | None, list[Json]] = {period.label: [] for period in whole.periods}
    others = [f"arm!={arm}" for arm in arms]
    for arm, table in [(None, part(*others)), *((arm, part(f"arm={arm}")) for arm in arms)]:
        assert isinstance(table, Table)
        for period in (period for period in table.periods if period.row_count):
            if arm is None:
                raise InputError(f"{whole.name}: each row's arm must be one of {some_of(arms)}")
            events[period.label] += (row | {"arm": arm} for row in period.to_json()["events"])
    periods = [period.saying({"events": events[period.label]}) for period in whole.periods]
    # The reader takes that column for an unused one, and offers it as the groups.
    warnings = [each for each in whole.warnings if "`group='arm'`" not in each.lower()]
    return replace(whole, periods=periods, warnings=warnings)


def _period(revealed: Round, log: Log, layout: Layout) -> RoundInput:
    label = revealed.label if revealed.title is None else revealed.title
    said: Json = (
        {"label": str(label)} if isinstance(label, str) or "time" in log.reading.columns else {}
    )
    said |= {} if layout.mix is None else {"mix": layout.mix}
    return RoundInput.of_round(revealed.replaced(whole=False, label=None), log.items).saying(said)


def _open_round(source: Inputs, layout: Layout) -> Log:
    """The history needed a column of times. One round's table may call it otherwise, or lack it."""
    try:
        return open_log(source, layout)
    except NoColumnError as error:
        if error.option not in _TIMELESS:
            raise
    with suppress(InputError):
        if layout.time is not None:
            return open_log(source, replace(layout, time=None))
    return open_log(source, replace(layout, **_TIMELESS))


def read_history(source: Any, layout: Layout) -> tuple[Learn, list[str]]:
    """The command that learns a log or a table, and the items in it."""
    log = source if isinstance(source, Log) else open_log(source, layout)
    history = History.of(log, log.items)
    return Learn(history.to_bytes(), tuple(log.warnings), log.reading.settled), history.items


def keeping_proven(command: Command, reading: Json) -> RuleChanges | None:
    """The change that adds to a campaign's `reading` what a command's table has proven."""
    proven = command.proven if isinstance(command, Learn) else {}
    if isinstance(command, Reveal | Amend) and not command.preview:
        proven = command.table.proven
    return RuleChanges(reading=proven | reading) if proven.keys() - reading.keys() else None


def with_options(
    kept: Mapping[str, Any], given: Mapping[str, Any], on_network: object = False
) -> Layout:
    """The campaign's way of reading, with some options given anew."""
    timeless = _TIMELESS if given.get("time") == "none" else {}
    if on_network and (given.get("undirected") or given.get("groups") is not None):
        raise InputError("`undirected=` and `groups=` are the network's, and were set with it")
    return (ReferralLayout if on_network else Layout)(**{**kept, **timeless, **given})


def listed_names(texts: Iterable[str], items: Container[str]) -> list[str]:
    """Each text is a name, a JSON list, or known names with commas or + between them.

    Spaces will do too if all are known, since that is what a query makes of a +.

    >>> listed_names(["a+b", "c++", '["d"]', "", "b a", "a e"], {"a", "b"})
    ['a', 'b', 'c++', 'd', 'b', 'a', 'a e']
    """
    names = []
    for text in filter(None, texts):
        parts = [part.strip() for part in text.replace("+", ",").split(",")]
        if text in items:
            names.append(text)
        elif text.startswith("["):
            try:
                names += map(str, parsed(decode_body(text.encode()), list[str | int]))
            except InputError:
                names.append(text)
        elif any(part in items for part in parts):
            names += parts
        else:
            names += text.split() if all(word in items for word in text.split()) else [text]
    return names


@cache
def option_types() -> dict[str, Any]:
    """For each field of `Layout` that can't name a file, the JSON that it takes."""
    types: dict[str, Any] = {}
    for field in (field for field in fields(Layout) if field.name not in FILE_FIELDS):
        kinds = field.type, *get_args(field.type)
        types[field.name] = next((kind for kind in (bool, float, int) if kind in kinds), str)
    columns = dict.fromkeys(ROLES, str | int) | dict.fromkeys(SEVERAL, str | int | list[str | int])
    return types | columns | {"where": str | list[str]}


def checked_reading(options: Mapping[str, Any], *, text: bool = False) -> Json:
    """With `text`, each value is a list of what a query gave for that option."""
    checked = {}
    for name, value in options.items():
        if name in FILE_FIELDS:
            raise InputError(
                f"{name} is not an option here, since a request can't name a file; put what it"
                " says in the table or the campaign, or use `online-robust campaign --url`"
            )
        if (schema := option_types().get(name)) is None:
            known = ", ".join(option_types())
            raise InputError(f"a table has no option {name!r}; its options are {known}")
        with located(name):
            checked[name] = _of_text(value, schema) if text else parsed(value, schema | None)
    limits.check_count("samples", checked.get("samples") or 0, _MOST_SAMPLES)
    limits.check_count("bytes of options", len(msgspec.json.encode(checked)), _MOST_BYTES)
    return {name: value for name, value in checked.items() if value is not None}


def _of_text(values: list[str], schema: Any) -> Any:
    if len(values) > 1:
        if not any(get_origin(part) is list for part in get_args(schema)):
            raise InputError("it is given twice")
        return values
    if schema not in (bool, float, int):
        return values[0]
    try:
        return msgspec.convert(values[0] or "true", schema, strict=False)
    except msgspec.ValidationError:
        wanted = "true or false" if schema is bool else "a number"
        raise InputError(f"it must be {wanted}; got {values[0]!r}") from None
