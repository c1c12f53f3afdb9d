"""What the learner is measured against: the degree rule, and two bandits from the literature.

The bandits plan as the learner does, so that only their estimates differ. Their papers show them
the outcome of every arc out of a reached person. Here they get what a table of referrals shows.
"""

import numpy as np

from online_robust.arrays import FloatArray, as_set
from online_robust.constraints.kinds import Budget
from online_robust.online.network.beliefs import arc_features
from online_robust.online.network.evidence import Evidence, evidence_of
from online_robust.online.network.policy import OnNetwork, Planner
from online_robust.online.policy import Choice, Draw, Feedback, ItemNames
from online_robust.rounds.round import Round
from online_robust.rounds.social import Spread, arc_ends
from online_robust.state import State
from online_robust.validation import number

_GUESSED_REACH = 3
_GUESSED_CHANCE, _GUESSED_TRIES = 0.1, 2


class DegreeRule(OnNetwork):
    """Each invitation goes to the neediest group's member with the most contacts. It never learns.

    If people count once, it prefers those not yet reached, and counts only such contacts.

    Parameters
    ----------
    items, budget, seed, feedback
        As for `NetworkLearner`.
    """

    name = "degree"

    def _choose(self) -> Choice[None]:
        network, (worth, shares) = self.graph, self.worth()
        size, groups = len(worth), network.group_of
        fresh = worth * network.sizes[groups]
        degrees = np.bincount(arc_ends(network.arcs)[0], fresh[network.targets], size)
        order = np.lexsort((self.rng().random(size), -degrees, -fresh.round(9)))
        order = order[self.eligible[order]]
        shares = np.zeros(len(network.groups)) if shares is None else shares
        builder, counted = self.constraint.start(), 0
        builder.fill(self.rules.pinned)
        while len(order := order[builder.fits(order)]):
            for group in groups[builder.chosen[counted:]]:
                shares[group] += (group >= 0) * _GUESSED_REACH / network.sizes[group]
            counted = len(builder.chosen)
            builder.add(order[np.append(shares, np.inf)[groups[order]].argmin()])
        return Choice([as_set(builder.chosen)], None)

    def _learn(self, revealed: Round, choice: Choice[None]) -> Feedback:
        return Feedback()


class _Optimist(Planner):
    """Plans on upper confidence bounds."""

    def __init__(
        self,
        items: ItemNames,
        budget: Budget,
        *,
        exploration: float = 1.0,
        seed: int = 0,
        feedback: str = "played",
    ) -> None:
        super().__init__(items, budget, seed=seed, feedback=feedback)
        self.exploration = number("exploration", exploration, 0)

    def _start(self) -> None:
        self.evidence = Evidence.none()

    def _hear(self, spread: Spread, revealed: Round) -> None:
        news = evidence_of(spread, np.ones(len(spread.tails)), self.rng(Draw.THINNING))
        self.evidence = self.evidence.plus(news)

    def _learned(self) -> State:
        return self.evidence._asdict()

    def _restore(self, learned: State) -> None:
        self.evidence = Evidence(**learned)


def _as_rates(chances: FloatArray) -> FloatArray:
    return -np.log1p(-np.clip(chances, 0, 0.999))


class CUCB(_Optimist):
    """Chen, Wang and Yuan's (2013) bandit, with an estimate for each arc by itself.

    Each starts from two tries at 0.1. The width is 0.03 of the paper's, which takes every arc to be
    nearly certain for longer than a campaign lasts.

    Parameters
    ----------
    items, budget, seed, feedback
        As for `NetworkLearner`.
    exploration
        A factor on the width of the confidence bounds. At 0 it plans on its estimates.
    """

    name = "cucb"

    def rates(self) -> FloatArray:
        arcs, evidence = self.graph.arcs, self.evidence
        passed, tries = np.zeros((2, len(arcs)))
        places = np.searchsorted(arcs, evidence.arcs)
        passed[places], tries[places] = evidence.passed, evidence.passed + evidence.failed
        tries += _GUESSED_TRIES
        widths = 0.03 * self.exploration * np.sqrt(1.5 * np.log(self.rounds + 1) / tries)
        return _as_rates((passed + _GUESSED_CHANCE * _GUESSED_TRIES) / tries + widths)


class IMLinUCB(_Optimist):
    """Wen, Kveton, Valko and Vaswani's (2017) bandit: an arc's chance is linear in its features.

    Those are the learner's own: the log degrees of its ends, and whether it joins two groups.

    Parameters
    ----------
    items, budget, seed, feedback
        As for `NetworkLearner`.
    exploration
        A factor on the width of the confidence bounds. At 0 it plans on its estimates.
    """

    name = "imlinucb"

    def rates(self) -> FloatArray:
        arcs, passed, failed = self.evidence
        tried, every = arc_features(self.graph, arcs), arc_features(self.graph, self.graph.arcs)
        inverse = np.linalg.inv(np.eye(len(tried)) + (tried * (passed + failed)) @ tried.T)
        widths = 0.1 * self.exploration * np.sqrt((inverse @ every * every).sum(axis=0))
        return _as_rates(inverse @ (tried @ passed) @ every + widths)
