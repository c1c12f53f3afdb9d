"""The default policy when only the played items' results are seen."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from online_robust.arrays import FloatArray, IntArray, union
from online_robust.compiling.kernel import kernel
from online_robust.constraints.base import Matroid
from online_robust.constraints.kinds import Budget
from online_robust.objectives.stack import Stack
from online_robust.online.attributes import Attributes
from online_robust.online.played.estimating import Estimating, Outlook
from online_robust.online.played.model import Model
from online_robust.online.played.observation import GROUP_BITS, GROUP_MASK, Observation, checksums
from online_robust.online.played.prospects import NewPeople, Prospects
from online_robust.online.played.search import NO_ITEMS
from online_robust.online.played.tallies import TARGETED_RATES, Tallies
from online_robust.online.policy import Choice, Feedback, ItemNames
from online_robust.rounds.round import Round
from online_robust.rounds.social import places_in
from online_robust.state import State

_LEAST, _MOST = 1 / 50, 8.0
_SLOWEST = 0.05
# Overlaps below this share hardly matter, so they hardly move the estimate.
_SLIGHT = 0.1


class Overlap:
    """An overlap is the share of some items' values that is lost to their targets in common.

    `overlap` is the recent one of a decision's items, and `usual` their recent total value.
    """

    def __init__(self) -> None:
        self.factor, self.overlap, self.rounds, self.usual = 1.0, 0.0, 0, 0.0

    def add(self, seen: Observation, rows: IntArray, expected: float) -> None:
        """Move the `factor` toward where the `expected` overlap of some rows is the real one."""
        lost, total = _overlap(seen.starts, seen.keys, seen.chances, seen.shares, rows)
        if not total:
            return
        self.rounds += 1
        rate = max(_SLOWEST, 1 / self.rounds)
        self.usual += rate * (total - self.usual)
        # A round counts by its size, since items overlap most when they reach most.
        rate *= total / self.usual
        self.overlap += rate * (lost / total - self.overlap)
        step = rate * (lost / total - expected) / (max(expected, self.overlap) + _SLIGHT)
        self.factor = min(max(self.factor * math.exp(2 * step), _LEAST), _MOST)

    def state(self) -> State:
        return {
            "factor": self.factor,
            "overlap": self.overlap,
            "rounds": self.rounds,
            "usual": self.usual,
        }

    def restore(self, state: State) -> None:
        self.factor, self.overlap = state["factor"], state["overlap"]
        self.rounds, self.usual = state["rounds"], state["usual"]


@kernel
def _overlap(
    starts: IntArray, keys: IntArray, chances: FloatArray, shares: FloatArray, rows: IntArray
) -> tuple[float, float]:
    entries = 0
    for row in rows:
        entries += starts[row + 1] - starts[row]
    table, reached = np.full(2 * entries + 1, -1), np.full(2 * entries + 1, 0.0)
    total = lost = 0.0
    for row in rows:
        for entry in range(starts[row], starts[row + 1]):
            slot = keys[entry] % len(table)
            while table[slot] >= 0 and table[slot] != keys[entry]:
                slot = (slot + 1) % len(table)
            table[slot] = keys[entry]
            total, lost = total + shares[entry], lost + shares[entry] * reached[slot]
            reached[slot] += chances[entry] * (1 - reached[slot])
    return lost, total


_MOST_STRANGERS = 4096


class Directory:
    """Items by the checksums of their names. `strangers` are the last targets that were no item.

    Each stranger is a key and the round in which it was reached.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.strangers: IntArray = np.zeros((0, 2), np.int64)
        self.listens = True
        """False in a round whose targets are known to be no items."""
        self._checksums = np.zeros(0, np.int64)
        self._list(names)

    def _list(self, names: Sequence[str]) -> None:
        self._checksums = np.append(self._checksums, checksums(names[len(self._checksums) :]))
        self._items = np.argsort(self._checksums, kind="stable")
        self._sorted = self._checksums[self._items]

    def _found(self, keys: IntArray) -> IntArray:
        places = places_in(self._sorted, keys >> GROUP_BITS)
        return np.where(places < 0, -1, self._items[places])

    def reached(self, keys: IntArray, clock: int) -> IntArray:
        """The item that each target is, or -1. Those that are none are remembered."""
        if not self.listens:
            return np.full(len(keys), -1)
        items = self._found(keys)
        if len(others := keys[items < 0]):
            latest = np.full((len(others), 2), clock)
            latest[:, 0] = others
            self.strangers = np.concatenate([self.strangers, latest])[-_MOST_STRANGERS:]
        return items

    def admit(self, names: Sequence[str], tallies: Tallies, clock: int) -> None:
        """Take a longer list of items, and credit the new ones with their time as strangers."""
        self._list(names)
        items = self._found(self.strangers[:, 0])
        keys, rounds = self.strangers[items >= 0].T
        self.strangers, items = self.strangers[items < 0], items[items >= 0]
        tallies.met[items], tallies.home[items, keys & GROUP_MASK] = True, 1
        np.add.at(tallies.targeted, items, TARGETED_RATES ** (clock - rounds)[:, None])


_LEAST_JUDGED = 16
# Times √t.
_LEAST_PLAYS = 1 / 8


class PlayedAuto(Estimating):
    """Soft-min greedy on a hopeful estimate of the next round. It is a heuristic.

    All that a bandit would have to be told is fitted to the results as they come: how long an
    item's success lasts, how much a few plays say, how noisy they are, how much items overlap,
    and what it means for an item to have been another's target. An item gets a bonus that grows
    with what is unknown about it, and with the time for which that knowledge would be of use.

    >>> from online_robust import Auto, Modular, Round
    >>> policy = Auto(["a", "b", "c"], budget=2, feedback="played")
    >>> for _ in range(30):
    ...     _ = policy.update(Round({"north": Modular([1, 0, 0]), "south": Modular([0, 0, 1])}))
    >>> policy.select().items
    ('a', 'c')
    """

    name = "auto"
    counts_people = True

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        epsilon: float | None = None,
        seed: int = 0,
        feedback: str = "played",
    ) -> None:
        super().__init__(items, budget, epsilon=epsilon, seed=seed, feedback=feedback)
        self._model = Model(len(self.items))
        self._overlap = Overlap()
        self._directory = Directory(self.items.names)
        self._prospects = Prospects()

    @property
    def _picks(self) -> int:
        """How many items a decision has. Under costs the rank can be far more."""
        if isinstance(self.constraint, Matroid) or not self.rounds:
            return self.constraint.rank * self.set_count
        return max(1, int((self.rules.last_played == self.rounds).sum()))

    def _choose(self) -> Choice[None]:
        if self.reached is None or (outlook := self._outlook()) is None:
            return super()._choose()
        rng, new = self.rng(), NewPeople(self._prospects, self, outlook.hopes, self._groups.names)
        forced = self._forced(outlook._replace(hopes=new.gains), rng)
        chosen = union(sets := new.sets(rng.random(len(self.items)), forced))
        untried = (self._last_seen[chosen] == 0) | np.isin(chosen, forced)
        return Choice(sets, None, exploring=np.setdiff1d(chosen[untried], self.rules.pinned))

    def forecast(self) -> list[tuple[float, Round]] | None:
        if self.reached is None or (outlook := self._outlook()) is None:
            return super().forecast()
        return NewPeople(self._prospects, self, outlook.means, self._groups.names).forecast()

    def _forced(self, outlook: Outlook, rng: np.random.Generator) -> IntArray:
        """The most promising items that are unknown, for a share of the picks of 1/√t.

        A model can't tell how good the best of the untried are. Trying about √T of them is what
        suits a bandit with many arms (Berry et al. 1997). An item is unknown again once its results
        have faded, or trying out would end for good with a history or the first pass over them.
        With none unknown, those of few plays get more, so that bad luck bars no item for ever.
        """
        pinned = self.rules.pinned
        count = int(rng.random() + (self._picks - len(pinned)) / math.sqrt(self._clock))
        if count <= 0:
            return NO_ITEMS
        faded = max(0, self._clock - self._model.horizon(self._clock))
        if not len(new := np.flatnonzero((self._last_seen <= faded) & self.eligible)):
            plays = self._model.tallies.plays[:, :, -1].max(axis=1)
            new = np.flatnonzero((plays < _LEAST_PLAYS * math.sqrt(self._clock)) & self.eligible)
        if not len(new):
            return NO_ITEMS
        merits = np.einsum("ig,g->i", outlook.hopes[new], self._groups.weights)
        builder = self.constraint.start()
        builder.fill(pinned)
        return builder.fill(new[np.argsort(-merits * (1 + 1e-6 * rng.random(len(new))))], count)

    def _outlook(self) -> Outlook | None:
        if not self._model.ready:
            return None
        return self._model.outlook(self._clock, self._picks, self._groups.weights)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        if choice.sets and self.history_rounds and not self.rounds:
            # In a history no item's results are stale, so its weights carry over only in part.
            self._model.regression = self._model.regression.halfway()
            self._forget_the_silent()
        self._directory.listens = revealed.targets_are_items
        feedback = super()._learn(revealed, choice)
        if revealed.people is not None:
            self._prospects.add(self, revealed)
        return feedback

    def _take_in(self, seen: Observation) -> float:
        model = self._model
        if model.ready and len(seen.known):
            means, _, observed = model.predict(seen.known)
            best, judged = self._telling_rows(means)
            self._learn_overlap(seen, means, observed, best)
            exposures = model.judge(seen, means, judged)
        else:
            exposures = np.tile(seen.present, (len(seen.known), 1))
        reached = self._directory.reached(seen.keys, self._clock)
        if self.history_rounds and len(seen.known) < len(self.items):
            self._welcome(np.append(seen.known[seen.values.any(axis=1)], reached[reached >= 0]))
        model.add(seen, exposures, reached)
        self.describe(self.attributes)
        return model.lasting

    def _forget_the_silent(self) -> None:
        """Make those items unknown again that had no row in the whole history.

        Most had not yet arrived. Taken to have failed in every round, they would never be tried.
        """
        tallies = self._model.tallies
        silent = ~tallies.sums[:, :, -1].any(axis=1)
        tallies.plays[silent], self._last_seen[silent] = 0, 0
        tallies.met[silent & ~tallies.home.any(axis=1)] = False

    def _welcome(self, active: IntArray) -> None:
        """Forget the empty rounds of those `active` items that show their first sign of life.

        A history lists no absences, so an item that had not yet arrived seems to have failed in
        every round of it. Seen only when played, it could never make up for that.
        """
        tallies = self._model.tallies
        before = tallies.sums[active, :, -1].any(axis=1) | tallies.home[active].any(axis=1)
        tallies.plays[active[~before]] = 0

    def _telling_rows(self, means: FloatArray) -> tuple[IntArray, IntArray]:
        """The rows that a decision might have had, and those by which to judge the model.

        Both are picked without a look at the round, which would bias what is learned.
        """
        if len(means) <= (picks := self._picks):
            rows = np.arange(len(means))
            return rows, rows
        count = max(_LEAST_JUDGED, picks)
        order = np.argsort(-means.sum(axis=1), kind="stable")
        stride = -(-len(means) // count)
        others = np.arange(self._clock % stride, len(means), stride)
        return np.sort(order[:picks]), union([order[:count], others])

    def _learn_overlap(
        self, seen: Observation, means: FloatArray, observed: FloatArray, rows: IntArray
    ) -> None:
        items, own = seen.known[rows], np.minimum(means[rows], observed[rows]) * seen.present
        if len(rows) > 1 and (apart := float(own.sum())):
            together = float(self._expected(items, own, own).values(items).sum())
            self._overlap.add(seen, rows, 1 - together / apart)

    def _expected(self, support: IntArray, values: FloatArray, backed: FloatArray) -> Stack:
        # The last of several picks loses about twice the share that they lose on the whole.
        overlap_factor, unshared = self._overlap.factor, (1 - self._overlap.overlap) ** 2
        return self._profiles.expected(support, values, backed, overlap_factor, unshared)

    def describe(self, attributes: Attributes) -> None:
        super().describe(attributes)
        tallies = self._model.tallies
        for column, group in enumerate(self._groups.names if attributes else ()):
            if (members := attributes.members.get(group)) is not None:
                tallies.met[members], tallies.home[members, column] = True, 1
        self._model.liken(attributes)

    def add_items(self, names: Iterable[str], budget: Budget | None = None) -> None:
        super().add_items(names, budget)
        self._directory.admit(self.items.names, self._model.tallies, self._clock)
        self.describe(self.attributes)

    def _resize(self, size: int, groups: int) -> None:
        self._model.resize(size, groups)

    def _rescale(self, column: int, factor: float) -> None:
        self._model.rescale(column, factor)

    def _learned(self) -> State:
        own = {"model": self._model.state(), "strangers": self._directory.strangers}
        own |= {} if self.reached is None else {"prospects": self._prospects.state()}
        return super()._learned() | own | {"crowding": self._overlap.state()}

    def _restore(self, learned: State) -> None:
        super()._restore(learned)
        self._model.restore(learned["model"])
        self._directory.strangers = learned["strangers"]
        self._overlap.restore(learned["crowding"])
        if "prospects" in learned:
            self._prospects.restore(learned["prospects"])
