"""Mean worst-group reward when a policy sees only the rows of its own items.

    ONLINE_ROBUST_DATA=DIR python benchmarks/played.py [bandits|history|softmin] [STREAM ...]

- bandits: `auto` beside the best of six bandit settings, picked for each stream after the fact.
- history: the last two thirds, with the first third as history, cold, and with a frozen set.
- softmin: `auto` beside OnlineSoftMin on the rounds that `auto` hopes for.

`auto` was designed on the first eight streams. The others were run only afterwards.
"""

import argparse

import numpy as np
import streams

from online_robust import Auto, Round, SoftMin
from online_robust.adapters.readers.log import open_log
from online_robust.constraints.kinds import as_constraint
from online_robust.online.auto.window import Window
from online_robust.online.auto.window_kernels import Past
from online_robust.online.catalog import make_policy
from online_robust.online.played.policy import PlayedAuto
from online_robust.online.policy import Choice

DESIGNED_ON = {
    "hospital": 4,
    "primary-school": 10,
    "flights": 30,
    "karate": 4,
    "epinions": 10,
    "college": 10,
    "taxis": 10,
    "air": 2,
}
PUBLISHED = DESIGNED_ON | {"bikes": 5, "ci-tests": 100}
FURTHER = ["bikes", "ci-tests", "workplace", "hospital-hourly", "movies", "destinations"]
BANDITS = [
    ("ucb", {"bonus": 0.2}),
    ("ucb", {"bonus": 0.7}),
    ("ucb", {"bonus": 0.3, "forgetting": 0.9}),
    ("ucb", {"bonus": 0.3, "forgetting": 0.98}),
    ("epsilon-greedy", {"exploration": 0.1}),
    ("epsilon-greedy", {"exploration": 0.2, "forgetting": 0.9}),
]


def load(name):
    if name not in PUBLISHED:
        return streams.load(name)
    log = open_log(streams.data_folder() / f"streams/{name}.csv.gz")
    return log.items, list(log), PUBLISHED[name]


def mean_reward(policy, rounds):
    total = 0.0
    for revealed in rounds:
        total += revealed.values(policy.select().indices).min()
        policy.update(revealed)
    return total / len(rounds)


def rewards(stream, seeds, name="auto", history=(), **options):
    items, rounds, budget = stream
    found = []
    for seed in seeds:
        policy = make_policy(name, items, budget, seed=seed, feedback="played", **options)
        for past in history:
            policy.learn(past)
        found.append(mean_reward(policy, rounds))
    return found


def bandits(stream, seeds, tuning):
    tried = [rewards(stream, seeds[:tuning], name, **options) for name, options in BANDITS]
    best = int(np.mean(tried, axis=1).argmax())
    name, options = BANDITS[best]
    rival = tried[best] + rewards(stream, seeds[tuning:], name, **options)
    return {"auto": np.mean(rewards(stream, seeds)), f"{name} {options}": np.mean(rival)}


def best_set(items, rounds, budget):
    level = np.mean([revealed.totals.mean() for revealed in rounds]) / 4
    window = Window(list(map(Past, rounds)), np.arange(len(items)))
    return window.best(np.ones(len(rounds)), level, as_constraint(budget, items), 1, sweeps=1)[0]


def history(stream, seeds, _):
    items, rounds, budget = stream
    past, rest = rounds[: len(rounds) // 3], rounds[len(rounds) // 3 :]
    warm = Auto(items, budget, feedback="played")
    for revealed in past:
        warm.learn(revealed)
    # The better, after the fact, of the history's best fixed set and the policy's first decision.
    frozen = max(
        np.mean([revealed.values(chosen).min() for revealed in rest])
        for chosen in (best_set(items, past, budget), warm.select().indices)
    )
    return {
        "with history": np.mean(rewards((items, rest, budget), seeds, history=past)),
        "cold": np.mean(rewards((items, rest, budget), seeds)),
        "frozen": frozen,
    }


class HopefulSoftMin(PlayedAuto):
    """Plays what OnlineSoftMin plays after each of the rounds that `auto` hopes for."""

    learner = None

    def _choose(self):
        if (outlook := self._outlook()) is None:
            return super()._choose()
        if self.learner is None:
            self.learner = SoftMin(self.items, self.constraint, forgetting=0.5, seed=self.seed)
        support = np.arange(len(self.items))
        hoped = self._expected(support, outlook.hopes, outlook.backed)
        groups = {
            str(g): hoped.group(g, len(support)) for g in np.flatnonzero(self._groups.weights)
        }
        self.learner.update(Round(groups, scales=dict.fromkeys(groups, 1.0)))
        return Choice([self.learner.select().indices], None)


def softmin(stream, seeds, _):
    items, rounds, budget = stream
    rival = [mean_reward(HopefulSoftMin(items, budget, seed=seed), rounds) for seed in seeds]
    return {"auto": np.mean(rewards(stream, seeds)), "softmin": np.mean(rival)}


if __name__ == "__main__":
    comparisons = {each.__name__: each for each in (bandits, history, softmin)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("comparison", nargs="?", default="bandits", choices=comparisons)
    parser.add_argument("streams", nargs="*")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tuning-seeds", type=int, default=5, help="those that pick the bandit")
    given = parser.parse_args()
    for names in [given.streams] if given.streams else (DESIGNED_ON, FURTHER):
        ratios = []
        for name in names:
            row = comparisons[given.comparison](load(name), range(given.seeds), given.tuning_seeds)
            (title, own), *rivals = row.items()
            ratios.append([own / reward for _, reward in rivals])
            others = (
                f"{rival} {reward:.4f} ({own / reward:.2f} times)" for rival, reward in rivals
            )
            print(f"{name:16} {title} {own:.4f}", *others, sep="   ", flush=True)
        means, least = np.exp(np.log(ratios).mean(axis=0)), np.min(ratios, axis=0)
        print(f"Ratios: geometric mean {means.round(2)}, least {least.round(2)}", flush=True)
