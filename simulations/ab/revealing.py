"""Reveals a round to every arm, and scores them on it."""

from typing import NamedTuple

from online_robust.arrays import IntArray
from online_robust.engine import Engine
from online_robust.regret.figures import Outcome, StoredLine
from online_robust.rounds.round import Round
from online_robust.simulations.ab.arms import Lockstep
from online_robust.simulations.ab.scoring import (
    Score,
    agree_with,
    as_they_were_stored,
    decision_score,
    shown_to_others,
)
from online_robust.simulations.ab.trial import Assignment


class Results(NamedTuple):
    """`outcomes` and `scores` have the arms whose rewards are known."""

    played: IntArray
    outcomes: dict[str, Outcome]
    scores: dict[str, Score]
    differs: bool
    """Whether some arm's reward is not the stored one."""
    rescored: bool
    """Whether the played arm's engine found a difference from the stored line."""


def reveal(
    arms: Lockstep,
    assignment: Assignment,
    revealed: Round,
    stored: StoredLine | None,
    *,
    live: bool,
    atomic: bool,
) -> Results:
    """If the round was `stored` before, the rewards stored for it stand."""
    arm, drawn = assignment.arm, arms.engines[assignment.arm]
    played = assignment.decision.indices if revealed.played is None else revealed.played
    alone = live and drawn.policy.feedback == "played"
    others = shown_to_others(revealed, played if alone else None)
    # What was played in place of a decision may have been picked in hindsight.
    decided = None if live else decision_score(drawn, revealed)

    def update(name: str, engine: Engine) -> tuple[Outcome, bool]:
        if name == arm and stored is not None:
            return engine.repeat(revealed, stored)
        return engine.update(revealed if name == arm else others), False

    updated = arms.each(update, undo="earlier" if atomic else "none")
    outcomes = {name: each for name, (each, _) in updated.items() if name == arm or not alone}
    scores = {name: Score.of(outcome) for name, outcome in outcomes.items()}
    if decided is not None:
        scores[arm] = decided
    if stored is None:
        return Results(played, outcomes, scores, differs=False, rescored=False)
    differs = not agree_with(scores, stored, arm)
    return Results(played, outcomes, as_they_were_stored(scores, stored), differs, updated[arm][1])
