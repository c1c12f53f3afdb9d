"""An edge list of plain numbers has a reader of its own, which must agree with the general one."""

import numpy as np
import pytest

from online_robust import InputError, Layout, maximin, open_log
from online_robust.adapters.readers import numbered_graph

ARCS = np.random.default_rng(0).integers(0, 120, (400, 2)).tolist() + [[7, 7], [7, 7], [3, 9]] * 2
ROWS = "".join(f"{source},{target}\n" for source, target in ARCS)
FILES = {
    "a header": ("source,target\n" + ROWS, True),
    "the ends turned round": ("target,source\n" + ROWS, True),
    "tabs under a comment": ("# A directed graph of 120 nodes\n" + ROWS.replace(",", "\t"), True),
    "ids far apart": ("source,target\n" + ROWS + "2000000000,5\n", True),
    "a late name": ("source,target\n" + ROWS + "ann,5\n", False),
    "a leading zero": ("source,target\n" + ROWS + "007,5\n", False),
    "an empty cell": ("source,target\n" + ROWS + ",5\n6,7\n", False),
}


def described(log):
    (revealed,) = log
    cascade = revealed.origins["all"][0].source
    network = cascade.network
    arrays = network.starts, network.sources, network.chances, cascade.roots, revealed.stack.targets
    names = log.items.named(maximin(revealed, 3).items), list(network.names), log.items.names
    return log.reading.to_json(), revealed.label, names, [each.tolist() for each in arrays]


@pytest.mark.parametrize("options", [{}, {"undirected": True, "edge_probability": 0.1}])
@pytest.mark.parametrize("case", FILES)
def test_both_readers_give_the_same_log(tmp_path, monkeypatch, case, options):
    text, plain = FILES[case]
    (path := tmp_path / "graph.txt").write_text(text)
    log = open_log(path, layout := Layout(model="ic", samples=500, **options))
    assert (type(log).__module__ == numbered_graph.__name__) == plain
    monkeypatch.setattr(numbered_graph, "numbered_graph_log", lambda *_: None)
    assert described(log) == described(open_log(path, layout))


def test_an_error_names_the_node(tmp_path):
    (path := tmp_path / "graph.csv").write_text("source,target\n1,30\n2,30\n")
    with pytest.raises(InputError, match=r"round 1: .* those into '30' sum to 1\.8"):
        list(open_log(path, Layout(model="lt", edge_probability=0.9)))
