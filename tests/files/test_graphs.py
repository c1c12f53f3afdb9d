"""Graphs as they are published give the same arcs, and the same values, as a clean edge list."""

import gzip
import json

import networkx as nx
import pytest
from scipy import io, sparse

from online_robust import InputError, Layout, Upload, open_log
from online_robust.adapters.readers.graphs import read_graph
from support.logs import lines, opened, rewards, saved, warning

STAR = nx.star_graph(3)
STAR.add_node(4)
nx.set_node_attributes(STAR, dict(enumerate(["in", "in", "out", "out", "out"])), "club")
MATRIX = nx.to_scipy_sparse_array(STAR, dtype=float)


def as_json(convert):
    return lambda graph, path: path.write_text(json.dumps(convert(graph)))


def as_d3(graph):
    spec = nx.node_link_data(graph, edges="links")
    return {key: spec[key] for key in ("nodes", "links")}


WITH_ATTRIBUTES = {
    "gml": nx.write_gml,
    "graphml": nx.write_graphml,
    "gexf": nx.write_gexf,
    "net": nx.write_pajek,
    "gml.gz": nx.write_gml,
    "json": as_json(lambda graph: nx.node_link_data(graph, edges="edges")),
    "d3.json": as_json(as_d3),
    "adjacency.json": as_json(nx.adjacency_data),
    "cyjs": as_json(nx.cytoscape_data),
}
WRITERS = WITH_ATTRIBUTES | {
    "g6": nx.write_graph6,
    "s6": lambda graph, path: nx.write_sparse6(graph, path, header=False),
    "adjlist": nx.write_adjlist,
    "multiline_adjlist": nx.write_multiline_adjlist,
    "npz": lambda _, path: sparse.save_npz(path, MATRIX),
}
FROM_ONE = {
    "mtx": lambda _, path: io.mmwrite(path, MATRIX),
    "mat": lambda _, path: io.savemat(path, {"A": MATRIX}),
    "hb": lambda _, path: io.hb_write(path, MATRIX.tocsc()),
}


def written(folder, suffix):
    (WRITERS | FROM_ONE)[suffix](STAR, path := folder / f"star.{suffix}")
    return path


def arcs(graph):
    names = graph.nodes.names
    return {(names[tail], names[head]) for tail, head in zip(*graph[1:3], strict=True)}


@pytest.mark.parametrize("suffix", WRITERS | FROM_ONE)
def test_every_format_gives_the_same_graph(tmp_path, suffix):
    graph = read_graph(written(tmp_path, suffix), undirected="adjlist" in suffix)
    hub, *leaves, alone = (str(node + (suffix in FROM_ONE)) for node in STAR)
    assert graph.nodes.names == (hub, *leaves, alone)
    assert arcs(graph) == {arc for leaf in leaves for arc in [(hub, leaf), (leaf, hub)]}
    if suffix in WITH_ATTRIBUTES:
        assert graph.attributes["club"] == ["in", "in", "out", "out", "out"]


def test_a_graph_in_memory_or_uploaded():
    directed = nx.DiGraph([("b", "Zoë"), ("b", 7)])
    directed.nodes[7]["age"] = 31.0
    packed = Upload(gzip.compress("\n".join(nx.generate_graphml(directed)).encode()))
    for graph in map(read_graph, (directed, packed)):
        assert arcs(graph) == {("b", "Zoë"), ("b", "7")}
        assert graph.attributes == {"age": ["31", "", ""]}


@pytest.mark.parametrize(
    "text",
    [
        'Creator "x" / graph [ / node [ id 1 ] / node [ id 2 ] / edge [ source 1 target 2 ]'
        " / edge [ source 1 target 2 ] ]",
        "LEDA.GRAPH / string / int / -2 / 2 / |{1}| / |{2}| / 1 / 1 2 0 |{1}|",
        "% Pajek / *Vertices 2 / 1 1 / 2 2 / *Edges / 1 2",
        "Source,Target,Type / 2,1,Undirected",
        "1,2,{'weight': np.float64(0.5)} / 2,1,{}",
    ],
)
def test_files_that_networkx_did_not_write(tmp_path, text):
    assert arcs(read_graph(saved(tmp_path, lines(text)))) == {("1", "2"), ("2", "1")}


@pytest.mark.parametrize("suffix", ["gml", "graphml", "net", "json", "mtx", "npz", "mat"])
def test_a_file_that_is_cut_short_is_refused_by_name(tmp_path, suffix):
    path = written(tmp_path, suffix)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 5])
    with pytest.raises(InputError, match=f"star.{suffix}"):
        read_graph(path)


def best(log):
    """The best single item, and what it is worth to the worst group."""
    values = {item: min(rewards(log, item)[0].values()) for item in log.items}
    return max(values, key=values.get), max(values.values())


SELF, MARKET = {"include_self": True}, "%%MatrixMarket matrix coordinate"


@pytest.mark.parametrize(
    ("text", "options", "item", "value"),
    [
        ("3 2 / 0 1 / 0 2", SELF, "0", 1),
        ("5 2 / 1 2 / 1 3", SELF, "1", 3 / 5),
        ("3 2 / 0 1 / 0 2", SELF | {"header": False}, "0", 3 / 4),
        ("3 1 / 0 1 / 0 2", SELF, "0", 3 / 4),
        ("4 3 / 0 1 0.5 / 0 2 0.5 / 0 3 0.5", {"model": "ic"}, "0", 0.625),
        ("Source,Target,Type / a,h,Undirected / b,h,Undirected / c,h,Undirected", SELF, "h", 1),
        ("Source,Target,Type / a,h,Undirected / b,h,Undirected / c,h,Directed", SELF, "h", 3 / 4),
        (f"{MARKET} pattern symmetric / 4 4 3 / 2 1 / 3 1 / 4 1", SELF, "1", 1),
        (f"{MARKET} real general / 4 4 2 / 2 1 0.5 / 2 3 0.5", {"model": "ic"}, "2", 0.5),
    ],
)
def test_published_edge_lists(tmp_path, text, options, item, value):
    assert best(opened(tmp_path, lines(text), **options)) == (item, pytest.approx(value, abs=0.01))


def test_a_line_of_counts_is_a_doubt_that_an_option_settles(tmp_path):
    ring = "".join(f"{node} {(node + 1) % 12}\n" for node in range(12))
    warning(opened(tmp_path, "12 12\n" + ring), "was read as the counts", "--no-header")
    warning(opened(tmp_path, "12 15\n" + ring), "was read as an edge", "--header")
    confirmed = opened(tmp_path, "12 15\n" + ring, header=True)
    assert (len(confirmed.items), confirmed.warnings) == (12, [])
    assert len(read_graph(saved(tmp_path, "14 12\n" + ring)).nodes) == 14


def test_the_attributes_of_nodes_are_groups(tmp_path):
    path, layout = written(tmp_path, "graphml"), Layout(group="club", **SELF)
    listed = opened(
        tmp_path, lines("0 1 / 0 2 / 0 3"), groups=path, items=path, group="club", **SELF
    )
    for log in (open_log(path, layout), open_log(STAR, layout), listed):
        assert rewards(log, "0") == [{"in": 1, "out": pytest.approx(2 / 3)}]
    warning(open_log(path), "--group club")
    warning(open_log(written(tmp_path, "adjlist")), "--undirected")
