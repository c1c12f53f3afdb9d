"""What each part of `auto` earns, and what each rounding earns `softmin`.

    ONLINE_ROBUST_DATA=DIR python benchmarks/members.py [auto | roundings]

Every round scores all members, so the hedge can be played again without each of them. The figures
for `auto` are ratios to the whole policy, over 5 seeds. On ego-Facebook the best items overlap.
"""

import sys
from itertools import combinations, islice
from unittest.mock import patch

import numpy as np
from reward import SEEDS, mean_reward
from streams import BUDGETS, LATER_BUDGETS, facebook, load

from online_robust import Auto, SoftMin
from online_robust.online.auto import searches
from online_robust.online.auto.policy import MEMBERS
from online_robust.online.softmin.hedge import Hedge
from online_robust.online.softmin.rounding import ROUNDINGS
from online_robust.simulations.scenarios.crowds import Stationary


class WithoutShortlist(Auto):
    """Weighs only the items that were worth most alone, and none that the learners rate."""

    def _shortlist(self, path, draws, eligible):
        count = len(super()._shortlist(path, draws, eligible))
        return np.argsort(-self._searches.model.worth() - 1e-9 * draws)[:count].copy()


def members_rewards(policy, rounds):
    with patch.object(policy._hedge, "add", wraps=policy._hedge.add) as add:
        mean_reward([policy], rounds)
    return np.array([call.args[0] for call in add.call_args_list])


def hedged(rewards):
    hedge, earned = Hedge(rewards.shape[1]), 0.0
    for row in np.ascontiguousarray(rewards):
        earned += hedge.chances() @ row
        hedge.add(row)
    return earned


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


def best_fixed(rounds, size, budget):
    """By enumeration, with each group's targets as the bits of a number."""
    bits = np.zeros((size, len(rounds), len(rounds[0])), np.uint64)
    for at, revealed in enumerate(rounds):
        for group, function in enumerate(revealed.functions):
            items, targets, _ = function.entries()
            np.bitwise_or.at(bits[:, at, group], items, np.uint64(1) << targets.astype(np.uint64))
    totals = np.bitwise_count(np.bitwise_or.reduce(bits))
    return max(
        (np.bitwise_count(np.bitwise_or.reduce(bits[list(chosen)])) / totals).min(axis=1).mean()
        for chosen in combinations(range(size), budget)
    )


def roundings():
    header("softmin", ROUNDINGS)
    for name in ("primary-school", "hospital", "flights"):
        items, rounds, budget = load(name)
        runs = [[SoftMin(items, budget, rounding=way, seed=s) for s in SEEDS] for way in ROUNDINGS]
        show(name, [mean_reward(policies, rounds) for policies in runs])
    scenario, shares = Stationary(), []
    for seed in SEEDS:
        rounds, shape = list(islice(scenario.stream(seed), 1000)), (scenario.items, scenario.budget)
        earned = [mean_reward([SoftMin(*shape, rounding=w, seed=seed)], rounds) for w in ROUNDINGS]
        shares.append(np.array(earned) / best_fixed(rounds, *shape))
    print("As a share of the best fixed set, over 1,000 rounds:")
    show("stationary", np.mean(shares, axis=0))


if __name__ == "__main__":
    for part in sys.argv[1:] or ("auto", "roundings"):
        {"auto": auto, "roundings": roundings}[part]()
