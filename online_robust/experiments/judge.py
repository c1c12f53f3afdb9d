"""The statistics of an experiment. They see rewards and reported figures, and no policies."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from online_robust.arrays import FloatArray, IntArray
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.sequences import Bounds, Comparison
from online_robust.experiments.sign_test import SignTest
from online_robust.experiments.stored import Stored
from online_robust.experiments.verdict import AWAITED, Difference, Finding, Intervals, RoundsWon
from online_robust.state import State
from online_robust.validation import number, whole_number

POINTS, FEWEST_OBSERVATIONS = 256, 5
GROWTH: FloatArray = np.geomspace(1, 10_000, 466)
"""The factors by which a test is imagined to grow, up to ten thousand."""
_HEADROOM, _STEPS = 1.2, (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)
_OVERALL = np.array([0])


class PastIntervals(Stored):
    """At most `POINTS` evenly spaced records, and the latest.

    A record is its round, then the estimates, lower ends and upper ends of all pairs of arms.
    """

    stored = "kept", "latest", "seen", "stride"

    def __init__(self, pairs: int) -> None:
        self.kept = np.empty((0, 1 + 3 * pairs))
        self.latest = self.kept
        self.seen, self.stride = 0, 1

    def add(self, record: FloatArray) -> None:
        """It takes the place of the latest record if that is of the same round."""
        if not (len(self.latest) and self.latest[0, 0] == record[0]):
            self.kept = self.records() if self.seen % self.stride == 0 else self.kept
            self.seen += 1
        self.latest = record[None]
        if len(self.kept) == POINTS:
            self.kept, self.stride = self.kept[1::2], 2 * self.stride

    def records(self) -> FloatArray:
        return np.concatenate([self.kept, self.latest])


class Reports(Stored):
    """Holds the figures of the last `patience` rounds, and releases them in the order of rounds.

    Counting figures as they come, or skipping those that never do, would favour the arm whose
    good news travels faster. So a missing figure holds up later ones, and in the end counts
    as `low`.
    """

    stored = "recent", "rounds", "released", "missing"

    def __init__(self, low: float, high: float, patience: int) -> None:
        self.low, self.high = low, high
        self.recent = np.full(patience, np.nan)
        self.rounds = self.released = self.missing = 0

    def open_round(self) -> list[tuple[int, float]]:
        """Release what can wait no longer, then await the figure of one more round."""
        slot = (self.rounds + 1) % len(self.recent)
        released = []
        if self.rounds - self.released == len(self.recent):
            self.recent[slot] = self.low
            self.missing += 1
            released = self._release()
        self.recent[slot] = np.nan
        self.rounds += 1
        return released

    def report(self, round_number: int, value: float) -> list[tuple[int, float]]:
        """Take a figure, and release those that waited for it. A repeat changes nothing."""
        value = number("the reported outcome", value, self.low, self.high)
        if whole_number("round", round_number, 1) > self.rounds:
            raise InputError(f"round {round_number} has not been revealed yet")
        if round_number <= self.rounds - len(self.recent):
            raise closed(round_number, len(self.recent))
        slot = round_number % len(self.recent)
        if not np.isnan(known := self.recent[slot]) and known != value:
            raise InputError(f"round {round_number} already has the outcome {known:g}")
        self.recent[slot] = value
        return self._release()

    def _release(self) -> list[tuple[int, float]]:
        released = []
        while self.released < self.rounds:
            value = float(self.recent[(self.released + 1) % len(self.recent)])
            if np.isnan(value):
                break
            self.released += 1
            released.append((self.released, value))
        return released


def closed(round_number: int, patience: int) -> InputError:
    return InputError(f"round {round_number} is closed: outcomes are taken for {patience} rounds")


def further_rounds(rounds: int, growth: float | None) -> int | None:
    """To two figures, since it is an estimate.

    >>> further_rounds(52, 3.37)
    130
    """
    if growth is None:
        return None
    more = max(math.ceil(rounds * (growth - 1)), 1)
    step: int = 10 ** max(len(str(more)) - 2, 0)
    return -(-more // step) * step


def smaller_bound(top_reward: float, bound: float) -> float | None:
    """A round figure that leaves room above the rewards so far, if it is well below `bound`.

    >>> smaller_bound(0.031, 1.0), smaller_bound(0.7, 1.0)
    (0.04, None)
    """
    if top_reward <= 0:
        return None
    least = _HEADROOM * top_reward
    figures = (float(f"{step}e{math.floor(math.log10(least))}") for step in _STEPS)
    figure = next(figure for figure in figures if figure >= least)
    return figure if figure <= bound / 2 else None


class Judge(Stored):
    """Row 0 of its comparison is the overall outcome, and each group has a further row."""

    stored = (
        *("rounds", "winner", "decided_at", "scaled_rounds", "top_reward", "top_overall", "levels"),
        *("group_rows", "reported_sums", "comparison", "history", "signs", "reports"),
    )

    def __init__(self, arms: Sequence[str], design: ExperimentDesign) -> None:
        self.arms, self.design = tuple(arms), design
        self.chances = design.chances(arms)
        self.comparison = Comparison(len(arms), self.chances if design.live else None)
        self.history = PastIntervals(len(self.comparison.firsts))
        self.signs = SignTest(len(arms), design.level, 0 if design.reported else design.margin)
        self.reports = Reports(*design.reported, design.patience) if design.reported else None
        self.group_rows: dict[str, int] = {}
        self.levels = np.array([float(design.level)])
        self.rounds = self.scaled_rounds = 0
        self.top_reward = self.top_overall = 0.0
        self.winner: str | None = None
        self.decided_at: int | None = None
        self.reported_sums = np.zeros((len(arms), 2))
        """Per arm: the number and the sum of its reported figures."""

    def arm_of(self, round_number: int) -> int:
        return self.design.draw(self.chances, round_number)

    def observe(
        self, overall: FloatArray | None, groups: Mapping[str, ArrayLike], *, paired: bool
    ) -> None:
        """The next round: each arm's `overall` reward, unless it was empty, and each group's.

        It is `paired` if every arm's reward is known and did not depend on the arm played.
        """
        self.rounds += 1
        arm = self.arm_of(self.rounds)
        first = 1 if self.reports else 0
        if overall is not None:
            table = np.array([overall, *groups.values()], np.float64)
            self.top_overall = max(self.top_overall, float(overall.max()))
            if paired:
                self.signs.add(overall)
            rows, outcomes = self._rows(list(groups))[first:], self._in_range(table[first:])
            if self.design.live:
                self.comparison.add_played(rows, outcomes[:, arm])
            else:
                self.comparison.add_paired(rows, outcomes)
        if self.design.live and self.rounds % self.design.block == 0:
            self.comparison.close_block(np.arange(first, len(self.levels)), arm)
        if self.reports:
            self._count(self.reports, self.reports.open_round())
        self._look(self.rounds)

    def report(self, round_number: int, value: float) -> None:
        if self.reports is None:
            raise InputError("this experiment judges rewards: its design has no reported outcome")
        self._count(self.reports, self.reports.report(round_number, value))

    def _count(self, reports: Reports, released: Sequence[tuple[int, float]]) -> None:
        for round_number, value in released:
            arm = self.arm_of(round_number)
            self.reported_sums[arm] += 1, value
            share = (value - reports.low) / (reports.high - reports.low)
            self.comparison.add_played(_OVERALL, np.array([share]))
            if round_number % self.design.block == 0:
                self.comparison.close_block(_OVERALL, arm)
                self._look(round_number)

    def _rows(self, groups: Sequence[str]) -> IntArray:
        if fresh := [name for name in groups if name not in self.group_rows]:
            before = len(self.levels)
            after = before + len(fresh)
            self.group_rows |= zip(fresh, range(before, after), strict=True)
            # Newcomers share 1/before - 1/after of the level, so all groups stay within it.
            self.levels = np.append(self.levels, [self.design.level / before / after] * len(fresh))
            self.comparison.grow(after)
        return np.array([0, *(self.group_rows[name] for name in groups)])

    def _in_range(self, rewards: FloatArray) -> FloatArray:
        """Rewards in [0, 1]. Cutting them off at the bound instead would hide who was ahead."""
        tops = rewards.max(axis=1, keepdims=True)
        self.top_reward = max(self.top_reward, top := float(tops.max(initial=0)))
        self.scaled_rounds += top > self.design.reward_bound * (1 + 1e-9)
        scaled: FloatArray = rewards / np.maximum(tops, self.design.reward_bound)
        return scaled

    def _look(self, round_number: int) -> None:
        if self.comparison.sequences.counts[0] != self.history.seen:
            bounds, (winner,) = self._bounds(_OVERALL)
            self._note(round_number, np.ravel(bounds), winner)

    def _note(self, round_number: int, figures: FloatArray, winner: str | None) -> None:
        self.history.add(np.append(round_number, figures))
        if winner != self.winner:
            self.winner, self.decided_at = winner, None if winner is None else round_number

    def _bounds(self, rows: IntArray) -> tuple[Bounds, list[str | None]]:
        """Intervals in the outcomes' own units, and each row's winner."""
        units = np.full((len(rows), 1), float(self.design.reward_bound))
        margins = np.full_like(units, self.design.margin)
        if self.reports:
            units[rows == 0] = self.reports.high - self.reports.low
            margins[rows > 0] = 0
        shares = self.comparison.bounds(rows, self.levels[rows])
        bounds = Bounds(*(figure * units for figure in shares))
        winners = self.comparison.winners(bounds, margins).tolist()
        return bounds, [None if arm < 0 else self.arms[arm] for arm in winners]

    def _differences(self, figures: FloatArray) -> tuple[Difference, ...]:
        """From the estimates, the lower ends and the upper ends, one after the other."""
        columns = figures.reshape(3, -1).T.tolist()
        pairs = zip(self.comparison.firsts, self.comparison.seconds, columns, strict=True)
        return tuple(Difference(self.arms[a], self.arms[b], *column) for a, b, column in pairs)

    def findings(self, unit: str) -> tuple[Finding, dict[str, Finding]]:
        """The overall finding, and each group's."""
        bounds, winners = self._bounds(np.arange(len(self.levels)))
        counts = self.comparison.sequences.counts.tolist()
        found: list[Finding] = []
        for figures, winner, count in zip(np.hstack(bounds), winners, counts, strict=True):
            # A reported outcome, which comes first, has the user's own unit.
            shares = unit == "share" and bool(found or not self.reports)
            found.append(Finding.of(self._differences(figures), count, winner, shares))
        return found[0], {name: found[row] for name, row in sorted(self.group_rows.items())}

    def reported(self, arm: int) -> dict[str, Any]:
        """The fields of an `ArmRecord` that come from reports."""
        reports, total = self.reported_sums[arm].tolist()
        return {"mean_reported": total / reports if reports else None}

    def past(self) -> Intervals:
        return [(int(row[0]), self._differences(row[1:])) for row in self.history.records()]

    def rounds_won(self) -> tuple[RoundsWon, ...]:
        """For each pair of arms, or for none where live mode has paired no round."""
        signs, found = self.signs, []
        if self.design.live and not signs.counts.any():
            return ()
        for at, winner in enumerate(signs.winners().tolist()):
            wins, losses, ties = signs.counts[at].tolist()
            needed = None
            if winner < 0 and wins + losses >= FEWEST_OBSERVATIONS:
                growth = signs.growth_needed(at, GROWTH)
                needed = further_rounds(self.rounds - signs.since + 1, growth)
            first, second = self.arms[signs.firsts[at]], self.arms[signs.seconds[at]]
            named = None if winner < 0 else self.arms[winner]
            found.append(RoundsWon(first, second, wins, losses, ties, named, signs.since, needed))
        return tuple(found)

    def _undecided(self) -> bool:
        return self.winner is None and self.comparison.sequences.counts[0] >= FEWEST_OBSERVATIONS

    def rounds_needed(self) -> int | None:
        """An estimate of the further rounds to a winner, if they go as those so far have."""
        if not self._undecided():
            return None
        unit = self.reports.high - self.reports.low if self.reports else self.design.reward_bound
        growth = self.comparison.growth_needed(self.design.level, self.design.margin / unit, GROWTH)
        return further_rounds(self.rounds, growth)

    def suggested_bound(self) -> float | None:
        if self.reports or not self._undecided():
            return None
        return smaller_bound(self.top_overall, self.design.reward_bound)

    def _scaling_warning(self, unit: str, feedback: str) -> str:
        bound = self.design.reward_bound
        overall = not self.reports and self.top_overall > bound * (1 + 1e-9)
        alone = self.design.live and feedback == "played"
        warning = (
            f"In {self.scaled_rounds} of {self.rounds} rounds a reward was above the bound of"
            f" {bound:g} (up to {self.top_reward:.3g}). Such rewards were"
            f" {'cut off at the bound' if alone else 'scaled down for all arms alike'}"
        )
        if not overall:
            return f"{warning}. That touches only the groups' verdicts, not the overall one."
        if unit == "share":
            return f"{warning}; raise the reward bound to give them full weight."
        return (
            f"{warning}, which can hide a real lead. They are counts, since the rounds have no"
            " sizes: give sizes, or set reward_bound to the most that a round can reach in a group."
        )

    def warnings(self, unit: str, feedback: str) -> list[str]:
        warnings = [self._scaling_warning(unit, feedback)] if self.scaled_rounds else []
        if self.reports and self.reports.missing:
            warnings.append(
                f"No outcome was reported in time for {self.reports.missing} of {self.rounds}"
                f" rounds; each of them counts as {self.reports.low:g}."
            )
        if self.reports and self.reports.released < self.rounds - 1:
            warnings.append(f"The outcome of round {self.reports.released + 1} {AWAITED}")
        doubted = (self.arms[arm] for arm in self.signs.doubted())
        if streaky := [arm for arm in doubted if arm != self.winner]:
            warnings.append(
                f"The lead of {streaky[0]} in rounds won may be a streak. Where a round depends on"
                " the ones before, equal arms have such streaks, and the error rate of rounds won"
                " does not hold. Wait for more rounds, or go by the mean."
            )
        return warnings

    def restore(self, state: State) -> None:
        # Release 1.0 kept neither of these.
        self.top_overall, self.signs.since = state["top_reward"], state["rounds"] + 1
        super().restore(state)
