"""What a round counts for each arm, and an experiment's plain sums."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from online_robust.accounting.caveats import Caveats
from online_robust.accounting.figures import Outcome, StoredLine
from online_robust.accounting.ledger import Totals
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.stored import Stored
from online_robust.experiments.trial import Assignment
from online_robust.rounds.feedback import as_seen
from online_robust.rounds.round import Round
from online_robust.state import State
from online_robust.validation import one_of

NO_LIVE_SHADOW = (
    "a shadow test can't run on played feedback: it scores every arm's picks, and what the picks"
    " that were not played would have reached is unknown. Use mode 'live',"
    " or test on a complete log"
)


class Score(NamedTuple):
    """What a round counts for an arm. `reward` is None in an empty round."""

    reward: float | None
    rewards: dict[str, float]
    reach: float
    size: int

    @classmethod
    def of(cls, outcome: Outcome) -> "Score":
        return cls(outcome.reward, outcome.rewards, outcome.reach, len(outcome.played))


Scores: TypeAlias = dict[str, Score]


def check_shadow(revealed: Round, engines: Mapping[str, Engine]) -> None:
    """Refuse a round on which some arm's picks can't be scored."""
    feedbacks = {engine.policy.feedback for engine in engines.values()}
    if "played" not in feedbacks:
        return
    if revealed.known is not None or not (revealed.whole or isinstance(revealed.observed, str)):
        raise InputError(f'{NO_LIVE_SHADOW}, or on rounds that say "observed": "all"')
    if len(feedbacks) > 1 and len(revealed) and not (revealed.whole or revealed.scales):
        raise InputError("arms that differ in their feedback can be compared only with sizes")


def decision_score(engine: Engine, revealed: Round) -> Score | None:
    """What the pending decision earns on a complete round, if other items were played."""
    picks = engine.select().indices
    if revealed.played is None or np.array_equal(revealed.played, picks):
        return None
    seen = revealed
    if engine.policy.feedback == "played":
        seen = as_seen(revealed, picks, len(engine.policy.items), engine.latest.groups)
    real = seen.unblended if seen.unblended and seen.unblended.names == seen.names else seen
    rewards = dict(zip(real.names, real.values(picks).tolist(), strict=True))
    least = min(seen.values(picks).tolist(), default=None)
    return Score(least, rewards, seen.reach(picks), len(picks))


def arms_rounds(revealed: Round, engines: Mapping[str, Engine]) -> dict[str, Round]:
    """In a split, what each arm is shown: its own users' rows, or all if they name no arm."""
    if revealed.played is not None:
        raise InputError("in a split each arm plays its own picks; leave out `played`")
    if not (by_arm := revealed.rows_by_arm):
        return dict.fromkeys(engines, revealed)
    for arm in by_arm:
        one_of("each row's arm", arm, engines)
    said = {"round": revealed.label, "label": revealed.title, "sizes": revealed.scales or None}
    return {arm: own.read(said | {"events": by_arm.get(arm, [])}) for arm, own in engines.items()}


def split_scores(
    outcomes: Mapping[str, Outcome], chances: Sequence[float], *, of_all_users: bool
) -> tuple[Scores, Outcome]:
    """What each arm earned for its users, and all together.

    Rewards that are `of_all_users` count an arm's successes against the whole of each group.
    """
    scores, rewards = {}, defaultdict[str, float](float)
    for (name, own), chance in zip(outcomes.items(), chances, strict=True):
        scale = 1 / chance if of_all_users else 1.0
        scores[name] = Score(own.reward and scale * own.reward, {}, own.reach, len(own.played))
        for group, reward in own.rewards.items():
            rewards[group] += chance * scale * reward
    return scores, replace(
        next(iter(outcomes.values())),
        reward=min(rewards.values(), default=None),
        rewards=dict(rewards),
        expected_reward=None,
        expected_rewards=None,
        reach=sum(own.reach for own in outcomes.values()),
        warnings=tuple(dict.fromkeys(said for own in outcomes.values() for said in own.warnings)),
    )


def stored_scores(scores: Scores, stored: StoredLine, arm: str) -> tuple[Scores, bool]:
    """With the rewards that were stored, and whether some differ, or lack the groups of `arm`."""
    now = [each.reward or 0.0 for each in scores.values()]
    then = [stored.arm_rewards[name] or 0.0 for name in scores]
    alike = all(each.rewards.keys() == scores[arm].rewards.keys() for each in scores.values())
    kept = {
        name: Score(stored.arm_rewards[name], rewards, stored.arm_reach.get(name, reach), size)
        for name, (_, rewards, reach, size) in scores.items()
    }
    return kept, not (alike and np.allclose(now, then, rtol=1e-9, atol=0))


class Tally(Stored):
    """The totals of each arm and of what was played, and what departed from the design."""

    stored = "played", "unposted", "deviations", "redraws", "last_redrawn"

    def __init__(self, arms: Sequence[str]) -> None:
        self.totals = Totals()
        self.arm_totals = {arm: Totals() for arm in arms}
        self.played = dict.fromkeys(arms, 0)
        self.unposted = dict.fromkeys(arms, 0)
        self.deviations = self.redraws = self.last_redrawn = 0
        self.caveats = Caveats()
        """Of what was really played, which no one arm's ledger knows."""

    def add(self, assignment: Assignment, outcome: Outcome, scores: Scores) -> None:
        for name in assignment.arms or [assignment.arm]:
            self.played[name] += 1
        for name in assignment.awaited:
            self.unposted[name] += name in scores
        self.totals.record(outcome)
        self.deviations += outcome.played != outcome.decision.items
        for name, score in scores.items():
            self.arm_totals[name].add(score.reward, {}, score.reach, score.size)
        if outcome.reward is not None:
            self.caveats.counts |= outcome.unit == "count"
            self.caveats.shares |= outcome.unit == "share"

    def note_redraw(self, round_number: int) -> None:
        self.redraws += round_number != self.last_redrawn
        self.last_redrawn = round_number

    def warnings(self, live: bool, feedback: str) -> list[str]:
        rounds = f"of {sum(self.played.values()):,} rounds"
        warnings = self.caveats.missing_rows_warning(feedback)
        warnings += [
            f"No picks were posted for {arm} in {count:,} {rounds}. Its last picks stood, or none"
            " before the first, and those rounds count."
            for arm, count in self.unposted.items()
            if count
        ]
        if self.deviations:
            counted = (
                "They count for the arm that was drawn, so the verdict compares the arms as they"
                " were carried out."
                if live
                else "The verdict compares the arms' decisions, not what was played."
            )
            warnings.append(
                f"In {self.deviations:,} {rounds} other items were played than were decided."
                f" {counted}"
            )
        if self.redraws:
            warnings.append(
                f"In {self.redraws:,} of the rounds the decision was drawn again after its arm was"
                " known. The arm stayed the same, so the test is fair unless the changes were made"
                " with that arm in mind."
            )
        if self.caveats.unit == "mixed":
            warnings.append(
                "Some rounds had sizes and some had none, so the verdict mixes shares with counts."
            )
        return warnings

    def state(self) -> State:
        arms = {arm: totals.state() for arm, totals in self.arm_totals.items()}
        parts = {"totals": self.totals.state(), "caveats": self.caveats.state()}
        return super().state() | parts | {"arm_totals": arms}

    def restore(self, state: State) -> None:
        super().restore(state)
        self.caveats = Caveats(**state.get("caveats", {}))
        if "sums" not in state:
            self.totals = Totals(**state["totals"])
            self.arm_totals = {arm: Totals(**own) for arm, own in state["arm_totals"].items()}
            return
        # Formats 1 and 2 kept tables with a row to an arm, and of what was played only its reach.
        reaches = state.get("reaches", np.zeros((len(self.played) + 1, 2))).tolist()
        for at, arm in enumerate(self.played):
            played, scored, reward, size = state["sums"][at].tolist()
            self.played[arm], (rounds, reach) = int(played), reaches[at]
            self.arm_totals[arm] = Totals(int(scored), reward, int(size), {}, reach, int(rounds))
        self.totals = Totals(reach=reaches[-1][1], reach_rounds=int(reaches[-1][0]))
