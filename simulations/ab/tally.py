"""An experiment's plain sums, and the rounds that did not go as designed."""

from collections.abc import Mapping, Sequence

import numpy as np

from online_robust.regret.caveats import Caveats
from online_robust.regret.figures import Outcome
from online_robust.simulations.ab.scoring import Score
from online_robust.state import State


class Tally:
    def __init__(self, arms: Sequence[str]) -> None:
        self.arms = tuple(arms)
        self.sums = np.zeros((len(arms), 4))
        """Per arm: rounds played, rounds scored, and the sums of its rewards and its sizes."""
        self.reaches = np.zeros((len(arms) + 1, 2))
        """Rounds and the sum of reach, per arm and last for what was played. 1.0 had none."""
        self.unposted = dict.fromkeys(arms, 0)
        self.deviations = self.redraws = self.last_redrawn = 0
        self.caveats = Caveats()
        """Of what was really played, which no one arm's ledger knows."""

    def add(self, arm: str, outcome: Outcome, scores: Mapping[str, Score]) -> None:
        self.sums[self.arms.index(arm), 0] += 1
        self.deviations += outcome.played != outcome.decision.items
        for at, name in enumerate(self.arms):
            if (score := scores.get(name)) and score.reward is not None:
                self.sums[at, 1:] += 1, score.reward, score.size
                self.reaches[at] += 1, score.reach
        if outcome.reward is not None:
            self.reaches[-1] += 1, outcome.reach
            self.caveats.counts |= outcome.unit == "count"
            self.caveats.shares |= outcome.unit == "share"

    def note_redraw(self, round_number: int) -> None:
        self.redraws += round_number != self.last_redrawn
        self.last_redrawn = round_number

    def reach(self, at: int = -1) -> float | None:
        rounds, total = self.reaches[at].tolist()
        return total / rounds if rounds else None

    def warnings(self, live: bool, feedback: str) -> list[str]:
        rounds = f"of {int(self.sums[:, 0].sum()):,} rounds"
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
        kept = {name: value for name, value in vars(self).items() if name != "arms"}
        return kept | {"caveats": vars(self.caveats)}

    def restore(self, state: State) -> None:
        vars(self).update(state, caveats=Caveats(**state.get("caveats", {})))
