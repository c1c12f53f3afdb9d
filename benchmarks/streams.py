"""The public streams that the benchmarks share; docs/data.md says where they come from."""

import os
import sys
from pathlib import Path

import numpy as np
import polars as pl
from scipy import sparse

from online_robust import Coverage, Round
from online_robust.adapters.cli.policy_options import BudgetOptions
from online_robust.adapters.readers.log import Layout, open_log

BUDGETS = {"hospital": 4, "primary-school": 10, "flights": 30, "karate": 4, "epinions": 5}
LATER_BUDGETS = {"college": 10, "taxis": 10, "air": 2, "bikes": 5, "ci-tests": 100}
HELD_OUT = ("epinions", "college", "taxis")
"""The streams that were kept out of the design of `auto` in release 1.1."""
FURTHER_BUDGETS = {"workplace": 6, "hospital-hourly": 3, "movies": 5, "destinations": 8}


def data_folder():
    if "ONLINE_ROBUST_DATA" not in os.environ:
        sys.exit("set ONLINE_ROBUST_DATA to the public data folder; see docs/data.md")
    return Path(os.environ["ONLINE_ROBUST_DATA"])


def load(name):
    """A stream's items, rounds and constraint."""
    folder = data_folder()
    derived = name in FURTHER_BUDGETS
    log = further(folder, name) if derived else open_log(folder / f"streams/{name}.csv.gz")
    parts = str(folder / "streams/epinions-parts.csv") if name == "epinions" else None
    budget = BudgetOptions((BUDGETS | LATER_BUDGETS | FURTHER_BUDGETS)[name], parts)
    return log.items, list(log), budget.constraint_for(log.items)


def further(folder, name):
    """Other questions asked of the same public data."""
    if name == "workplace":
        contacts = Layout(
            time=1,
            item=2,
            target=3,
            every="90",
            undirected=True,
            include_self=True,
            groups=folder / "raw/metadata_InVS13.dat",
        )
        return open_log(folder / "raw/tij_InVS13.dat.gz", contacts)
    if name == "hospital-hourly":
        events = pl.read_csv(folder / "streams/hospital.csv.gz")
        return open_log(events.with_columns(pl.col("round") // 4))
    if name == "destinations":
        events = pl.read_csv(folder / "streams/flights.csv.gz")
        return open_log(
            events.select("round", "group", item=pl.col("target").str.slice(4), target="item")
        )
    ratings = pl.read_csv(folder / "raw/ml-latest-small/ratings.csv")
    return open_log(
        ratings.filter(pl.len().over("movieId") >= 20).select(
            round=pl.col("timestamp") // (60 * 86_400),
            item="movieId",
            target="userId",
            group=pl.col("userId") % 2,
        )
    )


def facebook(rounds, groups=8):
    """ego-Facebook with each arc kept with probability 0.5. A node reaches itself too.

    Yields each round as a matrix of items by targets and as a `Round`. Groups are runs of nodes.
    """
    edges = np.loadtxt(data_folder() / "raw/facebook_combined.txt", dtype=int)
    arcs, size = np.vstack([edges, edges[:, ::-1]]), edges.max() + 1
    bounds = np.linspace(0, size, groups + 1).astype(int)
    rng = np.random.default_rng(0)
    for _ in range(rounds):
        kept = arcs[rng.random(len(arcs)) < 0.5]
        reach = sparse.csr_array((np.ones(len(kept)), kept.T), (size, size)) + sparse.eye_array(
            size
        )
        by_group = {f"g{g}": Coverage(reach[:, bounds[g] : bounds[g + 1]]) for g in range(groups)}
        yield reach, bounds, Round(by_group)
