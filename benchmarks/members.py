"""What each part of `auto` earns, and what its options earn `softmin`.

    ONLINE_ROBUST_DATA=DIR python benchmarks/members.py [auto | softmin | rare]

Every round scores all members, so the hedge can be played again without each of them. The figures
for `auto` are ratios to the whole policy, over 3 seeds. On ego-Facebook the best items overlap.
"""

import sys
from itertools import islice
from unittest.mock import patch

import numpy as np
from reward import mean_reward
from streams import BUDGETS, LATER_BUDGETS, facebook, load

from online_robust import Auto, SoftMin, hindsight_interval
from online_robust.online.auto import searches
from online_robust.online.auto.policy import MEMBERS
from online_robust.online.softmin.hedge import Hedge
from online_robust.simulations.scenarios.crowds import Stationary
from online_robust.simulations.scenarios.traps import Rare

SEEDS = range(3)
SETTINGS = {
    "swap": {"rounding": "swap"},
    "default": {},
    "best": {"rounding": "best"},
    "auto rate": {"forgetting": "auto"},
    "and best": {"forgetting": "auto", "rounding": "best"},
}


class WithoutShortlist(Auto):
    """Weighs only the items that were worth most alone, and none that the learners rate."""

    def _shortlist(self, path, draws, eligible):
        count = len(super()._shortlist(path, draws, eligible))
        return np.argsort(-self._searches.model.worth() - 1e-9 * draws)[:count].copy()


def members_rewards(policy, rounds):
    with patch.object(policy._hedge, "add", wraps=policy._hedge.add) as add:
        mean_reward([policy], rounds)
    return np.array([call.args[0] for call in add.call_args_list])


def hedged_by_round(rewards):
    hedge, earned = Hedge(rewards.shape[1]), []
    for row in np.ascontiguousarray(rewards):
        earned.append(hedge.chances() @ row)
        hedge.add(row)
    return np.array(earned)


def hedged(rewards):
    return hedged_by_round(rewards).sum()


def ablations(items, rounds, budget):
    return np.mean([ablated(items, rounds, budget, seed) for seed in SEEDS], axis=0)


def ablated(items, rounds, budget, seed):
    rewards = members_rewards(Auto(items, budget, seed=seed), rounds)
    earned = [hedged(np.delete(rewards, member, axis=1)) for member in range(len(MEMBERS))]
    earned.append(hedged(members_rewards(WithoutShortlist(items, budget, seed=seed), rounds)))
    plain = {name: search._replace(trust=0) for name, search in searches.SEARCHES.items()}
    with patch.dict(searches.SEARCHES, plain):
        earned.append(hedged(members_rewards(Auto(items, budget, seed=seed), rounds)))
    return np.array(earned) / hedged(rewards)


def show(name, figures):
    print(f"{name:16}" + "".join(f"{figure:>12.4f}" for figure in figures), flush=True)
    return figures


def header(title, columns):
    print(f"{title:16}" + "".join(f"{column:>12}" for column in columns))


def auto():
    header("auto without", (*MEMBERS, "shortlist", "regression"))
    rows = [show(name, ablations(*load(name))) for name in BUDGETS | LATER_BUDGETS]
    show("geometric mean", np.exp(np.log(rows).mean(axis=0)))
    show("ego-Facebook", ablations(4039, [revealed for _, _, revealed in facebook(60)], 20))


def softmin():
    header("softmin / auto", SETTINGS)
    rows = []
    for name in ("hospital", "primary-school", "flights", "karate", "college", "taxis", "bikes"):
        items, rounds, budget = load(name)
        whole = mean_reward([Auto(items, budget, seed=seed) for seed in SEEDS], rounds)
        runs = [[SoftMin(items, budget, seed=s, **own) for s in SEEDS] for own in SETTINGS.values()]
        rows.append(show(name, [mean_reward(policies, rounds) / whole for policies in runs]))
    show("geometric mean", np.exp(np.log(rows).mean(axis=0)))
    scenario = Stationary()
    rounds, shape = list(islice(scenario.stream(0), 1000)), (scenario.items, scenario.budget)
    best = hindsight_interval(rounds, scenario.budget).upper
    print("As a share of the best fixed set, over 1,000 rounds of one seed:")
    show(
        "stationary",
        [mean_reward([SoftMin(*shape, **o)], rounds) / best for o in SETTINGS.values()],
    )


def rare():
    """Total regret against the best fixed set for all the rounds."""
    scenario, marks, found = Rare(), np.array([1000, 2000, 4000, 8000]), []
    for seed in SEEDS:
        rounds = list(islice(scenario.stream(seed), marks[-1]))
        best = hindsight_interval(rounds, scenario.budget).items
        fixed = np.array([revealed.values(best).min() for revealed in rounds])
        rewards = members_rewards(Auto(scenario.items, scenario.budget, seed=seed), rounds)
        found.append([np.cumsum(fixed - hedged_by_round(r)) for r in (rewards, rewards[:, :-1])])
    header("regret after", marks)
    for name, totals in zip(("auto", "no softmin-1"), np.mean(found, axis=0), strict=True):
        show(name, totals[marks - 1])


if __name__ == "__main__":
    parts = {"auto": auto, "softmin": softmin, "rare": rare}
    for part in sys.argv[1:] or parts:
        parts[part]()
