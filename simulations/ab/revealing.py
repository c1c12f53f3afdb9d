"""Reveals a round to every arm, and gives their scores to the judge."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from online_robust.arrays import IntArray
from online_robust.engine import Engine
from online_robust.regret.figures import Outcome, StoredLine
from online_robust.rounds.round import Round
from online_robust.simulations.ab.arms import Lockstep
from online_robust.simulations.ab.judge import Judge
from online_robust.simulations.ab.scoring import (
    Score,
    agree_with,
    as_they_were_stored,
    decision_score,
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
    # With no `played`, an arm that was not drawn learns from its own picks.
    taught = played if alone else None
    others = revealed if taught is revealed.played else revealed.replaced(played=taught)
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


def judge_round(
    judge: Judge, scores: Mapping[str, Score], arm: str, *, counts: bool, whole: bool, differs: bool
) -> None:
    """`arm` was played. If the round `differs` from the stored one, only its groups are known."""
    own, live = scores[arm], judge.design.live
    # In live mode the others' figures only scale the played arm's, which may stand for them.
    columns = [scores.get(name, own) for name in judge.arms]
    # That the played items reached no one is a result, and leaving it out would hide it.
    empty = own.reward is None and not counts
    overall = None if empty else np.array([each.reward or 0.0 for each in columns])
    if not differs:
        groups = {group: [each.rewards[group] for each in columns] for group in own.rewards}
    elif live:
        groups = {group: [reward] * len(columns) for group, reward in own.rewards.items()}
    else:
        groups = {}
    # Only a log is known not to depend on the arm that was played.
    paired = not live or (whole and len(scores) == len(columns))
    judge.observe(overall, groups, paired=paired)
