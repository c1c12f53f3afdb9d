"""Clicks on a catalogue that keeps growing, with and without attributes, beside Vowpal Wabbit.

    python benchmarks/attributes.py [clicks|speed] [--seeds 10]

A catalogue starts with 30 items, and gains five a day. Each day some are shown to 100 visitors
each. An item's rate is that of its category, one of six, times a factor of its own.

- clicks: `auto` with no attribute, the category, a useless one and both. Vowpal Wabbit knows the
  category and the item, and has the best of its settings, picked for each catalogue afterwards.
- speed: a round of five picks, from Python, with 100 and with 10,000 items.

No constant of `auto` was fitted to these catalogues. It needs `pip install --group benchmark`.
"""

import argparse
import itertools
import time
from typing import NamedTuple

import numpy as np
from vowpalwabbit import Workspace

from online_robust import Auto, Engine

VISITORS = 100


class Catalogue(NamedTuple):
    """`between` and `within` are the spreads of the logarithms of the rates."""

    days: int = 100
    picks: int = 5
    rate: float = 0.02
    between: float = 0.8
    within: float = 0.3
    lifetime: int = 10
    first: int = 30


CATALOGUES = {
    "items last 10 days": Catalogue(),
    "items last for ever": Catalogue(lifetime=10**6),
    "few clicks, 3 days": Catalogue(rate=0.005, lifetime=3, picks=3),
    "categories say less": Catalogue(between=0.5, within=0.5, picks=8),
}
COLUMNS = {"none": (), "category": ("kind",), "useless": ("hue",), "both": ("kind", "hue")}
RIVALS = list(itertools.product((0.1, 0.5, 2.0), (0.0, 0.1), (0.0, 0.5)))


class Ours:
    def __init__(self, picks, seed, columns):
        self.picks, self.seed, self.columns, self.engine = picks, seed, columns, None

    def change(self, new, gone):
        known = {item: {name: row[name] for name in self.columns} for item, row in new.items()}
        if self.engine is None:
            policy = Auto(list(new), self.picks, feedback="played", seed=self.seed)
            self.engine = Engine(policy, attributes=known)
        else:
            self.engine.add_items(list(new), attributes=known)
        self.engine.set_available(gone, False)

    def select(self):
        return self.engine.select().items

    def update(self, clicks):
        rows = [(item, f"{item}/{at}") for item, count in clicks.items() for at in range(count)]
        self.engine.update({"events": [{"item": item, "target": who} for item, who in rows]})


class Wabbit:
    """A contextual bandit with a line for each item. It shows those with the best scores."""

    def __init__(self, picks, seed, rate, exploration, decay):
        self.model = Workspace(f"--cb_adf --cb_type mtr -l {rate} --power_t {decay} --quiet")
        self.picks, self.exploration, self.lines = picks, exploration, {}
        self.rng = np.random.default_rng(seed)

    def change(self, new, gone):
        self.lines |= {item: f"|a kind={row['kind']} item={item}" for item, row in new.items()}
        for item in gone:
            del self.lines[item]

    def select(self):
        items = list(self.rng.permutation(list(self.lines)))
        costs = self.model.predict([self.lines[item] for item in items])
        ranked = [items[at] for at in np.argsort(costs, kind="stable")]
        kept = ranked[: self.picks - self.rng.binomial(self.picks, self.exploration)]
        return list(dict.fromkeys([*kept, *items[: 2 * self.picks]]))[: self.picks]

    def update(self, clicks):
        for item, count in clicks.items():
            self.model.learn([f"0:{-count / 10}:1 {self.lines[item]}"])


def play(catalogue, seed, player):
    """The clicks that the picks could expect, and the seconds of a day's select and update."""
    rng, visits = np.random.default_rng(seed), np.random.default_rng([seed, 1])
    kinds = catalogue.rate * rng.permutation(np.exp(catalogue.between * np.linspace(-1.5, 1.5, 6)))
    rates, born, total, seconds = {}, [], 0.0, []
    for day in range(catalogue.days):
        new = {}
        for _ in range(5 if day else catalogue.first):
            item, kind = f"i{len(rates)}", rng.integers(6)
            rates[item] = min(kinds[kind] * rng.lognormal(0, catalogue.within), 1)
            new[item] = {"kind": f"k{kind}", "hue": f"h{rng.integers(6)}"}
        born.append(list(new))
        player.change(new, born[day - catalogue.lifetime] if day >= catalogue.lifetime else [])
        began = time.process_time()
        shown = player.select()
        player.update({item: int(visits.binomial(VISITORS, rates[item])) for item in shown})
        seconds.append(time.process_time() - began)
        total += VISITORS * sum(rates[item] for item in shown)
    return total, np.median(seconds)


def clicks(seeds):
    for title, catalogue in CATALOGUES.items():

        def mean(kind, *options, on=catalogue):
            return np.mean([play(on, seed, kind(on.picks, seed, *options))[0] for seed in seeds])

        ours = {name: mean(Ours, columns) for name, columns in COLUMNS.items()}
        rival, setting = max((mean(Wabbit, *setting), setting) for setting in RIVALS)
        ratios = (f"{name} {each / ours['none']:.3f}" for name, each in ours.items())
        beside = f"category over Vowpal Wabbit {setting}: {ours['category'] / rival:.3f}"
        print(f"{title:20} {ours['none']:.0f} clicks;", *ratios, beside, sep="  ", flush=True)


def speed(_):
    for size in (100, 10_000):
        catalogue = Catalogue(days=20, lifetime=10**6, first=size - 50)
        ours = [play(catalogue, 0, Ours(5, 0, ("kind",)))[1] for _ in range(2)][-1]
        rival = play(catalogue, 0, Wabbit(5, 0, *RIVALS[0]))[1]
        print(f"{size:6} items: {1e3 * ours:.2f} ms, Vowpal Wabbit {1e3 * rival:.2f} ms")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", nargs="?", default="clicks", choices=["clicks", "speed"])
    parser.add_argument("--seeds", type=int, default=10)
    given = parser.parse_args()
    {"clicks": clicks, "speed": speed}[given.measure](range(given.seeds))
