"""The hindsight interval on the five public streams, beside reference intervals.

    ONLINE_ROBUST_DATA=DIR python benchmarks/hindsight.py

The references come from a plain greedy search and from subgradient steps on the dual of the linear
relaxation. The lower end is checked by scoring its set on every round.
"""

import os
import sys
from pathlib import Path
from statistics import fmean
from time import process_time

from online_robust.accounting.hindsight import hindsight_interval
from online_robust.adapters.cli.policy_options import BudgetOptions
from online_robust.adapters.readers.log import open_log

# Budget, file of parts, and the reference's lower and upper end.
STREAMS = {
    "hospital": (4, None, 0.2146, 0.276),
    "primary-school": (10, None, 0.1695, 0.223),
    "flights": (30, None, 0.1007, 0.128),
    "karate": (4, None, 0, 0.2335),
    "epinions": (5, "epinions-parts.csv", 0, 0.1710),
}


def measure(folder, name):
    budget, parts, lower, upper = STREAMS[name]
    log = open_log(folder / f"{name}.csv.gz")
    constraint = BudgetOptions(budget, parts and str(folder / parts)).constraint_for(log.items)
    rounds = list(log)
    hindsight_interval(rounds[:2], constraint, effort=0)
    began = process_time()
    found = hindsight_interval(rounds, constraint)
    seconds = process_time() - began
    earned = fmean(revealed.values(found.items).min() for revealed in rounds)
    assert constraint.is_feasible(found.items) and abs(earned - found.lower) < 1e-9
    tight = round(found.lower, 4) >= lower and round(found.upper, 4) <= upper
    print(
        f"{name:15} {found.lower:.4f} .. {found.upper:.4f}   {lower:.4f} .. {upper:.4f}"
        f" {seconds:6.2f}   {'yes' if tight else 'NO'}"
    )
    return tight


if __name__ == "__main__":
    if "ONLINE_ROBUST_DATA" not in os.environ:
        sys.exit("set ONLINE_ROBUST_DATA to the public data folder; see docs/data.md")
    print(f"{'stream':15} {'interval':18} {'reference':17} CPU s   as tight")
    streams = Path(os.environ["ONLINE_ROBUST_DATA"], "streams")
    results = [measure(streams, name) for name in STREAMS]
    sys.exit(not all(results))
