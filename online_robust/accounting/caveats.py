"""What a reader of the figures must know about the rounds behind them."""

from dataclasses import dataclass, field

import numpy as np

from online_robust.arrays import IntArray
from online_robust.notices import some_of
from online_robust.online.policy import Policy
from online_robust.rounds.people import Reached
from online_robust.rounds.round import Round
from online_robust.state import State

# One such round can be chance.
_TELLING_ROUNDS = 2
_SILENT_ROUNDS = 3
_STORED = (
    *("narrow_rounds", "wide", "shares", "counts", "pinned", "cooldown", "unavailable"),
    *("budget_changed", "overspent", "unreached"),
    *("partial_rounds", "short_rounds", "long", "overruled_rounds"),
)


@dataclass
class Caveats:
    """Counts of what was unusual in some rounds, and the warnings that follow from them."""

    narrow_rounds: int = 0
    """Rounds whose rows were all of played items, while others could have had some."""
    wide: bool = False
    """Whether any round had a row for an item that was not played."""
    shares: bool = False
    counts: bool = False
    pinned: bool = False
    cooldown: bool = False
    unavailable: bool = False
    budget_changed: bool = False
    overspent: bool = False
    unreached: dict[str, int] = field(default_factory=dict)
    """Among counts, the rounds in a row in which nobody reached a group."""
    partial_rounds: int = 0
    """Under played feedback, rounds that say whose rows they have, and leave items out."""
    short_rounds: int = 0
    """Rounds with rows for no more items than one decision has, whichever those were."""
    long: bool = False
    """Whether any round had rows for more items than that."""
    overruled_rounds: int = 0
    """Rounds in which other items were played than the policy chose."""

    def note(self, revealed: Round, seen: Round, played: IntArray, policy: Policy) -> None:
        """`seen` is what the policy was shown of `revealed`."""
        if not len(seen):
            return
        rules, support = policy.rules, revealed.support
        self.counts |= seen.counts
        self.shares |= not seen.counts
        silent = [seen.names[at] for at in np.flatnonzero(seen.totals == 0)] if seen.counts else []
        self.unreached = {group: self.unreached.get(group, 0) + 1 for group in silent}
        self.pinned |= len(rules.pinned) > 0
        self.cooldown |= rules.cooldown > 0
        self.unavailable = self.unavailable or not rules.available.all()
        if revealed.played is not None and policy.set_count == 1:
            self.overspent = self.overspent or not policy.constraint.is_feasible(played)
        sized = policy.feedback == "played" and (bool(seen.scales) or seen.showings is not None)
        if self.wide or not len(support):
            return
        self.wide = (
            isinstance(revealed.observed, str)
            or len(support) > len(played)
            or not set(played.tolist()).issuperset(support.tolist())
        )
        self.narrow_rounds += not sized and len(played) < int(rules.available.sum())

    def note_log(self, revealed: Round, played: IntArray, chosen: IntArray, policy: Policy) -> None:
        """Whether the round shows what every item did, as hindsight and baselines assume."""
        self.overruled_rounds += played is not chosen and not np.array_equal(played, chosen)
        if isinstance(revealed.observed, str):
            return
        self.partial_rounds += policy.feedback == "played" and not revealed.whole
        if not self.long and len(revealed.support):
            most = max(policy.set_count * policy.constraint.rank, len(played))
            self.long = len(revealed.support) > most or most >= len(policy.items)
            self.short_rounds += 1

    @property
    def log_doubted(self) -> bool:
        """Whether the rounds have, or seem to have, only the rows of what was played back then."""
        short = not self.long and self.short_rounds >= _TELLING_ROUNDS
        return short or self.partial_rounds > 0

    def rules_out_hindsight(self, feedback: str) -> bool:
        """Under full feedback the user has said that an item with no rows reached no one."""
        lacks_rows = self.partial_rounds > 0 or not self.wide
        return feedback == "played" and self.log_doubted and lacks_rows

    @property
    def rows_missing(self) -> bool:
        return not self.wide and self.narrow_rounds >= _TELLING_ROUNDS

    @property
    def unit(self) -> str:
        return ("mixed" if self.shares else "count") if self.counts else "share"

    def round_warnings(self, feedback: str) -> list[str]:
        """Those that each round's outcome repeats, for as long as they hold."""
        return self.missing_rows_warning(feedback) + self._silent_groups()

    def _silent_groups(self) -> list[str]:
        silent = [group for group, rounds in self.unreached.items() if rounds >= _SILENT_ROUNDS]
        if not silent:
            return []
        return [
            f"Nobody has reached the group {some_of(silent)} for {_SILENT_ROUNDS} rounds or more,"
            " so their rewards are 0. If it is misspelled or has gone, give sizes for the groups"
            " that count."
        ]

    def missing_rows_warning(self, feedback: str) -> list[str]:
        if not self.rows_missing:
            return []
        if feedback == "played":
            return [
                "Every round so far had rows only for the played items and no sizes, so each share"
                " is of the targets that were reached. Give sizes."
            ]
        return [
            "Every round so far had rows only for the chosen items, yet feedback is 'full', which"
            " takes all other items to have reached no one. The policy then learns nothing new, and"
            " the ceiling on regret is not proven. If you see only what your own picks did, use"
            " feedback 'played', with sizes."
        ]

    def warnings(self, feedback: str, reached: Reached | None = None) -> list[str]:
        warnings = self.round_warnings(feedback)
        if self.unit == "mixed":
            warnings.append(
                "Some rounds had sizes and some had none, so the means mix shares with counts."
            )
        if self.overspent:
            warnings.append("In some rounds more was played than the budget allows.")
        if reached is not None:
            return warnings + reached.warnings()
        if feedback == "played":
            return warnings
        named = {"pins": self.pinned, "cooldown": self.cooldown, "availability": self.unavailable}
        if rules := [name for name, used in named.items() if used]:
            warnings.append(
                f"The best fixed set is free of the rules ({', '.join(rules)}) that the decisions"
                " kept, so it is an unfair comparison, and regret against it overstates the loss."
            )
        if self.budget_changed:
            warnings.append(
                "The budget has changed. Each round is judged at the budget that it had, against"
                " the best fixed set for that stretch of rounds."
            )
        return warnings

    def log_warnings(self, feedback: str) -> list[str]:
        """Those for rounds that are played again from a log."""
        said = []
        if self.rules_out_hindsight(feedback):
            said.append(
                "The log has only the rows of the items that were played or observed. What others"
                " would have reached is unknown, so there is no best fixed set, regret or baseline."
                ' If a round has every item\'s rows, give it "observed": "all".'
            )
        elif self.log_doubted:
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

    def state(self) -> State:
        """`Caveats(**state)` restores it."""
        return {key: getattr(self, key) for key in _STORED}
