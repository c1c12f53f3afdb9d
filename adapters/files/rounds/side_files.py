"""Files beside a log: items, parts, costs, and vertices of group weights."""

from collections import Counter
from dataclasses import replace

import numpy as np
import polars as pl

from online_robust.adapters.files.cells.columns import Codes, positions_in
from online_robust.adapters.files.cells.formats import open_sheet
from online_robust.adapters.files.cells.sheets import Sheet
from online_robust.adapters.files.cells.table import Table
from online_robust.adapters.files.layout import ColumnName, Source, Spelling
from online_robust.adapters.files.rounds.set_cover import read_set_cover
from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.items import Items


def read_items(
    source: Source, spelling: Spelling, column: ColumnName | None, notes: Counter[str] | None = None
) -> Items:
    """The sorted names in the column `item`, or one named `column`, or else the first."""
    names = ["item", *([column] if isinstance(column, str) else [])]
    sheet = open_sheet(source, spelling, names, spaces=False)
    table = Table(sheet, {"item": sheet.named(*names) or 0})
    if notes is not None:
        notes.update({f"{note}_in_the_items_file": count for note, count in table.notes.items()})
    return Items(table["item"].values.to_list())


def read_parts(
    source: Source, items: Items, notes: Counter[str], encoding: str | None = None
) -> IntArray:
    """Each item's part, numbered in the order of the parts' names."""
    table = _by_item(open_sheet(source, Spelling(encoding=encoding), ["item", "part"]), "part")
    rows = _row_of_each(table, items, "part", table["part"].codes, notes)
    return table["part"].kept(rows).codes.astype(np.int64)


def read_costs(
    source: Source, items: Items, notes: Counter[str], encoding: str | None = None
) -> FloatArray:
    """Each item's cost, from a table or from an OR-Library set-cover file."""
    sheet = open_sheet(source, Spelling(encoding=encoding), ["item", "cost"])
    problem = read_set_cover(sheet)
    table = _by_item(problem.costs if problem else sheet, "cost")
    costs = table.numbers("cost", low=0)
    return costs[_row_of_each(table, items, "cost", costs, notes)]


def read_vertices(source: Source, spelling: Spelling) -> dict[str, dict[str, float]]:
    """A row of weights for each vertex, under the groups' names. A column `vertex` names rows."""
    sheet = open_sheet(source, replace(spelling, header=True))
    label = sheet.named("vertex")
    groups = [name for at, name in enumerate(sheet.names or ()) if name and at != label]
    if not groups:
        raise InputError(f"{sheet.name}: expected a column for each group; {sheet.described()}")
    positions = {name: sheet.position(name) for name in groups}
    table = Table(sheet, positions if label is None else positions | {"": label})
    weights = np.column_stack([table.numbers(name, low=0) for name in groups])
    if (off := np.abs(weights.sum(axis=1) - 1) > 1e-6).any():
        row = int(off.argmax())
        raise table.error(row, f"a vertex's weights must add up to 1; got {weights[row].sum():g}")
    # Unnamed vertices are numbered by their weights, so the order of rows does not matter.
    ranks = np.unique(-weights, axis=0, return_inverse=True)[1].ravel() + 1
    names = [f"vertex {rank}" for rank in ranks] if label is None else table.text("")
    vertices: dict[str, dict[str, float]] = {}
    for row, name in enumerate(names):
        vertex = dict(zip(groups, weights[row].tolist(), strict=True))
        if vertices.setdefault(name, vertex) != vertex:
            raise table.error(row, f"two vertices are named {name!r}")
    return vertices


def _by_item(sheet: Sheet, name: str) -> Table:
    """The columns `item` and `name`. Those of a two-column table may have any names."""
    item, other = sheet.named("item"), sheet.named(name)
    if other is None and sheet.width == 2:
        other = 0 if item == 1 else 1
    if other is None or sheet.width < 2:
        raise InputError(f"{sheet.name}: expected the columns item and {name}; {sheet.described()}")
    positions = {"item": int(other == 0) if item is None else item, name: other}
    return Table(sheet, positions).complete(positions)


def _row_of_each(
    table: Table, items: Items, name: str, values: Codes | FloatArray, notes: Counter[str]
) -> IntArray:
    """The row that describes each item. Rows for the same item must agree."""
    listed = table["item"]
    _, first = np.unique(listed.codes, return_index=True)
    if (differs := values != values[first][listed.codes]).any():
        row = int(differs.argmax())
        item, earlier = listed.values[int(listed.codes[row])], table.lines[first[listed.codes[row]]]
        raise table.error(row, f"item {item!r} has another {name} on {table.sheet.place} {earlier}")
    index = positions_in(listed.values, pl.Series(items.names))
    rows = np.full(len(items), -1)
    rows[index[index >= 0]] = first[index >= 0]
    if rows.min() < 0:
        raise InputError(f"{table.name}: item {items.names[rows.argmin()]!r} has no {name}")
    notes += table.notes + Counter(items_not_in_the_log=int(np.count_nonzero(index < 0)))
    return rows
