"""Graphs as sheets of arcs and of nodes. NetworkX and SciPy read the files."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl

from online_robust.adapters.readers.cells.frames import cells_under, polars_sheet
from online_robust.adapters.readers.cells.sheets import Sheet
from online_robust.adapters.readers.decoding import decode_json
from online_robust.adapters.readers.files import Text
from online_robust.errors import InputError
from online_robust.validation import as_name, require_memory

_EDGE = r"[^\s,;{]+([\s,;])[\s,;]*[^\s,;{]+[\s,;]+\{('.*)?\}[ \t]*(\n|$)"
_OPENINGS = {
    "Matrix Market": r"%%?MatrixMarket\s",
    "GraphML": r"(?s:<.*)?<graphml[\s>]",
    "GEXF": r"(?s:<.*)?<gexf[\s>]",
    "GML": r"((Creator|Version)\b.*\s+)*graph\s*\[",
    "Pajek": r"(?i:(%.*\s+)*(\*network.*\s+)?\*vertices\s)",
    "LEDA": r"LEDA\.GRAPH",
    "DOT": r'(//.*\s+)*(strict\s+)?(di)?graph\s*(\w+|".*")?\s*\{',
    "graph6": ">>graph6<<",
    "sparse6": ">>sparse6<<",
    "node-link JSON": r'\{\s*"(directed|multigraph|nodes|links)"\s*:\s*(true|false|\[)',
    "Cytoscape JSON": r'\{(?s:.*)"elements"\s*:\s*\{\s*"(nodes|edges)"',
    "an edge list with attributes": rf"({_EDGE}\s*|#.*\s*){{20}}|({_EDGE}\s*|#.*\s*)++.*\Z",
}
# Nothing in these files says what they are.
_SUFFIXES = {
    ".adjlist": "an adjacency list",
    ".multiline_adjlist": "a multiline adjacency list",
    ".g6": "graph6",
    ".s6": "sparse6",
    ".npz": "a SciPy matrix",
    ".mat": "a MATLAB matrix",
    **dict.fromkeys([".hb", ".rua"], "Harwell-Boeing"),
}
_MATRICES = ("Matrix Market", "a SciPy matrix", "a MATLAB matrix", "Harwell-Boeing")
_MOST_ATTRIBUTES = 100
_BYTES_PER_BYTE, _BYTES_PER_NODE = 50, 200


def graph_file_sheet(text: Text) -> Sheet | None:
    """None unless the file begins, or else is named, as a graph format."""
    name = text.file.name
    if (kind := _SUFFIXES.get(text.file.suffix)) not in _MATRICES:
        opening = re.sub(r"\A(\s|#.*\n)*+", "", text.opening().decode(errors="replace"))
        kind = next((key for key, start in _OPENINGS.items() if re.match(start, opening)), kind)
    if kind is None:
        return None
    try:
        if kind in _MATRICES:
            return _matrix_sheet(_matrix(kind, text), name, kind)
        sheet = graph_sheet(_graph(kind, _whole(text), name), name, kind)
    except (InputError, MemoryError):
        raise
    except ImportError as error:
        raise InputError(f"{name}: to read {kind}, run: pip install {error.name}") from None
    # These parsers raise errors of every type on a faulty file.
    except Exception as error:
        raise InputError(f"{name}: can't be read as {kind}: {str(error)[:200]}") from None
    if kind == "an edge list with attributes":
        sheet.nodes = None
    return sheet


def graph_sheet(graph: Any, name: str = "the graph", kind: str = "NetworkX") -> Sheet:
    """An undirected edge gives both its arcs."""
    arcs = list(graph.edges(data=True))
    if not graph.is_directed():
        arcs += [(head, tail, own) for tail, head, own in arcs if head != tail]
    names = {node: as_name(node) for node in graph}
    ends = {"source": [names[arc[0]] for arc in arcs], "target": [names[arc[1]] for arc in arcs]}
    sheet = polars_sheet(_frame(ends, [arc[2] for arc in arcs]), name, kind)
    nodes = _frame({"target": list(names.values())}, list(graph.nodes.values()))
    sheet.place, sheet.nodes = "arc", polars_sheet(nodes, name, f"the nodes of {kind}")
    return sheet


def _frame(names: dict[str, list[str]], attributes: Sequence[Mapping[Any, Any]]) -> pl.DataFrame:
    keys = {str(key): key for own in attributes for key in own if key not in names}
    columns = [cells_under(key, attributes) for key in list(keys.values())[:_MOST_ATTRIBUTES]]
    return pl.DataFrame(names, dict.fromkeys(names, pl.String)).with_columns(columns)


def _whole(text: Text) -> str:
    blocks = []
    for block in text.blocks():
        blocks.append(block.text)
        require_memory(sum(map(len, blocks)) * _BYTES_PER_BYTE, f"{text.file.name}: this graph")
    return b"".join(blocks).decode()


def _graph(kind: str, text: str, name: str) -> Any:
    import networkx as nx

    lines = [line for line in text.split("\n") if line.strip() and line[0] not in "#%"]
    match kind:
        case "GraphML":
            return nx.parse_graphml(text)
        case "GEXF":
            return nx.read_gexf(io.StringIO(text))
        case "GML":
            # Published files repeat edges without saying so, and some have no labels.
            if "multigraph" not in text:
                text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
            graph = nx.parse_gml(text, label=None)
            labels = nx.get_node_attributes(graph, "label")
            distinct = len(set(labels.values())) == len(graph)
            return nx.relabel_nodes(graph, labels) if distinct else graph
        case "Pajek":
            return nx.parse_pajek(lines)
        case "LEDA":
            return nx.parse_leda(lines)
        case "DOT":
            return nx.nx_pydot.read_dot(io.StringIO(text))
        case "graph6" | "sparse6":
            (only,) = lines
            return getattr(nx, f"from_{kind}_bytes")(only.encode())
        case "an adjacency list":
            return nx.parse_adjlist(lines, create_using=nx.DiGraph)
        case "a multiline adjacency list":
            return nx.parse_multiline_adjlist(iter(lines), create_using=nx.DiGraph)
        case "an edge list with attributes":
            if stray := next((line for line in lines if not re.match(_EDGE, line.strip())), None):
                raise ValueError(f"{stray[:60]!r} is not two nodes and then {{...}}")
            # NumPy's numbers are written as in np.float64(0.9).
            plain = (re.sub(r"np\.\w+\(|(?<=\d)\)(?=[,}])", "", line) for line in lines)
            spaced = (" ".join(re.split(r"[\s,;]+", line.strip(), maxsplit=2)) for line in plain)
            return nx.parse_edgelist(spaced, comments=None, create_using=nx.MultiDiGraph)
    spec = decode_json(text.encode(), name)
    if "elements" in spec:
        for node in spec["elements"]["nodes"]:
            node["data"].setdefault("value", node["data"]["id"])
        return nx.cytoscape_graph({"data": {}} | spec)
    if "adjacency" in spec:
        return nx.adjacency_graph(spec)
    return nx.node_link_graph(spec, edges="links" if "links" in spec else "edges")


def _matrix(kind: str, text: Text) -> Any:
    from scipy import io as formats
    from scipy import sparse

    if kind == "Matrix Market":
        content = _whole(text).lstrip().encode()
        rows, columns, entries = formats.mminfo(io.BytesIO(content))[:3]
        require_memory((rows + columns + entries) * _BYTES_PER_NODE, f"{text.file.name}: its size")
        return sparse.coo_array(formats.mmread(io.BytesIO(content)))
    if kind == "Harwell-Boeing":
        return sparse.coo_array(formats.hb_read(io.StringIO(_whole(text))))
    with text.file.open() as stored:
        if kind == "a SciPy matrix":
            return sparse.coo_array(sparse.load_npz(stored))
        found = list(filter(sparse.issparse, formats.loadmat(stored).values()))
    if len(found) != 1:
        raise ValueError(f"it must hold one sparse matrix, and holds {len(found)}")
    return sparse.coo_array(found[0])


def _matrix_sheet(matrix: Any, name: str, kind: str) -> Sheet:
    """An entry is an arc from its row to its column, which are numbered as in their format."""
    matrix.eliminate_zeros()
    first, (rows, columns) = int(kind != "a SciPy matrix"), matrix.shape
    arcs = {"source": matrix.row + first, "target": matrix.col + first}
    if (matrix.data != 1).any():
        arcs["weight"] = matrix.data.real.astype(np.float64)
    sheet = polars_sheet(pl.DataFrame(arcs), name, kind)
    sheet.place = "entry"
    if rows == columns:
        require_memory(rows * _BYTES_PER_NODE, f"{name}: its {rows:,} nodes")
        sheet.nodes = polars_sheet(pl.DataFrame({"target": np.arange(rows) + first}), name, kind)
    return sheet
