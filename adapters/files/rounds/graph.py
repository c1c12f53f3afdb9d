"""Edge lists."""

from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.files.cells.formats import open_sheet
from online_robust.adapters.files.cells.table import Table
from online_robust.adapters.files.layout import ColumnName, Source
from online_robust.adapters.files.rounds.event_reading import item_names
from online_robust.adapters.files.rounds.first_row import check_first_row
from online_robust.adapters.files.rounds.links import distinct_rows
from online_robust.adapters.files.rounds.lookalikes import check_names
from online_robust.adapters.files.rounds.rows import require_listed
from online_robust.arrays import IntArray
from online_robust.items import Items


class Graph(NamedTuple):
    """Arc `a` goes from node `sources[a]` to node `targets[a]`; arcs are sorted and distinct."""

    nodes: Items
    sources: IntArray
    targets: IntArray


def read_graph(
    source: Source,
    *,
    undirected: bool = False,
    ends: tuple[ColumnName, ColumnName] = (1, 2),
    nodes: Items | None = None,
) -> Graph:
    """An edge list, with both arcs of each edge if it is `undirected`.

    The nodes are those of the file, sorted by name, unless `nodes` lists them.

    >>> import polars as pl
    >>> read_graph(pl.DataFrame({"from": ["b"], "to": ["a"]}), undirected=True).sources.tolist()
    [0, 1]
    """
    sheet = open_sheet(source, expected=ends)
    positions = {"source": sheet.position(ends[0]), "target": sheet.position(ends[1])}
    table = Table(sheet, positions).complete(positions)
    check_first_row(table, list(positions), "If it is one, name its columns source and target")
    names = item_names(table, list(positions)) if nodes is None else pl.Series(nodes.names)
    for end in positions if nodes else ():
        table.parsed(end, partial(require_listed, names))
    check_names(names, "nodes")
    table.reported()
    tails, heads = (table[end].coded_as(names) for end in positions)
    if undirected:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
    (tails, heads), _ = distinct_rows([tails, heads])
    return Graph(Items(names.to_list()), tails.astype(np.int64), heads.astype(np.int64))
