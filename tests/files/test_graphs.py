"""Graphs as they are published give the same arcs, and the same values, as a clean edge list."""

import gzip
import json

import networkx as nx
import pytest
from scipy import io, sparse

from online_robust import InputError, Upload
from online_robust.adapters.readers.graphs import read_graph
from support.logs import lines, saved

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
    graph = read_graph(written(tmp_path, suffix))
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
