"""Graphs as named nodes and arcs, or as a campaign's network, from any source of edges."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.columns import positions_in
from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.cells.table import Table
from online_robust.adapters.readers.doubts import Doubt, check_names, doubts_as_causes
from online_robust.adapters.readers.events.groups import GroupsFile
from online_robust.adapters.readers.events.links import distinct_rows
from online_robust.adapters.readers.events.roles import direction_column
from online_robust.adapters.readers.events.rows import mirror_undirected, names_in
from online_robust.adapters.readers.layout import Layout, Source, Spelling, listed
from online_robust.adapters.readers.reading import report
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import some_of
from online_robust.offline.minimax.edges import Edges
from online_robust.rounds.targets import EVERYONE

_ENDS = "item", "target"
_NAME_COLUMNS = "item", "edge"


class Graph(NamedTuple):
    """Arc `a` goes from node `sources[a]` to node `targets[a]`; arcs are sorted and distinct."""

    nodes: Items
    sources: IntArray
    targets: IntArray
    attributes: dict[str, list[str]]
    """Each attribute's value for each node, which is "" if it has none."""


def read_graph(
    source: Source, *, undirected: bool = False, spelling: Spelling | None = None
) -> Graph:
    """The nodes sorted by name, and both arcs of each edge if the file or `undirected` says so.

    >>> import polars as pl
    >>> read_graph(pl.DataFrame({"from": ["b"], "to": ["a"]}), undirected=True).sources.tolist()
    [0, 1]
    """
    table, names = edge_table(source, spelling)
    if "adjacency list" in table.sheet.format and not undirected:
        Doubt.DIRECTED.warn(file=table.name)
    tails, heads = (table[end].coded_as(names) for end in _ENDS)
    if undirected:
        tails, heads = np.append(tails, heads), np.append(heads, tails)
    (tails, heads), _ = distinct_rows([tails, heads])
    attributes = node_attributes(table, names)
    return Graph(Items(names.to_list()), tails.astype(np.int64), heads.astype(np.int64), attributes)


def node_attributes(table: Table, names: pl.Series) -> dict[str, list[str]]:
    """What the file of an `edge_table` says of its nodes."""
    attributes = {}
    if (nodes := table.sheet.nodes) is not None:
        own = Table(nodes, {nodes.title(at): at for at in range(nodes.width)})
        rows = np.unique(own["target"].codes, return_index=True)[1]
        own.take(rows[positions_in(names, own["target"].values)])
        attributes = {key: own.text(key) for key in own.columns if key != "target"}
    return attributes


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
    table, _ = edge_table(source, Spelling(encoding=encoding), _NAME_COLUMNS)
    ends_of: dict[str, tuple[str, str]] = {}
    given = table.text("name") if "name" in table else None
    for row, pair in enumerate(zip(*map(table.text, _ENDS), strict=True)):
        ends = pair if directed else (min(pair), max(pair))
        backwards = not directed and "-".join(ends[::-1]) in items
        name = given[row] if given else "-".join(ends[::-1] if backwards else ends)
        if ends_of.setdefault(name, ends) != ends:
            raise table.error(row, f"two edges are named {name!r}")
    everything = _extended(items, set(ends_of), f"an edge of {table.name}")
    notes += table.notes + Counter(edges_that_cost_nothing=len(everything) - len(items))
    return everything, Edges([ends_of[name] for name in everything], directed=directed)


def read_node_items(
    source: Source, items: Items, notes: Counter[str], encoding: str | None = None
) -> tuple[Items, Edges]:
    """The log's items and then the graph's other nodes, and the graph with them in that order."""
    table, nodes = edge_table(source, Spelling(encoding=encoding), _NAME_COLUMNS)
    pairs = sorted(set(zip(*map(table.text, _ENDS), strict=True)))
    everything = _extended(items, set(nodes), f"a node of {table.name}")
    notes += table.notes + Counter(nodes_that_cost_nothing=len(everything) - len(items))
    return everything, Edges(pairs, nodes=everything)


@doubts_as_causes()
def edge_table(
    source: Source, spelling: Spelling | None, name_columns: Sequence[str] = ()
) -> tuple[Table, pl.Series]:
    """A table of the arcs, with any "name" of theirs, and the sorted nodes.

    The ends are the columns that are named as such, or else the first two.
    """
    sheet = open_sheet(source, spelling, ["source", "target", *name_columns])
    sheet.read_count_line()
    name = sheet.named(*name_columns)
    named = sheet.named("source", "from", "item"), sheet.named("target", "to")
    ends = [at for at in named if at is not None and at != name]
    if len(ends) < 2:
        ends = [at for at in range(sheet.width) if at != name]
    if len(ends) < 2:
        raise InputError(f"{sheet.name}: expected two columns of nodes; {sheet.described()}")
    roles = {"item": ends[0], "target": ends[1], "name": name, "direction": direction_column(sheet)}
    table = Table(sheet, {role: at for role, at in roles.items() if at is not None})
    table.check_first_row(list(table.columns), "If it is one, name its columns source and target")
    mirror_undirected(table)
    table.complete(list(table.columns))
    nodes = names_in(table, _ENDS)
    check_names(nodes, "nodes")
    reading = table.reading()
    reading.columns = {"source": reading.columns.pop("item")} | reading.columns
    report(reading)
    return table, nodes


def _extended(items: Items, names: set[str], what: str) -> Items:
    if strays := set(items) - names:
        raise InputError(f"item {min(strays)!r} is not {what}, such as {min(names)!r}")
    return Items([*items, *sorted(names - set(items))])


def read_network(source: Any, layout: Layout) -> dict[str, Any]:
    """The fields `network`, `groups` and `undirected`.

    `source` is a table of edges, a graph file, a NetworkX graph or a list of pairs. The groups are
    those of `layout.groups`, or else the nodes' attribute that `layout.group` names, or "group".

    >>> read_network([("b", "a")], Layout(groups={"a": "east", "b": "west"}))["network"]
    [['b', 'a']]
    """
    if isinstance(source, list | tuple | set | np.ndarray):
        source = _frame_of(list(source))
    table, nodes = edge_table(source, layout.side_spelling)
    pairs = list(zip(table.text("item"), table.text("target"), strict=True))
    if layout.groups is not None:
        groups = GroupsFile(replace(layout, where=(), weight=None)).by_person(everyone=True)
    else:
        groups = _own_groups(nodes.to_list(), node_attributes(table, nodes), layout, table.name)
    for row, pair in enumerate(pairs):
        for person in pair:
            if person not in groups:
                raise table.error(
                    row, f"{person!r} is not in `groups=`; add them, or correct the row"
                )
    if strays := [name for name in nodes.to_list() if layout.groups is None and not groups[name]]:
        Doubt.NO_GROUP.warn(where=table.name, names=some_of(strays))
    edges = list(map(list, sorted(set(pairs))))
    return {
        "network": edges,
        "groups": dict(sorted(groups.items())),
        "undirected": layout.undirected,
    }


def _frame_of(edges: list[Any]) -> pl.DataFrame:
    rows = []
    for number, edge in enumerate(edges, 1):
        ends = [edge.get("source"), edge.get("target")] if isinstance(edge, Mapping) else edge
        if isinstance(ends, str) or not isinstance(ends, Iterable) or len(ends := list(ends)) != 2:
            raise InputError(f"edge {number} of `network=` must name two people; got {edge!r:.80}")
        rows.append([None if end is None else str(end) for end in ends])
    return pl.DataFrame(rows, dict.fromkeys(("source", "target"), pl.String), orient="row")


def _own_groups(
    nodes: list[str], attributes: dict[str, list[str]], layout: Layout, name: str
) -> dict[str, list[str]]:
    columns = [str(each) for each in listed(layout.group)] or ["group"]
    if len(columns) == 1 and columns[0] in attributes:
        cells = attributes[columns[0]]
        return {node: [cell] * bool(cell) for node, cell in zip(nodes, cells, strict=True)}
    if layout.group not in (None, "none"):
        has = f"they have {some_of(list(attributes), 8)}" if attributes else "give `groups=`"
        raise InputError(
            f"{name}: its nodes have no attribute {layout.group!r} for `group=`; {has}"
        )
    return {node: [EVERYONE] for node in nodes}
