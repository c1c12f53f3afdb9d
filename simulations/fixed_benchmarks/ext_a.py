"""The best fixed selection for the groups' time-averaged functions (Torrico et al.)."""

from functools import partial

import numpy as np

from online_robust.offline.groups import Groups
from online_robust.offline.maximin.solve import maximin
from online_robust.simulations.fixed_benchmarks.base import Benchmark, Finished, Row, rounded_up

_EPSILON = 0.1


def ext_a(run: Finished) -> Benchmark:
    """ext-A may use many times the budget, so a selection of the policy's size is scored too."""
    policy, means = run.policy, run.means
    groups = Groups.of(means.functions)
    solve = partial(maximin, seed=policy.seed, progress=run.progress)
    extend = partial(solve, budget=policy.constraint, epsilon=policy.epsilon or _EPSILON)
    extended = extend(groups)
    trimmed = tuple(sorted(set[int]().union(*extended.sets[: policy.set_count])))
    like = max(solve(groups, run.like_budget).items, trimmed, key=lambda s: groups.values(s).min())
    # A group is no limit on a round that lacks it, so there it counts as fully served.
    certified = groups.mixed(np.diag(means.presence), groups.names).shifted(means.absent)
    bound = (extend(certified) if means.absent.any() else extended).bound
    assert bound is not None
    rows = [
        Row("ext-A at the policy's size", run.reward(like), len(like)),
        Row(
            "ext-A with all the sets that it asks for",
            run.reward(extended.items),
            len(extended.items),
        ),
    ]
    figures = {
        "reward": rows[0].reward,
        "bound": bound,
        "extended": {"reward": rows[1].reward, "size": rows[1].size},
    }
    meaning = (
        "The best fixed selection found for the groups' averages over time, scored on the real"
        " rounds. It proves that no fixed set within the budget earns more than"
        f" {rounded_up(bound):g}."
    )
    return Benchmark(meaning, rows, like, figures, ceiling=bound)
