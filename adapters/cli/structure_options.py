"""The options that say what a set must contain."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from online_robust.adapters.printing import telling_notes
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.items import Items
    from online_robust.offline.minimax.structures.base import Structure

Kind = Literal["spanning-tree", "matching", "cut", "path", "edge-cover", "vertex-cover"]


@dataclass(frozen=True)
class StructureOptions:
    at_least: Annotated[
        int | None, typer.Option(metavar="K", help="Choose at least this many items.")
    ] = None
    structure: Annotated[Kind | None, typer.Option(help="Or choose this in the --graph.")] = None
    graph: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="An edge list. The log's items are its edges, named in a column `item` or as"
            " a-b; for a vertex cover, its nodes.",
        ),
    ] = None
    source: Annotated[
        str | None, typer.Option(metavar="NODE", help="For a path or a cut: where paths start.")
    ] = None
    sink: Annotated[
        str | None, typer.Option(metavar="NODE", help="For a path or a cut: where paths end.")
    ] = None
    directed: Annotated[
        bool, typer.Option("--directed", help="For a path or a cut: edges go one way.")
    ] = False

    def __post_init__(self) -> None:
        if (self.at_least is None) == (self.structure is None):
            raise InputError("give either --at-least, or --structure with a --graph")
        if (self.structure is None) != (self.graph is None):
            raise InputError("--structure and --graph go together")
        if self.structure in ("cut", "path"):
            if self.source is None or self.sink is None:
                raise InputError(f"a {self.structure} needs --source and --sink")
        elif (self.source, self.sink, self.directed) != (None, None, False):
            raise InputError("--source, --sink and --directed are for a path or a cut")

    def structure_for(self, items: "Items", encoding: str | None) -> tuple["Items", "Structure"]:
        """The structure, and its items: the log's, and then any that only the graph has."""
        from online_robust.offline.minimax.structures.at_least import AtLeast

        if self.at_least is not None:
            return items, AtLeast(len(items), self.at_least)
        assert self.graph is not None
        return self._of_graph(self.graph, items, encoding)

    def _of_graph(
        self, path: str, items: "Items", encoding: str | None
    ) -> tuple["Items", "Structure"]:
        from online_robust.adapters.files.rounds.edge_items import read_edge_items, read_node_items
        from online_robust.offline.minimax.structures.covers import EdgeCover, VertexCover
        from online_robust.offline.minimax.structures.matching import PerfectMatching
        from online_robust.offline.minimax.structures.spanning_tree import SpanningTree
        from online_robust.offline.minimax.structures.terminals import StCut, StPath

        with telling_notes(path) as notes:
            if self.structure == VertexCover.kind:
                items, edges = read_node_items(path, items, notes, encoding)
            else:
                items, edges = read_edge_items(path, items, notes, encoding, directed=self.directed)
        if self.structure in (StCut.kind, StPath.kind):
            between = StCut if self.structure == StCut.kind else StPath
            return items, between(edges, self.source, self.sink)
        whole = SpanningTree, PerfectMatching, EdgeCover, VertexCover
        return items, next(kind for kind in whole if kind.kind == self.structure)(edges)
