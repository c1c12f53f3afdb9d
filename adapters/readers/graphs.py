"""Graphs as named nodes and arcs."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.doubts import check_names
from online_robust.adapters.readers.events.links import distinct_rows
from online_robust.adapters.readers.events.roles import check_first_row
from online_robust.adapters.readers.events.table_log import item_names
from online_robust.adapters.readers.layout import Source, Spelling
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.offline.minimax.structures.edges import Edges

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


_NAME_COLUMNS = ("item", "edge")


def read_edge_items(
    source: Source,
    items: Items,
    notes: Counter[str],
    encoding: str | None = None,
    *,
    directed: bool,
) -> tuple[Items, Edges]:
    """The log's items and then the graph's other edges, and the graph with its edges in that order.

    An edge goes by its cell in the column `item` or `edge`, or else by its ends, as in "a-b".

    >>> import polars as pl
    >>> frame = pl.DataFrame({"source": ["a", "b"], "target": ["b", "c"]})
    >>> read_edge_items(frame, Items(["c-b"]), Counter(), directed=False)[0].names
    ('c-b', 'a-b')
    """
    table, _ = read_edges(source, encoding, _NAME_COLUMNS)
    ends_of: dict[str, tuple[str, str]] = {}
    given = table.text("name") if "name" in table else None
    for row, pair in enumerate(zip(table.text("source"), table.text("target"), strict=True)):
        ends = pair if directed else (min(pair), max(pair))
        name = given[row] if given else _name_of(ends, items, directed)
        if ends_of.setdefault(name, ends) != ends:
            raise table.error(row, f"two edges are named {name!r}")
    everything = _extended(items, set(ends_of), f"an edge of {table.name}")
    notes += table.notes + Counter(edges_that_cost_nothing=len(everything) - len(items))
    return everything, Edges([ends_of[name] for name in everything], directed=directed)


def read_node_items(
    source: Source, items: Items, notes: Counter[str], encoding: str | None = None
) -> tuple[Items, Edges]:
    """The log's items and then the graph's other nodes, and the graph with them in that order."""
    table, nodes = read_edges(source, encoding, _NAME_COLUMNS)
    pairs = sorted(set(zip(table.text("source"), table.text("target"), strict=True)))
    everything = _extended(items, set(nodes), f"a node of {table.name}")
    notes += table.notes + Counter(nodes_that_cost_nothing=len(everything) - len(items))
    return everything, Edges(pairs, nodes=everything)


def _name_of(ends: tuple[str, str], items: Items, directed: bool) -> str:
    backwards = "-".join(reversed(ends))
    return backwards if not directed and backwards in items else "-".join(ends)


def _extended(items: Items, names: set[str], what: str) -> Items:
    if strays := set(items) - names:
        raise InputError(f"item {min(strays)!r} is not {what}, such as {min(names)!r}")
    return Items([*items, *sorted(names - set(items))])
