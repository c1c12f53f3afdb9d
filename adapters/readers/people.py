"""Who knows whom and who is in which group, as the JSON that defines a campaign."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.events.groups import GroupsFile
from online_robust.adapters.readers.graphs import edge_table, node_attributes
from online_robust.adapters.readers.layout import Layout, listed
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.rounds.targets import EVERYONE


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
