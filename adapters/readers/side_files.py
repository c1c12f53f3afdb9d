"""Files beside a log: items, sizes, parts, costs, and vertices of group weights."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import Codes, Column
from online_robust.adapters.readers.cells.delimited import TextSheet
from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.frames import polars_sheet
from online_robust.adapters.readers.cells.numerals import BadValue, parse_numbers
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.cells.table import Table, keyed
from online_robust.adapters.readers.doubts import TOTAL, Doubt, check_names, doubts_as_causes
from online_robust.adapters.readers.layout import ColumnNames, Source, Spelling, listed
from online_robust.arrays import FloatArray, IntArray
from online_robust.items import Items
from online_robust.notices import some_of

# Two numbers on a line, and then at least four, which is no edge list with one stray cell.
_SET_COVER = re.compile(rb"\s*\d+ +\d+ *\n *\d+( +\d+){3,} *\n")
_THOUSANDS = r"[.,'’ \u00a0\u202f]"


def read_items(
    source: Source,
    spelling: Spelling,
    column: ColumnNames | None,
    notes: Counter[str] | None = None,
    doubts: dict[str, str] | None = None,
) -> Items:
    """The sorted names in the column `item`, or one named `column`, or else the first.

    If the first of them could be a header, `doubts` gets it, with a sentence that says so.
    """
    names = ["item", *(name for name in listed(column) if isinstance(name, str))]
    sheet = open_sheet(source, spelling, names, spaces=False)
    sheet = sheet.nodes or sheet
    table = Table(sheet, {"item": sheet.named(*names) or 0}).reported()
    if notes is not None:
        notes.update({f"{note}_in_the_items_file": count for note, count in table.notes.items()})
    if doubts is not None and sheet.could_have_header:
        first = table["item"].at(0)
        doubts[first] = Doubt.FIRST_ITEM.worded(where=sheet.where(int(table.lines[0])), text=first)
    return Items(table["item"].values.to_list())


@doubts_as_causes()
def read_sizes(
    source: Source, spelling: Spelling | None = None, *, counts: bool = True
) -> dict[str, float]:
    """Each group's size, from a table of group and size. In `counts`, 1.200 and 1,200 are 1200."""
    table = _by_key(open_sheet(source, spelling, ["group", "size"]), "group", "size")
    if (empty := table["size"].holds("") & ~table["group"].holds("")).any():
        group = table.text("group")[row := int(empty.argmax())]
        raise table.error(row, f"the size of {group!r} is empty; fill it in, or delete the row")
    values, codes = table.complete(["group"])["size"]
    whole = values.str.contains(rf"^(\d+|[1-9]\d{{0,2}}({_THOUSANDS}\d\d\d?)*{_THOUSANDS}\d{{3}})$")
    decimal = "," if table.sheet.separator == ";" else "."
    doubtful = values.filter(values.str.contains(rf"^\d+[{decimal}]\d+$"))
    # A frame or a workbook holds numbers as such, so a point in one is a decimal point.
    if counts and whole.all() and (table.sheet.place == "line" or not len(doubtful)):
        table.columns["size"] = Column(values.str.replace_all(_THOUSANDS, ""), codes)
        for text in doubtful.head(1):
            Doubt.THOUSANDS_MARK.warn(file=table.name, column=table.title("size"), text=text)
    numbers = table.numbers("size", 0, 1e15)
    _check_agreement(table, "group", "size", numbers)
    sizes = dict(sorted(zip(table.text("group"), numbers.tolist(), strict=True)))
    for name in [name for name in sizes if re.fullmatch(TOTAL, name)]:
        if math.isclose(2 * sizes[name], sum(sizes.values())):
            table.notes["total_rows"] += 1
            del sizes[name]
    table.reported()
    return sizes


@doubts_as_causes()
def read_parts(
    source: Source, items: Items, notes: Counter[str], spelling: Spelling | None = None
) -> IntArray:
    """Each item's part, numbered in the order of the parts' names."""
    table = _by_key(open_sheet(source, spelling, ["item", "part"]), "item", "part")
    table.complete(["item", "part"])
    table.notes["names_that_differ_only_in_case"] = check_names(table["part"].values, "parts")
    rows = _row_of_each(table, items, "part", table["part"].codes, notes)
    return table["part"].kept(rows).codes.astype(np.int64)


@doubts_as_causes()
def read_costs(
    source: Source, items: Items, notes: Counter[str], spelling: Spelling | None = None
) -> FloatArray:
    """Each item's cost, from a table or from an OR-Library set-cover file."""
    sheet = open_sheet(source, spelling, ["item", "cost"])
    problem = read_set_cover(sheet)
    table = _by_key(problem[1] if problem else sheet, "item", "cost").complete(["item", "cost"])
    costs = table.numbers("cost", low=0)
    return costs[_row_of_each(table, items, "cost", costs, notes)]


def read_set_cover(sheet: Sheet) -> tuple[Sheet, Sheet] | None:
    """The links and the costs of a problem from Beasley's OR-Library, if the file begins as one.

    The numbers are: rows, columns, each column's cost, and then for each row a count and its
    columns. A column is an item, and a row is a target.
    """
    if not isinstance(sheet, TextSheet) or not _SET_COVER.match(sheet.text.opening()):
        return None
    words = ((line, word) for line, text in sheet.text.lines() for word in text.split())

    def number(low: int, high: int = 10**15) -> int:
        for line, word in words:
            if word.isdigit() and len(word) < 17 and low <= int(word) <= high:
                return int(word)
            needed = f"a set-cover file needs a whole number from {low} to {high} here"
            raise sheet.error(f"{needed}; got {word.decode()[:40]!r}", line)
        raise sheet.error("it begins as a set-cover file, and ends too soon")

    def table(rows: list[tuple[int, int]], second: str) -> Sheet:
        frame = pl.DataFrame(rows, ["item", second], orient="row")
        return polars_sheet(frame, sheet.name, "a set-cover problem")

    targets, items = range(1, number(1) + 1), number(1)
    costs = [(item, number(0)) for item in range(1, items + 1)]
    links = [(number(1, items), target) for target in targets for _ in range(number(1, items))]
    for line, _ in words:
        raise sheet.error(f"more than the {len(targets)} rows that it declares", line)
    return table(links, "target"), table(costs, "cost")


def read_attributes(
    source: Source, spelling: Spelling | None = None
) -> dict[str, dict[str, str | float]]:
    """Each item's attributes, from the column `item`, or else the first, and all the others.

    A column holds numbers if all its cells are numbers, and else categories. A cell may be empty.
    """
    sheet = _headed_sheet(source, spelling or Spelling(), ["item"])
    own = sheet.named("item") or 0
    columns = {name: at for at, name in enumerate(sheet.names or ()) if name and at != own}
    if not columns:
        raise sheet.lacking("expected the column item, and one for each attribute")
    table = Table(sheet, keyed({"item": [own], "attribute": list(columns.values())}))
    items = table.complete(["item"]).text("item")
    found: dict[str, dict[str, str | float]] = {item: {} for item in items}
    for name, key in zip(columns, table.keys("attribute"), strict=True):
        _check_agreement(table, "item", name, table[key].codes)
        for item, cell in zip(items, _numbers_or_text(table, key), strict=True):
            found[item] |= {} if cell == "" else {name: cell}
    table.reported()
    return found


def _numbers_or_text(table: Table, key: str) -> list[Any]:
    values, cells = table[key].values, table.text(key)
    given = values.filter(values != "")
    try:
        numbers = parse_numbers(given, table.sheet.separator).tolist() if len(given) else []
    except BadValue as bad:
        if bad.which.mean() < 0.5:
            odd = set(given.filter(bad.which))
            row = next(row for row, cell in enumerate(cells) if cell in odd)
            error = table.error(row, f"{table.title(key)} {cells[row]!r} is no number")
            Doubt.AS_CATEGORIES.warn(first=error)
        return cells
    number_of = dict(zip(given, numbers, strict=True))
    return [number_of.get(cell, "") for cell in cells]


def read_vertices(source: Source, spelling: Spelling) -> dict[str, dict[str, float]]:
    """A row of weights for each vertex, under the groups' names. A column `vertex` names rows."""
    sheet = _headed_sheet(source, spelling)
    label = [sheet.position("vertex")] if sheet.has("vertex") else []
    groups = [name for at, name in enumerate(sheet.names or ()) if name and at not in label]
    if not groups:
        raise sheet.lacking("expected a column for each group")
    columns = list(map(sheet.position, groups))
    table = Table(sheet, keyed({"weights": columns, "vertex": label}))
    weights = np.column_stack([table.numbers(key, low=0) for key in table.keys("weights")])
    table.reported()
    if (off := np.abs(weights.sum(axis=1) - 1) > 1e-6).any():
        row = int(off.argmax())
        raise table.error(row, f"a vertex's weights must add up to 1; got {weights[row].sum():g}")
    # Unnamed vertices are numbered by their weights, so the order of rows does not matter.
    ranks = np.unique(-weights, axis=0, return_inverse=True)[1].ravel() + 1
    names = table.text("vertex") if label else [f"vertex {rank}" for rank in ranks]
    vertices: dict[str, dict[str, float]] = {}
    for row, name in enumerate(names):
        vertex = dict(zip(groups, weights[row].tolist(), strict=True))
        if vertices.setdefault(name, vertex) != vertex:
            raise table.error(row, f"two vertices are named {name!r}")
    return vertices


def _headed_sheet(source: Source, spelling: Spelling, expected: Sequence[str] = ()) -> Sheet:
    return open_sheet(source, replace(spelling, header=True, skip_bad_rows=False), expected)


def _by_key(sheet: Sheet, key: str, name: str) -> Table:
    """The columns `key` and `name`. Those of a two-column table may have any names."""
    own, other = sheet.named(key), sheet.named(name)
    if other is None and sheet.width == 2:
        other = 0 if own == 1 else 1
    if other is None or sheet.width < 2:
        advice = "Give two those names in its header"
        raise sheet.lacking(f"expected the columns {key} and {name}", advice)
    return Table(sheet, {key: int(other == 0) if own is None else own, name: other})


def _check_agreement(table: Table, key: str, name: str, values: Codes | FloatArray) -> None:
    if clash := table.first_clash(table[key].codes, values):
        row, earlier = clash
        raise table.error(row, f"{key} {table[key].at(row)!r} has another {name} on {earlier}")


def _row_of_each(
    table: Table, items: Items, name: str, values: Codes | FloatArray, notes: Counter[str]
) -> IntArray:
    """A row that describes each item."""
    _check_agreement(table, "item", name, values)
    index, rows = table["item"].coded_as(pl.Series(items.names)), np.full(len(items), -1)
    rows[index[index >= 0]] = np.flatnonzero(index >= 0)
    strays = table["item"].kept(index < 0).values.to_list()
    if rows.min() < 0:
        instead = f", or correct {some_of(strays)} in the column {table.title('item')!r}"
        reason = f"item {items.names[rows.argmin()]!r} has no {name}; give it one"
        raise table.sheet.error(reason + instead * bool(strays))
    table.notes += Counter(items_not_in_the_log=len(strays))
    notes += table.reported().notes
    return rows
