"""Algorithms for one function, on which the robust solvers are built."""

import math
from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np

from online_robust.arrays import FloatArray, IntArray, as_set
from online_robust.constraints.base import Builder, Constraint, Matroid, Quotas
from online_robust.constraints.intersection import Intersection
from online_robust.constraints.knapsack import Knapsack
from online_robust.errors import InputError
from online_robust.objectives.base import Tracker
from online_robust.offline.searching import Queries
from online_robust.offline.selection import Selection, all_but_one, builder_with
from online_robust.validation import number, one_of, whole_number


class Subroutine(ABC):
    """The algorithm A of Torrico et al.: it adds one feasible set to a selection."""

    randomized: ClassVar[bool] = False
    """Whether `factor` holds only in expectation, and so proves nothing about one run."""
    slacks: ClassVar[tuple[float, float, str] | None] = None
    """If it has a `slack`: the least, the most, and which of these ends are open."""
    slack = 0.1

    def __init__(self, slack: float | None = None, seed: int = 0) -> None:
        if slack is not None and self.slacks is not None:
            self.slack = number("slack", slack, *self.slacks[:2], ends=self.slacks[2])
        if self.randomized:
            self.rng = np.random.default_rng(whole_number("seed", seed))

    @abstractmethod
    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        """Add a feasible set of new items to `selection`, and return them in the order picked.

        It ends when no item that fits adds anything, so the set may be smaller than allowed.
        """

    def factor(self, constraint: Constraint) -> float:
        """The share 1-β of the best feasible set's gain that is promised, or 0 if none is."""
        return greedy_factor(constraint)

    def grow_with_bound(
        self, selection: Selection, constraint: Constraint
    ) -> tuple[list[int], float]:
        """The picks, and the least of the bounds that the run proves."""
        bound = selection.bound(constraint)
        picked = self.grow(selection, constraint)
        bound = min(bound, selection.bound(constraint))
        if not self.randomized:
            bound = min(bound, selection.tracker.value / self.factor(constraint))
        return picked, bound


def is_cardinality(constraint: Constraint) -> bool:
    quotas = constraint.as_quotas()
    return quotas is not None and len(quotas.limits) == 1


def greedy_factor(constraint: Constraint, accuracy: float = 1.0) -> float:
    """The promise when each pick gains at least `accuracy` times what the best one would.

    See Fisher, Nemhauser and Wolsey (1978), and Calinescu, Chekuri, Pál and Vondrák (2011).
    """
    if is_cardinality(constraint):
        return -math.expm1(-accuracy)
    if isinstance(constraint, Matroid):
        return accuracy / (accuracy + 1)
    if isinstance(constraint, Intersection):
        return accuracy / (accuracy + len(constraint.matroids))
    # All that can be said under any other constraint is that the first pick is a good one.
    return accuracy / constraint.rank


class LazyGreedy(Subroutine):
    """Pick the item that adds most, again and again (Nemhauser, Wolsey and Fisher 1978).

    It gains 1-1/e of the best for a number of items, 1/2 for a matroid and 1/(p+1) for p matroids.
    It takes at most n·r queries for n items and rank r, and mostly a few times n. Ties go to the
    lower index.
    """

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        return complete(selection, constraint.start())


def complete(selection: Selection, builder: Builder, costs: FloatArray | None = None) -> list[int]:
    """Go on greedily from a feasible set, by gain or by gain per unit of `costs`."""
    rank, live = builder.constraint.rank, selection.live()
    while len(builder.chosen) < rank:
        if (item := selection.best(live, builder, costs)) is None:
            break
        selection.add(item, builder)
    return builder.chosen


class StochasticGreedy(Subroutine):
    """Pick the best of a random sample of (n/r)·ln(1/`slack`) items on average, for rank r.

    After Mirzasoleiman et al. (2015): about n·ln(1/slack) queries in all, and 1-1/e-slack in
    expectation for a number of items. Under quotas each part gives a sample of its own
    (Algorithm 7 of Torrico et al.), with no guarantee. A sample that adds nothing is drawn again.
    """

    randomized, slacks = True, (0, 1, "()")

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        part_of, limits = constraint.as_quotas() or Quotas(
            np.zeros(constraint.size, np.int64), np.array([constraint.rank])
        )
        builder, pool = constraint.start(), selection.live()
        counts = np.bincount(part_of[pool], minlength=len(limits))
        sizes = np.ceil(counts / np.maximum(limits, 1) * -math.log(self.slack))
        while len(builder.chosen) < constraint.rank and len(pool):
            chances = np.minimum(sizes / np.maximum(counts, 1), 1)
            item = selection.best(self._sample(pool, chances, part_of), builder)
            if item is None:
                pool = pool[(selection.ceilings[pool] > 0) & builder.fits(pool)]
                counts = np.bincount(part_of[pool], minlength=len(limits))
            else:
                selection.add(item, builder)
        return builder.chosen

    def factor(self, constraint: Constraint) -> float:
        return max(1 - 1 / math.e - self.slack, 0.0) if is_cardinality(constraint) else 0.0

    def _sample(self, pool: IntArray, chances: FloatArray, part_of: IntArray) -> IntArray:
        """Each item independently with its part's chance, in time linear in the sample."""
        highest = chances.max()
        count = self.rng.binomial(len(pool), highest)
        drawn: IntArray = np.sort(self.rng.choice(pool, count, replace=False, shuffle=False))
        return np.compress(self.rng.random(count) * highest < chances[part_of[drawn]], drawn)


class ThresholdGreedy(Subroutine):
    """Take every item that gains a threshold, which falls by `slack` (δ) from pass to pass.

    After Badanidiyuru and Vondrák (2014); Algorithm 3 of Torrico et al. The passes take
    O(n/δ · log(n/δ)) queries whatever the rank. The papers stop at the threshold δ·d/n, for the
    largest gain d, which costs up to δ·d more than their factor admits. Here greedy takes over
    below it, so (1-δ)/(2-δ) holds for a matroid, and 1-1/e^(1-δ) for a number of items.
    """

    slacks = 0.001, 1, "[)"

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        builder = constraint.start()
        first = selection.best(selection.live(), builder)
        if first is None:
            return []
        threshold = selection.ceilings[first]
        last = threshold * self.slack / constraint.size
        while threshold >= last > 0 and len(builder.chosen) < constraint.rank:
            _sweep(selection, builder, threshold)
            # Only misfits now have so high a known ceiling. A pass that none reaches does nothing.
            ceilings = selection.ceilings
            highest = ceilings[(ceilings < threshold) | (ceilings == np.inf)].max(initial=0)
            threshold = min(threshold * (1 - self.slack), highest)
        return complete(selection, builder)

    def factor(self, constraint: Constraint) -> float:
        return greedy_factor(constraint, 1 - self.slack)


def _sweep(selection: Selection, builder: Builder, threshold: float) -> None:
    waiting = np.flatnonzero(selection.ceilings >= threshold)
    batch = 1
    while len(waiting) and len(builder.chosen) < builder.constraint.rank:
        asked, waiting = waiting[:batch], waiting[batch:]
        asked = asked[builder.fits(asked)]
        passed = asked[selection.gains(asked) >= threshold]
        batch *= 2
        if len(passed):
            selection.add(int(passed[0]), builder)
            waiting, batch = np.concatenate([passed[1:], waiting]), 1


# Stands in for a cost of 0, so that free items go first and in the order of their gains.
FREE = 1e-100


class CostBenefitGreedy(Subroutine):
    """Pick by gain per cost, and keep the prefix that does best with one more item of any cost.

    This is Greedy+Max (Yaroslavtsev, Zhou and Avdiukhin 2020). It keeps to the budget and gains
    1/2 of the best, in at most n·r queries. With m knapsacks, an item costs the sum of its shares
    of them, and the factor is (1-1/e^(1/m))/2.
    """

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        costs = shares(as_knapsack(constraint))
        builder = constraint.start()
        selection.best(selection.live(), builder)
        trial, record = selection.fork(), -math.inf
        winners: list[int] = []
        while (largest := trial.best(trial.live(), builder)) is not None:
            if (reached := trial.tracker.value + trial.ceilings[largest]) > record:
                winners, record = [*builder.chosen, largest], reached
            thriftiest = trial.best(trial.live(), builder, costs)
            trial.add(largest if thriftiest is None else thriftiest, builder)
        builder = constraint.start()
        for item in winners:
            selection.add(item, builder)
        return complete(selection, builder, costs)

    def factor(self, constraint: Constraint) -> float:
        count = len(as_knapsack(constraint).budgets)
        return 0.5 if count == 1 else -math.expm1(-1 / count) / 2


def as_knapsack(constraint: Constraint) -> Knapsack:
    if not isinstance(constraint, Knapsack):
        raise InputError(f"picking by gain per cost needs costs (--costs); got {constraint!r}")
    return constraint


def shares(knapsack: Knapsack) -> FloatArray:
    """Each item's cost as a share of the budget, summed over the knapsacks."""
    summed: FloatArray = (knapsack.costs / knapsack.budgets[:, None]).sum(axis=0)
    return np.maximum(summed, FREE)


class BangPerBuck(Subroutine):
    """Pick by gain per cost within twice the budget, to gain 1-1/e of the best within it.

    The set is not feasible, so only ext-A takes this subroutine, and splits the set into feasible
    ones. Items dearer than the whole budget are dropped first, which the paper leaves unsaid.
    With m knapsacks the factor is 1-1/e^(1/m).
    """

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        knapsack = as_knapsack(constraint)
        barred = 3 * knapsack.budgets[:, None]
        halved = np.where(knapsack.affordable, knapsack.costs, barred) / 2
        return complete(selection, Knapsack(halved, knapsack.budgets).start(), shares(knapsack))

    def factor(self, constraint: Constraint) -> float:
        return -math.expm1(-1 / len(as_knapsack(constraint).budgets))


class LocalSearch(Subroutine):
    """From the greedy set, swap an item for another while that adds `slack`/r of the gain.

    After Fisher, Nemhauser and Wolsey (1978). Starting from greedy gives it greedy's factor, and
    at most O(r/slack) swaps for a matroid, each of at most n·r queries.
    """

    slack, slacks = 1e-4, (1e-9, 1, "[)")

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        selection.gains(selection.live())
        trial = selection.fork()
        chosen = complete(trial, constraint.start())
        value = trial.tracker.value
        while swapped := self._swap(selection, constraint, chosen, value):
            chosen, value = swapped
        return complete(selection, selection.adopt(chosen, constraint))

    def _swap(
        self, selection: Selection, constraint: Constraint, chosen: list[int], value: float
    ) -> tuple[list[int], float] | None:
        """The first improvement and its value, with the items already tried moved to the end."""
        needed = value + (value - selection.tracker.value) * self.slack / constraint.rank
        outside = np.setdiff1d(selection.live(), chosen)
        trackers = all_but_one(selection.tracker.copy(), [[item] for item in chosen])
        for at, without in enumerate(trackers):
            selection.queries.charge(without.objective)
            others = chosen[at + 1 :] + chosen[:at]
            hopeful = outside[without.value + selection.ceilings[outside] > needed]
            hopeful = hopeful[builder_with(constraint, others).fits(hopeful)]
            values = without.value + selection.queries.gains(without, hopeful)
            if values.max(initial=0) > needed * (1 + 1e-12):
                return [*others, int(hopeful[values.argmax()])], float(values.max())
        return None


_SAMPLES_PER_STEP = 4


class ContinuousGreedy(Subroutine):
    """Raise a fractional point by 1/δ bases that threshold greedy picks, then swap-round it.

    After Badanidiyuru and Vondrák (2014), with δ = `slack`: 1-1/e-δ in expectation for a matroid,
    given exact expected gains. Here they are means over 4/δ random sets, far fewer than the proof
    asks for, so the factor holds up to sampling error. It takes 4/δ² times the queries of
    threshold greedy.
    """

    randomized, slacks = True, (0.01, 0.5, "[]")

    def grow(self, selection: Selection, constraint: Constraint) -> list[int]:
        live, steps = selection.live(), math.ceil(1 / self.slack)
        samples = [selection.tracker.copy() for _ in range(steps * _SAMPLES_PER_STEP)]
        queries, bases = Queries(), []
        for _ in range(steps):
            step = Selection(_Step(samples, self.rng), queries, live, lazy=selection.lazy)
            picks = ThresholdGreedy(self.slack).grow(step, constraint)
            builder = builder_with(constraint, as_set(picks))
            builder.fill(live)
            bases.append(as_set(builder.chosen))
        selection.queries.count += queries.count * len(samples)
        rounded = constraint.merge(bases, self.rng).tolist()
        return complete(selection, selection.adopt(rounded, constraint))

    def factor(self, constraint: Constraint) -> float:
        return 1 - 1 / math.e - self.slack if isinstance(constraint, Matroid) else 0.0


class _Step(Tracker):
    """A step from a fractional point, in which an item's share is that of the `samples` with it.

    Gains are expected ones, and adding an item raises its share.
    """

    def __init__(self, samples: list[Tracker], rng: np.random.Generator) -> None:
        super().__init__(samples[0].objective)
        self.samples, self.rng = samples, rng

    def _gains(self, positions: IntArray) -> FloatArray:
        items = self.objective.support[positions]
        return np.asarray(np.mean([sample.gains(items) for sample in self.samples], axis=0))

    def _add(self, position: int) -> float:
        lacking = [sample for sample in self.samples if not sample.taken[position]]
        gained = 0.0
        for at in self.rng.permutation(len(lacking))[:_SAMPLES_PER_STEP].tolist():
            gained -= lacking[at].value
            lacking[at].add(int(self.objective.support[position]))
            gained += lacking[at].value
        return gained / len(self.samples)


SUBROUTINES: dict[str, type[Subroutine]] = {
    "greedy": LazyGreedy,
    "threshold": ThresholdGreedy,
    "stochastic": StochasticGreedy,
    "local-search": LocalSearch,
    "continuous": ContinuousGreedy,
    "cost-benefit": CostBenefitGreedy,
    "bang-per-buck": BangPerBuck,
}


def make_subroutine(name: str, slack: float | None = None, seed: int = 0) -> Subroutine:
    kind = SUBROUTINES[one_of("the algorithm", name, SUBROUTINES)]
    if slack is not None and kind.slacks is None:
        takers = ", ".join(other for other, own in SUBROUTINES.items() if own.slacks)
        raise InputError(f"slack is for {takers}; {name} has none")
    return kind(slack, seed)


def subroutine_for(
    constraint: Constraint, name: str | None = None, slack: float | None = None, seed: int = 0
) -> Subroutine:
    """The named one, or else the greedy that suits the constraint."""
    default = "cost-benefit" if isinstance(constraint, Knapsack) else "greedy"
    return make_subroutine(name or default, slack, seed)
