"""The policies that plan on a network, and the one that learns it."""

from abc import abstractmethod
from typing import Any

import numpy as np

from online_robust.arrays import FloatArray, IntArray, union
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.online.network.beliefs import Beliefs, likely_shape
from online_robust.online.network.evidence import Evidence, evidence_of
from online_robust.online.network.planning import plan, shortlist
from online_robust.online.network.worlds import Outlook, Worlds
from online_robust.online.policy import Choice, Draw, Feedback, ItemNames, Policy
from online_robust.rounds.round import Round
from online_robust.rounds.social import SocialNetwork, Spread, arc_codes, arc_ends, places_in
from online_robust.state import State


class OnNetwork(Policy[None]):
    """A policy that needs its engine's network. It takes played feedback, and makes one set."""

    feedbacks = ("played",)
    counts_people = True

    def __init__(
        self, items: ItemNames, budget: Budget, *, seed: int = 0, feedback: str = "played"
    ) -> None:
        super().__init__(items, budget, seed=seed, feedback=feedback)
        self._start()

    def _start(self) -> None:
        """Set up what it will learn."""

    @property
    def graph(self) -> SocialNetwork:
        if self.network is None:
            raise InputError(f"policy {self.name} plans on who knows whom, so it needs `network=`")
        return self.network

    def worth(self) -> tuple[FloatArray, FloatArray | None]:
        """What reaching each person would add to their group's share, and the shares so far.

        There are no shares so far unless people count once.
        """
        network, reached = self.graph, self.reached
        parts, grouped = np.ones(len(self.items)), network.group_of >= 0
        whole = np.where(grouped, 1 / network.sizes[network.group_of], 0)
        if reached is None:
            return whole, None
        parts[self.items.find(name for _, name in reached.slots)] = reached.worth()
        shares: Any = np.bincount(network.group_of + 1, whole * (1 - parts))[1:]
        return whole * parts, shares


class Planner(OnNetwork):
    """Invites those who do best in cascades that are simulated at the rates it believes in."""

    @abstractmethod
    def rates(self) -> FloatArray:
        """For each of the network's arcs: it passes the word with the chance 1 - exp(-rate)."""

    def outlook(self, worth: FloatArray) -> Outlook:
        """By default all rounds are alike, and everyone comes."""
        return Outlook(self.graph, self.rates(), np.ones(1), np.ones(len(worth)), worth)

    @abstractmethod
    def _hear(self, spread: Spread, revealed: Round) -> None:
        """Learn from a round."""

    def _choose(self) -> Choice[None]:
        worth, shares = self.worth()
        return Choice([plan(self.outlook(worth), shares, self, self.rng())], None)

    def _history_choice(self) -> Choice[None]:
        return Choice([], None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        assert revealed.spread is not None
        # In an open round, an arc with no row may only be late.
        if revealed.awaited is None:
            self._hear(revealed.spread, revealed)
        return Feedback()

    def forecast(self) -> list[tuple[float, Round]]:
        """On other worlds than those that the decision was picked on, which flatter it."""
        outlook = self.outlook(self.worth()[0])
        rng = self.rng(Draw.NOISE)
        candidates = union([shortlist(outlook, self, rng)[0], self.select().indices])
        return [(1.0, Worlds.drawn(outlook, candidates, rng).as_round(self.graph))]


class NetworkLearner(Planner):
    """Learns who passes the word to whom, and who turns up, and invites for the worst group.

    It is the default on a network. It learns from who referred whom, or only from who was reached.
    It plays its posterior mean, and is a heuristic with no bound on its regret.

    Parameters
    ----------
    items
        Everybody on the network.
    budget
        A number of invitations, or a constraint such as quotas or costs.
    seed
        With the rounds, it fixes every decision.
    feedback
        Always "played".

    Examples
    --------
    >>> from online_robust import Engine, SocialNetwork
    >>> network = SocialNetwork([("ann", "bo"), ("ann", "cy"), ("di", "bo")])
    >>> engine = Engine(NetworkLearner(network.people, budget=1), network=network, goal="once")
    >>> engine.select().items
    ('ann',)
    >>> engine.update([{"item": "ann", "target": "bo"}, {"target": "cy"}]).reward
    0.75
    >>> engine.select().items
    ('di',)
    """

    name = "network"

    def _start(self) -> None:
        self.beliefs = Beliefs.prior(len(self.items))
        self.counts = np.zeros((3, len(self.items)), np.int64)
        """For each person: the rounds in which they were invited, came, and had the word."""
        self.last_reached = np.zeros(len(self.items), np.int64)

    def rates(self) -> FloatArray:
        return self.beliefs.rates(self.graph)

    def outlook(self, worth: FloatArray) -> Outlook:
        return Outlook(self.graph, self.rates(), self.beliefs.tempos(), self.turnout(), worth)

    def turnout(self) -> FloatArray:
        """Everyone's rate of absence so far, times a Gamma effect of each person."""
        invited, absences = self.counts[0], (self.counts[0] - self.counts[1]).astype(np.float64)
        usual = absences.sum() / (invited.sum() + 1)
        if not usual:
            return np.ones(len(invited))
        shape = likely_shape(absences, usual * invited, 1.0)
        chances: FloatArray = 1 - usual * (shape + absences) / (shape + usual * invited)
        return np.maximum(chances, 0.02)

    def _hear(self, spread: Spread, revealed: Round) -> None:
        network, people = spread.network, spread.people
        ways = arc_codes(people[spread.tails], people[spread.heads])
        rates = self.beliefs.lasting_rates(network, ways)
        news = evidence_of(spread, rates, self.rng(Draw.THINNING))
        # A new arc is known only because it has passed the word; each time before, it had not.
        new = np.setdiff1d(network.added, self.graph.added)
        unseen = Evidence(new, np.zeros(len(new)), self.counts[2, arc_ends(new)[0]].astype(float))
        self.beliefs = self.beliefs.after(network, news, unseen)
        self.counts[2, people] += 1
        if revealed.played is not None:
            invited = self.select().indices if revealed.invited is None else revealed.invited
            self.counts[0, union([invited, revealed.played])] += 1
            self.counts[1, revealed.played] += 1
            self.last_reached[people] = self.rounds + 1

    def of_people(self) -> dict[str, Any]:
        """What it has learned, as columns with a row to a person."""
        network, beliefs, size = self.graph, self.beliefs, len(self.items)
        passes = arc_ends(beliefs.evidence.arcs)[0], beliefs.evidence.passed
        chances = arc_ends(network.arcs)[0], -np.expm1(-self.rates())
        return {
            "invited": self.counts[0],
            "came": self.counts[1],
            "last_reached": np.array([at or None for at in self.last_reached.tolist()], object),
            "turns_up": self.turnout(),
            "referrals": np.bincount(*passes, size),
            "influence": beliefs.influence,
            "receptiveness": beliefs.receptiveness,
            "passes_to": np.bincount(*chances, size),
        }

    def of_arcs(self, places: IntArray) -> dict[str, Any]:
        """The same for some of the network's arcs."""
        arcs, passed, failed = self.beliefs.evidence
        rows = places_in(arcs, self.graph.arcs[places])
        return {
            "chance": -np.expm1(-self.rates()[places]),
            "passed": np.append(passed, 0)[rows],
            "tried": np.append(passed + failed, 0)[rows],
        }

    def _grow(self, size: int) -> None:
        self.beliefs = self.beliefs.grown(size)
        self.counts = np.pad(self.counts, ((0, 0), (0, size - self.counts.shape[1])))
        self.last_reached = np.pad(self.last_reached, (0, size - len(self.last_reached)))

    def _learned(self) -> State:
        return {
            "beliefs": self.beliefs.state(),
            "counts": self.counts,
            "last_reached": self.last_reached,
        }

    def _restore(self, learned: State) -> None:
        self.beliefs, self.counts = Beliefs.restored(learned["beliefs"]), learned["counts"]
        self.last_reached = learned["last_reached"]
