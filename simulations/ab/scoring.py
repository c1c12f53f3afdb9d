"""What a round counts for each arm."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.regret.figures import Outcome, StoredLine
from online_robust.rounds.feedback import as_seen
from online_robust.rounds.round import Round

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


def agree_with(scores: Mapping[str, Score], stored: StoredLine, arm: str) -> bool:
    """Whether every arm has earned what was stored for it, over the groups of the played `arm`."""
    now = [each.reward or 0.0 for each in scores.values()]
    then = [stored.arm_rewards[name] or 0.0 for name in scores]
    alike = all(each.rewards.keys() == scores[arm].rewards.keys() for each in scores.values())
    return alike and np.allclose(now, then, rtol=1e-9, atol=0)


def as_they_were_stored(scores: Mapping[str, Score], stored: StoredLine) -> dict[str, Score]:
    return {
        arm: own._replace(
            reward=stored.arm_rewards[arm], reach=stored.arm_reach.get(arm, own.reach)
        )
        for arm, own in scores.items()
    }
