"""A test that is split by user: every arm plays in every round, for its own users.

Arms are compared within each round and group, and the differences are averaged with the weights of
Mantel and Haenszel, so a base rate that drifts cancels. The estimate D has a variance V of two
parts. One is that of the trials, and shrinks as they add up. The other is the luck of the split:
an arm may have got keener users, and if they come back, more rounds don't wash that out. Counts
can't show who came back, so all are taken to, with rates that differ by the design's `user_spread`.

The likelihood ratio of a difference drawn from N(0, s²) against none is a martingale, so by Ville's
inequality it ever reaches 1/α with probability at most α (Robbins 1970). That gives the interval

    D ± sqrt(V (1 + V/s²) (ln(1 + s²/V) + 2 ln(1/α))).

It rests on the normal approximation. With few successes V/s² is large, and the interval very wide.
"""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.judge import GROWTH, Judge, closed, further_rounds
from online_robust.experiments.verdict import Finding, RoundsWon, winner_by_margin
from online_robust.rounds.targets import EVERYONE
from online_robust.state import State
from online_robust.validation import number, one_of, whole_number

Counts: TypeAlias = dict[str, dict[str, list[float]]]
"""One round's successes and trials, by group and then by arm."""
Rows: TypeAlias = Sequence[Mapping[str, Any]]

_OVERALL = ""
# The differences for which the interval is narrowest, as a share of the rate.
_USUAL_LIFT = 0.25
# A fair split departs this many standard errors from its design once in a thousand tests.
_UNEVEN = 3.3
_MOST_TRIALS = 10**15


class RateSums:
    """Sums over the rounds, of all users or of one group, for each arm and each pair of arms."""

    def __init__(self, arms: int) -> None:
        self.firsts, self.seconds = np.triu_indices(arms, 1)
        self.counts = np.zeros((2, arms))
        """Successes and trials."""
        self.pairs = np.zeros((5, len(self.firsts)))
        """The weights, and with them the differences, variances and rates; and the rounds."""
        self.heaviest = np.zeros(len(self.firsts))
        """The weight of the largest round, which stands for the number of users."""

    def add(self, strata: Sequence[FloatArray], sign: int, *, exact: bool) -> None:
        """Count a round, or take it back. Trials that are not `exact` are only expected ones."""
        added = np.zeros_like(self.pairs)
        for counts in strata:
            self.counts += sign * counts
            (s, n), (t, m) = counts[:, self.firsts], counts[:, self.seconds]
            # A pair of which one arm has no trials gets no weight.
            weight = n * m / np.maximum(n + m, 1e-300)
            n, m = np.maximum(n, 1e-300), np.maximum(m, 1e-300)
            p, q, pooled = s / n, t / m, (s + t) / (n + m)
            alike = weight * pooled * (1 - pooled * exact)
            apart = weight * (m * p * (1 - p) + n * q * (1 - q)) / (n + m)
            # Small samples understate their variance.
            variance = np.maximum(alike, apart) * (n + m) / np.maximum(n + m - 1, 1)
            added[:4] += weight, weight * (p - q), variance, weight * pooled
        added[4] = added[0] > 0
        self.pairs += sign * added
        self.heaviest = np.maximum(self.heaviest, added[0])

    def bounds(self, level: float, spread: float, growth: float = 1.0) -> FloatArray:
        """For each pair, the estimate and its two ends, after `growth` times as many rounds."""
        seen = self.pairs[4] > 0
        weight = np.where(seen, self.pairs[0], 1)
        estimate, noise, rate = self.pairs[1:4] / weight * seen
        weight, scale = weight * growth, np.maximum(rate * (1 - rate), 1e-12)
        returning = np.maximum(1 / np.maximum(self.heaviest, 1e-12) - 1 / weight, 0)
        # Users' rates can differ by no more than outcomes do.
        keenness = np.minimum((spread * scale) ** 2, scale)
        variance = np.maximum(noise, scale / 2) / weight + keenness * returning
        ratio = (_USUAL_LIFT * scale) ** 2 / variance
        evidence = np.log1p(ratio) + 2 * math.log(len(weight) / level)
        half = np.sqrt(variance * (1 + 1 / ratio) * evidence)
        return np.array([estimate, estimate - half, estimate + half]).clip(-1, 1)


class SplitJudge(Judge):
    """Judges rates of success. It keeps the counts of the last `patience` rounds."""

    def __init__(self, arms: Sequence[str], design: ExperimentDesign) -> None:
        super().__init__(arms, design)
        self.sums = defaultdict(partial(RateSums, len(arms)), {_OVERALL: RateSums(len(arms))})
        self.open: dict[int, tuple[Counts, str]] = {}
        """Each round's counts, and their source: "reports", "outcomes" of rows, or "sizes"."""
        self.latest = 0
        """The last round that was revealed or reported."""

    def count(
        self, round_number: int, arm: str, successes: float, trials: float, group: str | None
    ) -> None:
        """Take a report. It takes the place of all that the round's rows had given."""
        one_of("arm", arm, self.arms)
        counts = [number("successes", successes), whole_number("trials", trials, 0, _MOST_TRIALS)]
        if successes > trials:
            raise InputError(f"there can't be {successes:,} successes in {trials:,} trials")
        if whole_number("round", round_number, 1) > self.latest + 1:
            raise InputError(f"round {round_number} has not begun; round {self.latest + 1} is next")
        if round_number <= self.latest - self.design.patience:
            raise closed(round_number, self.design.patience)
        known, source = self.open.get(round_number, ({}, "reports"))
        known = known if source == "reports" else {}
        name = _OVERALL if group is None else str(group)
        if (given := known.get(name, {}).get(arm, counts)) != counts:
            raise InputError(
                f"round {round_number} already has {given[0]:,.12g} successes in {given[1]:,}"
                f" trials for {arm}{f' in {name}' * bool(name)}"
            )
        self._put(round_number, known | {name: known.get(name, {}) | {arm: counts}}, "reports")

    def observe_rows(self, by_arm: Mapping[str, Rows], sizes: Mapping[str, float]) -> None:
        """The next round. Its rows stand for the report, unless one has come."""
        self.rounds += 1
        self.latest = max(self.latest, self.rounds)
        counts: Counts = defaultdict(lambda: {arm: [0.0, 0.0] for arm in self.arms})
        rows = [(a, str(row.get("group", EVERYONE)), row) for a in by_arm for row in by_arm[a]]
        if shown := any("outcome" in row for *_, row in rows):
            for arm, group, row in rows:
                counts[group][arm][0] += row["outcome"]
                counts[group][arm][1] += 1
        elif rows and sizes:
            for arm, group, _ in {(arm, group, str(row["target"])) for arm, group, row in rows}:
                counts[group][arm][0] += 1
            for group, size in sizes.items():
                for arm, chance in zip(self.arms, self.chances.tolist(), strict=True):
                    counts[group][arm][1] = max(size * chance, counts[group][arm][0])
        awaited = self.rounds not in self.open and self.rounds > self.latest - self.design.patience
        if counts and awaited:
            self._put(self.rounds, dict(sorted(counts.items())), "outcomes" if shown else "sizes")

    def _put(self, round_number: int, counts: Counts, source: str) -> None:
        if (before := self.open.get(round_number)) == (counts, source):
            return
        if before:
            self._add(*before, -1)
        self._add(counts, source, 1)
        self.open[round_number], self.latest = (counts, source), max(self.latest, round_number)
        oldest = self.latest - self.design.patience
        self.open = {number: own for number, own in self.open.items() if number > oldest}
        figures = self._figures(_OVERALL, self.design.level)
        self._note(self.latest, figures, self._winner(figures))

    def _add(self, counts: Counts, source: str, sign: int) -> None:
        tables = {
            name: np.array([own.get(arm, [0, 0]) for arm in self.arms], float).T
            for name, own in counts.items()
        }
        whole = tables.pop(_OVERALL, None)
        overall = list(tables.values()) if whole is None else [whole]
        self.sums[_OVERALL].add(overall, sign, exact=source != "sizes")
        for name, table in tables.items():
            self.sums[name].add([table], sign, exact=source != "sizes")

    def _figures(self, name: str, level: float, growth: float = 1.0) -> FloatArray:
        return self.sums[name].bounds(level, self.design.user_spread, growth)

    def _winner(self, figures: FloatArray) -> str | None:
        return winner_by_margin(self._differences(figures), self.design.margin)

    def findings(self, unit: str) -> tuple[Finding, dict[str, Finding]]:
        def finding(name: str, level: float) -> Finding:
            own, rounds = self._figures(name, level), int(self.sums[name].pairs[4].max())
            return Finding.of(self._differences(own), rounds, self._winner(own), True, per="")

        groups, level = sorted(self.sums.keys() - {_OVERALL}), self.design.level
        return finding(_OVERALL, level), {g: finding(g, level / len(groups)) for g in groups}

    def reported(self, arm: int) -> dict[str, Any]:
        successes, trials = self.sums[_OVERALL].counts[:, arm].round(6).tolist()
        rate = successes / trials if trials else None
        return {"mean_reported": rate, "successes": successes, "trials": trials}

    def rounds_won(self) -> tuple[RoundsWon, ...]:
        return ()

    def rounds_needed(self) -> int | None:
        if self.winner or not (rounds := int(self.sums[_OVERALL].pairs[4].max())):
            return None

        def decided(growth: float) -> bool:
            return self._winner(self._figures(_OVERALL, self.design.level, growth)) is not None

        if not decided(GROWTH[-1]):
            return None
        return further_rounds(rounds, GROWTH[bisect_left(GROWTH, True, key=decided)])

    def warnings(self, unit: str, feedback: str) -> list[str]:
        if self.latest and not self.sums[_OVERALL].pairs[4].any():
            return [
                "No round has counts for two arms yet. Report each arm's successes and trials, or"
                " give rows with an `arm`, and with an `outcome` or sizes."
            ]
        sums = self.sums[_OVERALL]
        trials = sums.counts[1].copy()
        for counts, _ in self.open.values():
            # Counts that await another arm's are no sign of anything.
            for own in [counts[_OVERALL]] if _OVERALL in counts else counts.values():
                if len(own) < len(self.arms):
                    trials -= [own.get(arm, [0, 0])[1] for arm in self.arms]
        if (total := trials.sum()) < 1:
            return []
        # If users come back, the same luck of the split is counted in every round.
        repeats = sums.pairs[0].sum() / sums.heaviest.sum() if self.design.user_spread else 1
        error = np.sqrt(self.chances * (1 - self.chances) * max(repeats, 1) / total)
        off = np.abs(trials / total - self.chances) / error
        if off[at := int(off.argmax())] <= _UNEVEN:
            return []
        return [
            f"The split differs from its design: {self.arms[at]} has {trials[at] / total:.1%} of"
            f" the trials, and should have {self.chances[at]:.1%}. Users or trials are being lost"
            " or misplaced, so don't trust the verdict until the cause is found."
        ]

    def state(self) -> State:
        sums = {name: [own.counts, own.pairs, own.heaviest] for name, own in self.sums.items()}
        rounds = [[number, *own] for number, own in self.open.items()]
        return super().state() | {"split": {"sums": sums, "open": rounds, "latest": self.latest}}

    def restore(self, state: State) -> None:
        super().restore(state)
        split = state["split"]
        self.open = {number: (counts, source) for number, counts, source in split["open"]}
        self.latest = split["latest"]
        for name, arrays in split["sums"].items():
            self.sums[name].counts, self.sums[name].pairs, self.sums[name].heaviest = arrays
