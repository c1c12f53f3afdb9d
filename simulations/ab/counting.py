"""What an experiment's judge is told of a round, given its arms' scores."""

from collections.abc import Mapping

import numpy as np

from online_robust.simulations.ab.judge import Judge
from online_robust.simulations.ab.scoring import Score

GROUPS_UNKNOWN = (
    "Some rounds were played again after a crash, and the arms in shadow then chose otherwise."
    " Those rounds count as they were stored in the overall verdict, and in no group's."
)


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
