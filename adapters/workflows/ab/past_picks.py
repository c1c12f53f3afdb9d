"""An arm that plays what was picked in the past, matched with the rounds of a log."""

import os
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from itertools import chain
from typing import Any

import msgspec
import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.decoding import json_values
from online_robust.adapters.readers.events.times import read_timeline
from online_robust.adapters.readers.files import File
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.log import Log
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import gathering_notices, some_of
from online_robust.online.own import NamedRound

_TIMES = ("round", "time", "date", "day", "week", "timestamp", "label")
_PICKS = ("played", "items", "picks", "item", "pick")


def _rows(source: Any, layout: Layout) -> Iterable[tuple[object, object]]:
    """Each a round or a time as it is written, and a cell of picks."""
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


class PastPicks:
    """An own policy. In a round that has no picks, those before it stand.

    `span` runs from the first to the last round of the log that has picks, counted from 0.
    """

    def __init__(self, name: str, source: Any, log: Log, layout: Layout, items: Items) -> None:
        self.name, self._items, self._gaps = name, items, 0
        given: dict[str, list[str]] = {}
        for when, cell in _rows(source, layout):
            given.setdefault(str(when), []).extend(_names(cell, items))
        rounds = [(each.label, each.title, each.support) for each in log]
        self._labels = [label for label, _, _ in rounds]
        places = _places(list(given), rounds, layout)
        if not places:
            raise InputError(
                f"none of its rounds ({some_of(list(given)) or 'it has none'}) is among the log's"
                f" ({some_of([str(label) for label in self._labels])}); name them as the log does"
            )
        self._strays = [when for when in given if when not in places]
        named: dict[int, dict[str, None]] = {}
        for when, place in places.items():
            named.setdefault(place, {}).update(dict.fromkeys(given[when]))
        self._unknown = sorted({name for name in chain(*named.values()) if name not in items})
        self._picks = {at: [name for name in own if name in items] for at, own in named.items()}
        if self._unknown and not any(self._picks.values()):
            raise InputError(f"none of its picks, {some_of(self._unknown)}, is an item of the log")
        self.span = range(min(named), max(named) + 1)
        self.start_at(self.span.start)
        narrow = all(set(log.items.named(rounds[at][2])) <= set(self._picks[at]) for at in named)
        if narrow and sum(len(own) < len(items) for own in self._picks.values()) > 2:
            raise InputError(
                "the log has rows only for these picks, so it can't tell what other picks would"
                " have reached. Compare the arms in a live test, with feedback 'played'"
            )

    def require_within(self, constraint: Constraint) -> None:
        for at, picks in sorted(self._picks.items()):
            if not constraint.is_feasible(self._items.indices(picks)):
                raise InputError(
                    f"the {len(picks):,} picks of round {self._labels[at]} don't fit in the budget;"
                    " raise it for all arms, or for this one as in picks.csv:budget=10"
                )

    def start_at(self, place: int) -> None:
        self._next = place
        self._standing = self._picks[max(at for at in self._picks if at <= place)]

    def select(self) -> list[str]:
        return self._picks.get(self._next, self._standing)

    def update(self, round: NamedRound) -> None:
        if round.number is not None:
            self._gaps += self._next not in self._picks
            self._standing, self._next = self.select(), self._next + 1

    def warnings(self) -> Iterator[str]:
        if self._gaps:
            yield (
                f"{self.name} has no picks for {self._gaps:,} of the rounds, so the picks before"
                " them stood. To say that nothing was picked, give the round an empty cell."
            )
        if self._strays:
            yield (
                f"{self.name} has picks for rounds that are not in the log, which were not used:"
                f" {some_of(self._strays)}."
            )
        if self._unknown:
            yield (
                f"{self.name} picks items that are not in the log, so they reach no one:"
                f" {some_of(self._unknown)}."
            )


def _places(times: list[str], rounds: list[tuple[Any, ...]], layout: Layout) -> dict[str, int]:
    """The round of the log for each time that has one: by its name, or else as `every` cuts it."""
    index = {
        _key(name): at for at, each in enumerate(rounds) for name in each[1::-1] if name is not None
    }

    def matched(labels: Iterable[object]) -> dict[str, int]:
        keys = zip(times, map(_key, labels), strict=True)
        return {when: index[key] for when, key in keys if key in index}

    if len(by_name := matched(times)) == len(times):
        return by_name
    table = Table(open_sheet(pl.DataFrame({"time": times})), {"time": 0})
    try:
        # Advice on the log's times would be out of place here.
        with gathering_notices():
            timeline = read_timeline(table, replace(layout, skip_bad_rows=False))
    except InputError:
        if by_name:
            return by_name
        raise
    by_time = matched(np.array(timeline.labels, object)[timeline.rounds])
    return max(by_name, by_time, key=len)


def _key(label: object) -> Hashable:
    """The same for each spelling of a number or of an ISO time."""
    text = str(label)
    for read in (int, float, lambda text: datetime.fromisoformat(text.removesuffix("Z"))):
        try:
            return read(text)
        except ValueError:
            continue
    return text
