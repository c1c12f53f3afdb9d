"""Seeds on graphs, with default settings, scored by cynetdiff's forward simulation.

python benchmarks/seeds.py quality DATA      DBLP, NetHEPT and graph_spa_500_0
python benchmarks/seeds.py peer DATA         NetHEPT, beside PyNetIM's IMM and OPIM-C
python benchmarks/seeds.py large COMMAND     a million nodes, beside an earlier release's command
python benchmarks/seeds.py intervals         how often the interval and the bound are wrong

cynetdiff is in the `benchmark` group. `peer` also needs `pip install pynetim`.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from array import array
from itertools import combinations, product
from pathlib import Path

import numpy as np
import polars as pl

OURS = Path(sys.executable).parent / "online-robust"
SPA = {"ethnicity": 0.0734, "age": 0.0714, "region": 0.0549}
RATIOS = (
    "\nAgainst {}: {:.2f} of the time by the clock, {:.2f} of the CPU time, {:.2f} of the memory."
)
# What a user of PyNetIM would write for the same job.
PYNETIM = """
import json, sys, time
import numpy as np
from pynetim import IMGraph, IMMAlgorithm, OPIMCAlgorithm
arcs = np.loadtxt(sys.argv[1], np.int64, delimiter=",", skiprows=1)
arcs = np.unique(arcs[arcs[:, 0] != arcs[:, 1]], axis=0)
chances = 1 / np.bincount(arcs[:, 1])[arcs[:, 1]]
graph = IMGraph(list(map(tuple, arcs.tolist())), chances.tolist(), directed=True, renumber=False)
began = time.perf_counter()
if sys.argv[2] == "IMM":
    seeds = IMMAlgorithm(graph, "IC", 0.1, random_seed=1).run(50)
else:
    seeds = OPIMCAlgorithm(graph, "IC", random_seed=1).run(50, 0.01)
print(json.dumps({"items": list(seeds), "seconds": time.perf_counter() - began}))
"""


def solved(command, *arguments, timeout=150):
    """A command's JSON, with its wall and processor seconds and its peak megabytes."""
    return measured([command, "solve", *map(str, arguments), "--model", "ic", "--json"], timeout)


def measured(line, timeout=150):
    began, command = time.perf_counter(), line[0]
    # Another install has its own Numba, and its own cache.
    own = {k: v for k, v in os.environ.items() if command == OURS or not k.startswith("NUMBA_")}
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=own) as process:
        timer = threading.Timer(timeout, process.kill)
        timer.start()
        try:
            output = process.stdout.read()
        finally:
            timer.cancel()
        _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began, usage.ru_utime + usage.ru_stime
    if status:
        sys.exit(f"{command} gave no answer in {seconds[0]:.0f} s of the {timeout:g} allowed.")
    return json.loads(output), (*seconds, usage.ru_maxrss / 1024)


def cost(figures):
    return "{:.1f} s | {:.1f} s | {:.0f} MB".format(*figures)


class Simulator:
    """`chance` is that of every arc; without it, 1 / the in-degree of its head."""

    def __init__(self, arcs, nodes, chance=None):
        from cynetdiff.models import IndependentCascadeModel

        arcs = arcs[arcs[:, 0] != arcs[:, 1]]
        self.sources, self.targets = np.divmod(np.unique(arcs[:, 0] * nodes + arcs[:, 1]), nodes)
        self.nodes, degrees = nodes, np.bincount(self.targets)[self.targets]
        self.chances = 1 / degrees if chance is None else np.full(len(degrees), chance)
        starts = np.searchsorted(self.sources, np.arange(nodes))
        self.model = IndependentCascadeModel(
            array("I", starts.astype(np.uint32).tobytes()),
            array("I", self.targets.astype(np.uint32).tobytes()),
            activation_probs=array("f", self.chances.astype(np.float32).tobytes()),
            rng=1,
        )

    def spread(self, seeds, runs):
        """The mean, and the half width of its 95% interval."""
        self.model.set_seeds(map(int, seeds))
        counts = [self._run().get_num_activated_nodes() for _ in range(runs)]
        return np.mean(counts), 1.96 * np.std(counts) / runs**0.5

    def shares(self, result, groups, runs):
        """Each group's expected share, for one set or a lottery."""
        reached = np.zeros(self.nodes)
        for seeds, chance in zip(result["sets"], result.get("chances", [1]), strict=True):
            self.model.set_seeds(map(int, seeds))
            count = max(round(runs * chance), 20)
            for done in range(0, count, 10_000):
                found = array("I")
                for _ in range(min(count - done, 10_000)):
                    found.extend(self._run().get_activated_nodes())
                reached += np.bincount(found, minlength=self.nodes) * chance / count
        codes = np.unique(groups, return_inverse=True)[1]
        return np.bincount(codes, reached) / np.bincount(codes)

    def _run(self):
        self.model.reset_model()
        self.model.advance_until_completion()
        return self.model


def quality(data, cases, seed, more):
    raw, options = Path(data) / "raw", ["--seed", seed, *more]
    print("| case | printed | true | wanted | bound | samples | wall | CPU | memory |")
    print("|---" * 9 + "|")

    def report(name, result, figures, true, wanted, scale=1):
        printed, bound = result["value"] * scale, result["bound"] * scale
        print(
            f"| {name} | {printed:.4g} | {true:.4g} | {wanted:.4g} | {bound:.4g}"
            f" | {result['samples']:,} | {cost(figures)} |",
            flush=True,
        )

    if "dblp" in cases:
        edges, groups = raw / "dblp.edges.csv", raw / "dblp.groups.csv"
        reading = [edges, "--groups", groups, "--undirected", "--edge-probability", 0.1]
        result, figures = solved(OURS, "maximin", *reading, "--budget", 50, *options)
        arcs, labels = pl.read_csv(edges).to_numpy(), pl.read_csv(groups).sort("node")["group"]
        simulator = Simulator(np.vstack([arcs, arcs[:, ::-1]]), len(labels), 0.1)
        report("DBLP", result, figures, simulator.shares(result, labels, 40_000).min(), 0.0422)
    edges, nodes = raw / "graph_spa_500_0.edges.txt", raw / "graph_spa_500_0.nodes.csv"
    arcs, people = np.loadtxt(edges, np.int64), pl.read_csv(nodes)
    asked = [("maximin", name, 0.985 * best) for name, best in SPA.items() if name in cases]
    for command, name, wanted in asked + [("lottery", "region", 0.072)] * ("lottery" in cases):
        reading = [edges, "--groups", nodes, "--group", name, "--edge-probability", 0.1]
        result, figures = solved(OURS, command, *reading, "--budget", 15, *options)
        true = Simulator(arcs, 500, 0.1).shares(result, people[name], 200_000).min()
        report(f"spa, {command} by {name}", result, figures, true, wanted)
    if "people" in cases:
        with tempfile.TemporaryDirectory() as folder:
            groups = Path(folder) / "groups.csv"
            groups.write_text("node,group\n" + "".join(f"{v},p{v}\n" for v in range(500)))
            reading = [edges, "--groups", groups, "--edge-probability", 0.4]
            result, figures = solved(OURS, "maximin", *reading, "--budget", 25, *options)
        # A run tells little about one person: a share of 0.11 is still only known to ±0.9%.
        true = Simulator(arcs, 500, 0.4).shares(result, np.arange(500), 400_000).min()
        report(f"spa, 500 groups of one ({result['status']})", result, figures, true, 0)
    if "nethept" in cases:
        edges = raw / "nethept.csv.gz"
        result, figures = solved(OURS, "maximin", edges, "--budget", 50, *options)
        arcs = pl.read_csv(edges).to_numpy()
        simulator, count = Simulator(arcs, int(arcs.max()) + 1), len(np.unique(arcs))
        true, _ = simulator.spread(result["items"], 10_000)
        report("NetHEPT", result, figures, true, 955, count)


def peer(data, repeats):
    """Whole commands, from the file to the seeds. Each figure is the median of runs in turn."""
    edges = Path(data) / "raw" / "nethept.csv.gz"
    commands = {
        "online-robust": lambda: solved(OURS, "maximin", edges, "--budget", 50),
        "IMM, ε = 0.1": lambda: measured([sys.executable, "-c", PYNETIM, edges, "IMM"]),
        "OPIM-C, ε = 0.01": lambda: measured([sys.executable, "-c", PYNETIM, edges, "OPIM-C"]),
    }
    commands["online-robust"]()  # Compiles the kernels.
    runs = [[run() for run in commands.values()] for _ in range(repeats)]
    figures = np.median([[own for _, own in turn] for turn in runs], axis=0)
    arcs = pl.read_csv(edges).to_numpy()
    simulator = Simulator(arcs, int(arcs.max()) + 1)
    print("| | true spread | wall | CPU | memory |\n" + "|---" * 5 + "|")
    for name, (result, _), own in zip(commands, runs[0], figures, strict=True):
        true, error = simulator.spread(result["items"], 10_000)
        print(f"| {name} | {true:.1f} ± {error:.1f} | {cost(own)} |")
    print(RATIOS.format("IMM", *figures[0] / figures[1]))
    search = np.median([turn[1][0]["seconds"] for turn in runs])
    print(f"Our whole command takes {figures[0][0] / search:.2f} of IMM's search alone.")


def large(earlier, nodes, powers, chance, timeout, more):
    """Degrees follow power laws, as in Chung and Lu's model, or are even if the `powers` are 1.

    With the defaults, 1.0's greedy set meets its bound. Where it doesn't, as at 1 / in-degree, 1.0
    goes on to anneal for up to an hour, which says nothing about reading and sampling.
    """
    rng = np.random.default_rng(0)
    ends = [
        rng.permutation(nodes)[(nodes * rng.random(5 * nodes) ** power).astype(int)]
        for power in powers
    ]
    asked = ["--budget", 50, *["--edge-probability", chance] * (chance is not None)]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "graph.csv"
        pl.DataFrame({"source": ends[0], "target": ends[1]}).write_csv(path)
        small = Path(folder) / "small.csv"
        pl.DataFrame({"source": ends[0][:500], "target": ends[1][:500]}).write_csv(small)
        runs = {
            "this release": (OURS, more),
            "earlier": (earlier, []),
        }
        found = {}
        for name, (command, own) in runs.items():
            solved(command, "maximin", small, "--budget", 5)  # Compiles the kernels.
            found[name] = solved(command, "maximin", path, *asked, *own, timeout=timeout)
            print(f"{name}: {cost(found[name][1])}", file=sys.stderr, flush=True)
    simulator, count = Simulator(np.column_stack(ends), nodes, chance), len(np.unique(ends))
    print("| | printed spread | true spread | wall | CPU | memory |\n" + "|---" * 6 + "|")
    for name, (result, figures) in found.items():
        printed = result["value"] * count
        true, error = simulator.spread(result["items"], min(int(2e7 / printed), 10_000))
        print(f"| {name} | {printed:,.0f} | {true:,.0f} ± {error:,.0f} | {cost(figures)} |")
    (_, ours), (_, theirs) = found.values()
    print(RATIOS.format("the earlier release", *np.divide(ours, theirs)))


def intervals(runs):
    """On a graph so small that every choice of live edges can be listed."""
    from online_robust import influence_by_group, maximin

    rng, nodes = np.random.default_rng(3), 8
    pairs = rng.permutation(list(combinations(range(nodes), 2)))[:13].tolist()
    edges = [(*rng.permutation(pair).tolist(), rng.uniform(0.2, 0.7)) for pair in pairs]
    worlds = np.array(list(product([0, 1], repeat=len(edges))))
    odds = np.prod(np.where(worlds, [e[2] for e in edges], [1 - e[2] for e in edges]), axis=1)

    def truth(seeds):
        reached = np.tile(np.isin(np.arange(nodes), seeds), (len(worlds), 1))
        for _, (at, (source, target, _)) in product(range(nodes), enumerate(edges)):
            reached[:, target] |= reached[:, source] & (worlds[:, at] == 1)
        return (odds @ reached).reshape(2, -1).sum(axis=1).min()

    values = {pair: truth(pair) for pair in combinations(range(nodes), 2)}
    groups, misses, low, off = {node: node * 2 // nodes for node in range(nodes)}, 0, 0, 0.0
    for seed in range(runs):
        result = maximin(influence_by_group(edges, groups), 2, seed=seed)
        true = values[result.items]
        misses += not result.interval[0] <= true <= result.interval[1]
        low += result.bound < max(values.values())
        off = max(off, abs(result.value / true - 1))
    print(f"Of {runs} runs, the interval missed in {misses} and the bound was too low in {low}.")
    print(f"The value was off by at most {off:.2%}.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("part", choices=["quality", "peer", "large", "intervals"])
    parser.add_argument("path", nargs="?")
    parser.add_argument("--cases", default=f"dblp,{','.join(SPA)},lottery,people,nethept")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--nodes", type=int, default=1_000_000)
    parser.add_argument("--powers", type=float, nargs=2, default=(2.5, 1.5), help="out and in")
    parser.add_argument("--edge-probability", default="0.01", help="a number, or in-degree")
    parser.add_argument("--timeout", type=float, default=150, help="for a run on the large graph")
    parser.add_argument("--repeats", type=int, default=3, help="of each command beside the peer")
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--time-limit", help="for a machine that is busy with other work")
    given = parser.parse_args()
    limit = ["--time-limit", given.time_limit] * bool(given.time_limit)
    if given.part == "quality":
        quality(given.path, given.cases.split(","), given.seed, limit)
    elif given.part == "peer":
        peer(given.path, given.repeats)
    elif given.part == "large":
        chance = None if given.edge_probability == "in-degree" else float(given.edge_probability)
        large(given.path, given.nodes, given.powers, chance, given.timeout, limit)
    else:
        intervals(given.runs)
