"""Opens a log of any kind."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from online_robust.adapters.readers.base import Log
from online_robust.adapters.readers.decoding import JsonValues, json_values
from online_robust.adapters.readers.doubts import doubts_as_causes
from online_robust.adapters.readers.files import File, Inputs, inputs_of, is_in_memory
from online_robust.adapters.readers.json_log import JsonLog, holds_rounds
from online_robust.adapters.readers.layout import CASCADES, Layout, NoRowsError, Sources, Upload
from online_robust.adapters.readers.reading import BadRows, Reading, gathering_readings, report
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import gathering_notices, notice
from online_robust.objectives.base import Objective
from online_robust.online.attributes import checked_attributes
from online_robust.rounds.criteria import mix_with_average, over_polytope
from online_robust.rounds.matching import matched
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import Functions, as_json, as_round, items_in_round
from online_robust.rounds.sizes import checked_sizes
from online_robust.validation import as_name, located, whole_number

if TYPE_CHECKING:
    from online_robust.adapters.readers.cells.sheets import Sheet

__all__ = ["Layout", "Log", "NoRowsError", "Upload", "open_log"]

_FOR_ANY_LOG = ("encoding", "items", "sizes", "mix", "vertices", "skip_bad_rows")
_FOR_TABLES = " ".join(field.name for field in fields(Layout) if field.name not in _FOR_ANY_LOG)


def open_log(
    source: Sources | File | Inputs | Sequence[Functions],
    layout: Layout = Layout(),  # noqa: B008
    seed: int = 0,
) -> Log:
    """Read an event table, a graph, or rounds as JSON.

    Parameters
    ----------
    source : path, frame, NetworkX graph, Upload, or a list of them
        A folder stands for its files, and several sources are read as one. A list may
        also hold rounds, in any form that an engine takes.
    layout : Layout
        What the columns mean and how the file is written, where it does not say so itself.
    seed : int
        For models that draw samples.

    Examples
    --------
    >>> import polars as pl
    >>> log = open_log(pl.DataFrame({"round": [1, 1], "item": ["a", "b"], "target": ["u", "v"]}))
    >>> log.items.names, [revealed.values([0]).tolist() for revealed in log]
    (('a', 'b'), [[0.5]])
    """
    layout.check()
    notes: Counter[str] = Counter()
    with gathering_notices() as warnings, gathering_readings() as side_files:
        with doubts_as_causes():
            listed, doubts = listed_items(layout, notes)
            log = _open(source, layout, listed, seed)
        for name in doubts.keys() & log.idle:
            notice(doubts[name])
        if layout.mix is not None or layout.vertices is not None:
            log = BlendedLog(log, layout)
    log.layout = layout
    log.notes.update(notes)
    log.warnings.extend(warnings)
    log.reading.side_files = side_files
    report(log.reading)
    return log


def _open(source: Any, layout: Layout, listed: Items | None, seed: int) -> Log:
    first = source[0] if isinstance(source, list | tuple) and source else None
    if isinstance(first, Round | Mapping | list):
        layout.refuse(_FOR_TABLES, "is for tables, and these are rounds")
        return MemoryLog(source, listed, listed_sizes(layout), layout.items)
    inputs, seed, sizes = inputs_of(source), whole_number("seed", seed), listed_sizes(layout)
    if files := json_rounds(inputs, layout):
        layout.refuse(_FOR_TABLES, f"is for tables, and {files[0].name} holds rounds as JSON")
        return JsonLog(inputs.name, files, listed, sizes)
    # Polars is slow to import, and JSON does without it.
    from online_robust.adapters.readers.events.table_log import table_log

    if layout.model in CASCADES:
        from online_robust.adapters.readers.numbered_graph import numbered_graph_log

        if graph := numbered_graph_log(lambda: log_sheet(inputs, layout), layout, seed):
            return graph
    log = table_log(log_sheet(inputs, layout), layout, listed, seed)
    if sizes is not None:
        log.take_sizes(sizes)
    return log


def log_sheet(inputs: Inputs, layout: Layout) -> "Sheet":
    from online_robust.adapters.readers.cells.formats import open_sheet
    from online_robust.adapters.readers.events.roles import expected_names

    sheet = open_sheet(inputs, layout, expected_names(layout))
    if layout.features is None and (layout.time is None or sheet.says(layout.time, "none")):
        sheet.read_count_line()
    return sheet


def json_rounds(inputs: Inputs, layout: Layout) -> list[JsonValues]:
    """The inputs' values if they are rounds as JSON, and none if they are tables."""
    rounds, tables, bad_rows = [], [], BadRows(layout.side_spelling)
    for part in inputs.parts:
        if not isinstance(part, File):
            tables.append("a frame")
        elif (values := json_values(part, layout.encoding, bad_rows)) and holds_rounds(values):
            rounds.append(values)
        elif not part.is_blank:
            tables.append(part.name)
    if rounds and tables:
        raise InputError(
            f"{rounds[0].name} holds rounds as JSON and {tables[0]} does not, so they can't be read"
            " as one log; name only the files that belong to it"
        )
    return rounds


def _is_table(given: object) -> bool:
    return isinstance(given, str | os.PathLike | Upload) or is_in_memory(given)


def listed_items(layout: Layout, notes: Counter[str]) -> tuple[Items | None, dict[str, str]]:
    """The items, and what to say of the first if the log turns out not to have it."""
    given: Any = layout.items
    if given is None:
        return None, {}
    if _is_table(given):
        from online_robust.adapters.readers.side_files import read_items

        doubts: dict[str, str] = {}
        return read_items(given, layout.side_spelling, layout.item, notes, doubts), doubts
    if isinstance(given, bytes) or not hasattr(given, "__iter__"):
        raise InputError(f"items must be a file, a frame or a list of names; got {given!r}")
    with located("items"):
        names = tuple(sorted(set(map(as_name, given))))
        return given if isinstance(given, Items) and given.names == names else Items(names), {}


def listed_sizes(layout: Layout) -> Mapping[str, float] | None:
    given: Any = layout.sizes
    if not _is_table(given):
        return None if given is None else checked_sizes(given)
    from online_robust.adapters.readers.side_files import read_sizes

    return read_sizes(given, layout.side_spelling, counts=layout.weight is None)


def listed_groups(layout: Layout) -> dict[str, list[str]]:
    """Each person's groups, from a table or a mapping."""
    if layout.groups is None:
        return {}
    from online_robust.adapters.readers.events.groups import GroupsFile

    return GroupsFile(layout).by_person()


def listed_attributes(given: Any, layout: Layout) -> dict[str, dict[str, Any]]:
    """Each item's attributes, from a table, a list of its rows, or a mapping from the items."""
    if isinstance(given, list) and all(isinstance(row, Mapping) for row in given):
        if lacking := [at for at, row in enumerate(given, 1) if "item" not in row]:
            raise InputError(f"attributes: row {lacking[0]:,} has no item")
        given = {as_name(row["item"]): {**row, "item": None} for row in given}
    if not _is_table(given):
        return checked_attributes({} if given is None else given, {})
    from online_robust.adapters.readers.side_files import read_attributes

    return read_attributes(given, layout.side_spelling)


class MemoryLog(Log):
    """Rounds that a program holds, each in any form that an engine takes.

    Objectives that name no items number those of a list `given`, or else are on "0", "1" and so on.
    """

    name = "the rounds"

    def __init__(
        self, rounds: Any, listed: Items | None, sizes: Mapping[str, float] | None, given: Any
    ) -> None:
        names, count = set[str](), 0
        for number, each in enumerate(rounds, 1):
            with located(f"round {number}"):
                if (spec := as_json(each)) is not None:
                    names |= items_in_round(spec)
                    continue
            parts = each.values() if isinstance(each, Mapping) else each
            for part in [each] if isinstance(each, Round) else parts:
                if isinstance(part, Round | Objective):
                    names.update(part.items or ())
                    count = max(count, part.size if part.items is None else 0)
        if listed is None and bool(names) == bool(count):
            raise InputError("the rounds don't say which items there are; list them with `items=`")
        order = listed or Items(sorted(names) or count)
        if listed and not _is_table(given):
            order = Items(dict.fromkeys(map(as_name, given)))
        self.items = order if order.counted else Items(sorted(order))
        self.notes, self.sizes, self._rounds = {}, sizes, list[Round]()
        for number, each in enumerate(rounds, 1):
            with located(f"round {number}"):
                revealed = as_round(each, order, sizes)
            label = number if revealed.label is None else revealed.label
            own = revealed.replaced(label=label, whole=True, items=None if order.counted else order)
            self._rounds.append(matched(own, self.items))
        self.reading = Reading(self.name, rounds=len(rounds), items=len(order), notes=self.notes)

    def __iter__(self) -> Iterator[Round]:
        return iter(self._rounds)


class BlendedLog(Log):
    """Each round's groups become the layout's vertices, and then take in a share of their mean."""

    def __init__(self, log: Log, layout: Layout) -> None:
        self.name, self.items, self.notes = log.name, log.items, log.notes
        self.reading, self.sizes = log.reading, log.sizes
        self._log, self._mix, self._vertices = log, layout.mix, None
        if layout.vertices is not None:
            from online_robust.adapters.readers.side_files import read_vertices

            self._vertices = read_vertices(layout.vertices, layout.side_spelling)

    def __iter__(self) -> Iterator[Round]:
        for revealed in self._log:
            with located(f"{self.name}, round {revealed.label}"):
                if self._vertices is not None:
                    revealed = over_polytope(revealed, self._vertices)
                if self._mix is not None:
                    revealed = mix_with_average(revealed, self._mix)
            yield revealed
