"""Edge lists."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.layout import Source, Spelling
from online_robust.adapters.readers.rounds.event_reading import item_names
from online_robust.adapters.readers.rounds.first_row import check_first_row
from online_robust.adapters.readers.rounds.links import distinct_rows
from online_robust.adapters.readers.rounds.lookalikes import check_names
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.items import Items

_ENDS = "source", "target"


class Graph(NamedTuple):
    """Arc `a` goes from node `sources[a]` to node `targets[a]`; arcs are sorted and distinct."""

    nodes: Items
    sources: IntArray
    targets: IntArray


def read_graph(source: Source, *, undirected: bool = False) -> Graph:
    """An edge list, with its nodes sorted by name, and both arcs of each edge if `undirected`.

    >>> import polars as pl
    >>> read_graph(pl.DataFrame({"from": ["b"], "to": ["a"]}), undirected=True).sources.tolist()
    [0, 1]
    """
    table, names = read_edges(source)
    tails, heads = (table[end].coded_as(names) for end in _ENDS)
    if undirected:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
    (tails, heads), _ = distinct_rows([tails, heads])
    return Graph(Items(names.to_list()), tails.astype(np.int64), heads.astype(np.int64))


def read_edges(
    source: Source, encoding: str | None = None, name_columns: Sequence[str] = ()
) -> tuple[Table, pl.Series]:
    """A table of "source", "target" and any "name" of the edges, and the sorted nodes.

    The ends are the columns that are so named, or else the first two.
    """
    sheet = open_sheet(source, Spelling(encoding=encoding), [*_ENDS, *name_columns])
    name = sheet.named(*name_columns)
    ends = [at for at in map(sheet.named, _ENDS) if at is not None]
    if len(ends) < 2:
        ends = [at for at in range(sheet.width) if at != name]
    if len(ends) < 2:
        raise InputError(f"{sheet.name}: expected two columns of nodes; {sheet.described()}")
    positions = {"source": ends[0], "target": ends[1]} | ({} if name is None else {"name": name})
    table = Table(sheet, positions).complete(positions)
    check_first_row(table, list(positions), "If it is one, name its columns source and target")
    nodes = item_names(table, _ENDS)
    check_names(nodes, "nodes")
    return table.reported(), nodes
