"""Whether a log shows what every item did, which hindsight and baselines take for granted."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from online_robust.accounting.figures import Outcome
from online_robust.online.policy import Policy
from online_robust.rounds.round import Round

# One such round can be chance.
_TELLING_ROUNDS = 2


@dataclass
class Completeness:
    partial_rounds: int = 0
    """Under played feedback, rounds that say whose rows they have, and leave items out."""
    narrow_rounds: int = 0
    """Rounds with rows for no more items than one decision has."""
    wide: bool = False
    strays: bool = False
    """Whether any round had a row for an item that was not played."""
    overruled_rounds: int = 0
    """Rounds in which the log says that other items were played than the policy chose."""

    def note(self, revealed: Round, outcome: Outcome, policy: Policy) -> None:
        self.overruled_rounds += outcome.played != outcome.decision.items
        if isinstance(revealed.observed, str):
            return
        self.partial_rounds += policy.feedback == "played" and not revealed.whole
        if self.wide or not len(revealed.support):
            return
        most = max(policy.set_count * policy.constraint.rank, len(outcome.played))
        self.wide = len(revealed.support) > most or most >= len(policy.items)
        self.narrow_rounds += 1
        if not self.strays:
            played = policy.items.indices(outcome.played)
            self.strays = not np.isin(revealed.support, played).all()

    @property
    def doubted(self) -> bool:
        return bool(self.partial_rounds) or (
            not self.wide and self.narrow_rounds >= _TELLING_ROUNDS
        )

    def rules_out_hindsight(self, feedback: str) -> bool:
        """Under full feedback the user has said that an item with no rows reached no one."""
        return (
            feedback == "played" and self.doubted and bool(self.partial_rounds or not self.strays)
        )

    def warnings(self, feedback: str) -> list[str]:
        said = []
        if self.rules_out_hindsight(feedback):
            said.append(
                "The log has only the rows of the items that were played or observed. What others"
                " would have reached is unknown, so there is no best fixed set, regret or baseline."
                ' If a round has every item\'s rows, give it "observed": "all".'
            )
        elif self.doubted:
            said.append(
                "No round has rows for more items than one decision holds, so the log may show only"
                " the items that were played at the time. Every figure here takes an item with no"
                " rows to have reached no one, and none is proven unless that is so. To learn from"
                " such a log, run a campaign with feedback 'played'."
            )
        if self.overruled_rounds:
            said.append(
                f"In {self.overruled_rounds:,} of the rounds the log says that other items were"
                " played than the policy chose. The reward is that of the played items."
            )
        return said


def partial_history(history: Iterable[Round]) -> list[str]:
    """A warning, if rounds that are learned from as complete say that they are not."""
    if not (count := sum(map(_lists_its_items, history))):
        return []
    return [
        f"In {count:,} of the history's rounds the log lists the played or observed items, but a"
        " history counts as fully observed: all other items were taken to have reached no one."
        " Replay such rounds with feedback 'played' instead."
    ]


def _lists_its_items(revealed: Round) -> bool:
    listed = revealed.played is not None or revealed.observed is not None
    return listed and not isinstance(revealed.observed, str)


def as_logged(revealed: Round, feedback: str) -> Round:
    """Under played feedback, a round that lists its played or observed items has no others."""
    partial = feedback == "played" and _lists_its_items(revealed)
    return revealed.replaced(whole=False) if partial else revealed
