"""Check values against independent libraries: cynetdiff for influence, submodlib for the rest.

    pip install --group benchmark
    python benchmarks/agreement.py --data DIR

Prints Markdown tables, and exits with 1 if any figure disagrees.
"""

import argparse
import os
import sys
from pathlib import Path

import networkx as nx
import numpy as np
from cynetdiff.utils import networkx_to_ic_model, networkx_to_lt_model
from scipy.spatial.distance import cdist
from submodlib import FacilityLocationFunction, LogDeterminantFunction

from online_robust.objectives.facility import FacilityLocation
from online_robust.objectives.influence import Influence
from online_robust.objectives.log_determinant import LogDeterminant
from online_robust.objectives.network import Network

MOST_ERRORS = 4
# submodlib keeps similarities in single precision.
MOST_RELATIVE_GAP = 1e-5


def simulated(model, seeds, cascades):
    """The mean size of cynetdiff's forward cascades, and its standard error."""
    model.set_seeds(seeds)
    sizes = []
    for _ in range(cascades):
        model.reset_model()
        model.advance_until_completion()
        sizes.append(model.get_num_activated_nodes())
    return np.mean(sizes), np.std(sizes, ddof=1) / cascades**0.5


def compare_influence(edges, samples, cascades, rng):
    graph = nx.empty_graph(int(edges.max()) + 1)
    graph.add_edges_from(edges.tolist())
    graph = graph.to_directed()
    by_degree = sorted(graph, key=graph.degree, reverse=True)
    seed_sets = {
        "top degree, 1": by_degree[:1],
        "top degree, 10": by_degree[:10],
        "random, 50": rng.choice(len(graph), 50, replace=False).tolist(),
    }
    print("| model | edge weight | seeds | ours | cynetdiff | errors apart |\n" + "|---" * 6 + "|")
    for model, probability in (("ic", 0.01), ("ic", "in-degree"), ("lt", "in-degree")):
        for _, head, fields in graph.edges(data=True):
            weight = 1 / len(graph.pred[head]) if probability == "in-degree" else probability
            fields.update(activation_prob=weight, influence=weight)
        peer, _ = (networkx_to_ic_model if model == "ic" else networkx_to_lt_model)(graph, rng=rng)
        network = Network(edges, undirected=True, probability=probability)
        spread = Influence(network, model, samples=samples)
        for name, seeds in seed_sets.items():
            ours, our_error = spread.value(seeds), spread.standard_error(seeds)
            theirs, their_error = simulated(peer, seeds, cascades)
            apart = abs(ours - theirs) / np.hypot(our_error, their_error)
            print(
                f"| {model} | {probability} | {name} | {ours:.1f} ± {our_error:.1f}"
                f" | {theirs:.1f} ± {their_error:.1f} | {apart:.1f} |"
            )
            yield apart <= MOST_ERRORS


def largest_gap(ours, theirs, rng):
    """The largest relative gap in value or gain, over random sets of 1 to 100 items."""
    gaps = []
    for count in (1, 2, 5, 10, 20, 50, 100):
        *chosen, other = rng.choice(ours.size, count + 1, replace=False).tolist()
        value = theirs.evaluate(set(chosen))
        gain = ours.chain([*chosen, other])[-1]
        gaps.append(abs(ours.value(chosen) - value) / value)
        gaps.append(abs(gain - theirs.marginalGain(set(chosen), other)) / value)
    return max(gaps)


def compare_similarity(size, rng):
    points = rng.normal(size=(size, 5))
    kernel = np.exp(-cdist(points, points, "sqeuclidean") / 4)
    lopsided = rng.random((size, size // 2))
    pairs = {
        "facility location, Gaussian": (
            FacilityLocation.from_points(points, bandwidth=4),
            FacilityLocationFunction(size, "dense", separate_rep=False, sijs=kernel),
        ),
        "facility location, rectangular": (
            FacilityLocation(lopsided),
            FacilityLocationFunction(
                size, "dense", separate_rep=True, n_rep=size // 2, sijs=lopsided.T.copy()
            ),
        ),
    }
    for noise in (1, 0.25):
        # submodlib's function is log det(K + λI), without the half.
        pairs[f"log-determinant, noise {noise}"] = (
            LogDeterminant(kernel, noise).scaled(2),
            LogDeterminantFunction(size, "dense", lambdaVal=1, sijs=kernel / noise),
        )
    print("\n| function | largest relative gap from submodlib |\n|---|---|")
    for name, (ours, theirs) in pairs.items():
        gap = largest_gap(ours, theirs, rng)
        print(f"| {name} | {gap:.1e} |")
        yield gap <= MOST_RELATIVE_GAP


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, default=os.environ.get("ONLINE_ROBUST_DATA"))
    parser.add_argument("--samples", type=int, default=1_000_000, help="reverse-reachable sets")
    parser.add_argument("--cascades", type=int, default=5_000, help="cynetdiff's simulations")
    parser.add_argument("--seed", type=int, default=0, help="of the sets and of cynetdiff")
    options = parser.parse_args()
    if options.data is None:
        parser.error("give --data, or set ONLINE_ROBUST_DATA; see docs/data.md")
    edges = np.loadtxt(options.data / "raw" / "facebook_combined.txt", dtype=np.int64)
    rng = np.random.default_rng(options.seed)
    agreed = [*compare_influence(edges, options.samples, options.cascades, rng)]
    agreed += compare_similarity(500, rng)
    print(f"\n{sum(agreed)} of {len(agreed)} figures agree")
    sys.exit(0 if all(agreed) else 1)


if __name__ == "__main__":
    main()
