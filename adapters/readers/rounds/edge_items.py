"""Edge lists whose edges, or nodes, are the items of a log."""

from collections import Counter

from online_robust.adapters.readers.layout import Source
from online_robust.adapters.readers.rounds.graph import read_edges
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.offline.minimax.structures.edges import Edges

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
