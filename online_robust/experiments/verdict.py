"""What an experiment has shown so far, in figures and in plain words."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, TypeAlias

import numpy as np

AWAITED = "is still awaited; later outcomes count once it is in."
_PLAIN = (
    *("mode", "level", "rounds", "decided_at", "rounds_needed", "suggested_reward_bound", "reach"),
    *("unit", "feedback", "seeds", "in_points", "method", "assumes", "ended"),
)


@dataclass(frozen=True)
class Difference:
    """The mean outcome of the `first` arm less that of the `second`, over the rounds so far.

    Attributes
    ----------
    first, second
        The arms' names.
    estimate, lower, upper
        The difference and the ends of its interval, in the outcome's units. Shares are fractions.
    """

    first: str
    second: str
    estimate: float
    lower: float
    upper: float

    @property
    def arms(self) -> tuple[str, str]:
        return self.first, self.second

    def figures(self) -> dict[str, float]:
        return {"estimate": self.estimate, "lower": self.lower, "upper": self.upper}

    def seen_from(self, arm: str) -> "Difference":
        """The same difference with `arm` first."""
        if arm == self.first:
            return self
        return Difference(self.second, self.first, -self.estimate, -self.upper, -self.lower)


Pairs: TypeAlias = tuple[Difference, ...]
Intervals: TypeAlias = list[tuple[int, Pairs]]
"""Some rounds, each with the overall difference of every pair of arms up to it."""


@dataclass(frozen=True)
class Finding:
    """What the intervals show about one outcome.

    Attributes
    ----------
    winner
        The arm that is shown to beat every other, or None.
    text
        The finding in a sentence.
    observations
        The rounds that count, or in live mode the blocks.
    pairs
        The difference of every pair of arms.
    """

    winner: str | None
    text: str
    observations: int
    pairs: tuple[Difference, ...]

    @staticmethod
    def of(
        pairs: Pairs, observations: int, winner: str | None, points: bool, per: str = " a round"
    ) -> "Finding":
        """With `points`, its text gives the differences in percentage points."""
        nothing = "No winner yet: nothing has been observed."
        text = _in_words(winner, pairs, points, per) if observations else nothing
        return Finding(winner, text, observations, pairs)

    @property
    def difference(self) -> Difference:
        """The first arm less the second."""
        return self.pairs[0]

    def text_with(self, won: Sequence["RoundsWon"]) -> str:
        """Its text, with the winner of rounds where that says something more."""
        if (winner := winner_of_rounds(won)) in (None, self.winner):
            return self.text
        said = f"{winner} wins more rounds than every other arm." if won[1:] else won[0].text
        if self.winner:
            return f"{self.text} But {said}"
        return f"{said} {self.text.replace('No winner yet', 'No winner yet on the mean', 1)}"

    def to_json(self) -> dict[str, Any]:
        """Its fields and its `difference`, as plain values."""
        told = {"winner": self.winner, "difference": self.difference.figures(), "text": self.text}
        return told | {"observations": self.observations, "pairs": list(map(asdict, self.pairs))}


@dataclass(frozen=True)
class RoundsWon:
    """How often one arm was ahead of another.

    Attributes
    ----------
    first, second, wins, losses, ties
        The arms' names, and the rounds that the first won, lost and tied.
    winner
        The arm that is shown to win more often than it loses, by however little, or None.
    since
        The first round that was counted.
    rounds_needed
        An estimate of the further rounds to a winner, if they go as these have.
    """

    first: str
    second: str
    wins: int
    losses: int
    ties: int
    winner: str | None
    since: int = 1
    rounds_needed: int | None = None

    def counts_of(self, arm: str) -> tuple[int, int, int]:
        """The rounds that one of the two won, lost and tied."""
        won, lost = (self.wins, self.losses) if arm == self.first else (self.losses, self.wins)
        return won, lost, self.ties

    @property
    def text(self) -> str:
        arms = self.first, self.second
        ahead, behind = arms[::-1] if self.losses > self.wins else arms
        wins, losses, _ = self.counts_of(ahead)
        since = f", counted from round {self.since:,}" if self.since > 1 else ""
        counts = f"won {wins:,}, lost {losses:,} and tied {self.ties:,}{since}"
        if self.winner:
            return f"{ahead} wins more rounds than {behind}: it {counts}."
        chance = ", which could be chance" if wins > losses else ""
        return f"No winner of rounds yet: against {behind}, {ahead} {counts}{chance}."

    def to_json(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("wins", "losses", "ties", "winner")}


@dataclass(frozen=True)
class ArmRecord:
    """What one arm earned. Its means are None while there is nothing to average.

    Attributes
    ----------
    policy, probability, played
        Its policy's name, its chance of being played, and the rounds in which it was.
    mean_reward, mean_size, reach
        The worst group's reward, the items used and the targets reached, over all rounds that were
        not empty. In a live test under played feedback, only over those in which it was played.
    mean_reported
        The mean reported outcome of the rounds in which it was played. In a split, its rate.
    successes, trials
        In a split, its users' counts.
    """

    policy: str
    probability: float
    played: int
    mean_reward: float | None
    mean_size: float | None
    mean_reported: float | None
    reach: float | None = None
    successes: float | None = None
    trials: float | None = None

    def to_json(self) -> dict[str, Any]:
        unused = ("successes", "trials") if self.trials is None else ()
        return {name: value for name, value in asdict(self).items() if name not in unused}


@dataclass(frozen=True, repr=False)
class Verdict(Finding):
    """The overall finding of an experiment, and one for each group's reward.

    Attributes
    ----------
    winner, text, observations, pairs
        As in `Finding`, about the mean outcome.
    mode, level, feedback, rounds
        How the test was run, and for how many rounds.
    decided_at
        The round since which the winner has stood.
    arms, groups, warnings
        An `ArmRecord` for each arm, a `Finding` for each group, and what qualifies them.
    rounds_won_pairs
        For each pair, how often one arm was ahead. That is a test of its own.
    rounds_needed, suggested_reward_bound
        While there is no winner: an estimate of the further rounds to one, if they go as those so
        far have, and a bound that would decide sooner.
    reach
        The mean number of targets that what was played reached in a round.
    unit, reported
        Whether rewards are a "share" or a "count", and whether the outcome is the user's own.
    seeds
        How many runs its figures are the means of.
    ended
        How the test ended, once an arm was promoted.
    """

    mode: str
    level: float
    rounds: int
    decided_at: int | None
    arms: dict[str, ArmRecord]
    groups: dict[str, Finding]
    warnings: tuple[str, ...]
    rounds_won_pairs: tuple[RoundsWon, ...] = ()
    rounds_needed: int | None = None
    suggested_reward_bound: float | None = None
    reach: float | None = None
    unit: str = "share"
    feedback: str = "full"
    reported: bool = False
    seeds: int = 1
    ended: str | None = None

    def __repr__(self) -> str:
        return f"<Verdict after {self.rounds:,} rounds: {self.text}>"

    @property
    def in_points(self) -> bool:
        """Whether the overall difference is one of shares, and is told in percentage points."""
        return self.mode == "split" or (self.unit == "share" and not self.reported)

    def promoting(self, arm: str) -> "Verdict":
        """As the last word on a test that ends here, with no forecast and nothing awaited."""
        how = "as the winner" if arm == self.winner else "by hand"
        ended = f"The test ended after round {self.rounds:,}, and {arm} was promoted {how}."
        return replace(
            self,
            text=f"{ended} {self.text.replace(' yet', '')}",
            warnings=tuple(each for each in self.warnings if not each.endswith(AWAITED)),
            rounds_won_pairs=tuple(replace(p, rounds_needed=None) for p in self.rounds_won_pairs),
            rounds_needed=None,
            suggested_reward_bound=None,
            ended=ended,
        )

    @property
    def rounds_won(self) -> RoundsWon | None:
        """The first arm against the second. None where only the played arm's reward is known."""
        return self.rounds_won_pairs[0] if self.rounds_won_pairs else None

    @property
    def rounds_winner(self) -> str | None:
        """The arm that is shown to win more rounds than each other arm."""
        return winner_of_rounds(self.rounds_won_pairs)

    @property
    def means_caption(self) -> str:
        """What the figures in `arms` are."""
        unit = {"share": "share", "count": "count"}.get(self.unit, "share or count")
        alone = self.mode == "live" and self.feedback == "played"
        rounds = "the rounds in which the arm was played" if alone else "all rounds"
        rounds += f" and {self.seeds} seeds" * (self.seeds > 1)
        return f"Means over {rounds}. Reward is the worst group's {unit}, and reach is all targets."

    @property
    def rounds_won_method(self) -> str:
        if not self.rounds_won_pairs:
            return (
                "Rounds won are not counted: this test does not show what an arm would have earned"
                " where another was played."
            )
        return (
            "The mean asks which arm earns more in all. Rounds won ask which is ahead more often,"
            " by however little, so they can decide sooner, and an arm with rare large gains can"
            " lose them and still earn more. They assume that an equal arm's chance of winning a"
            " round does not depend on the rounds before. Each test has its own error rate, so"
            " choose beforehand which one you will act on."
        )

    @property
    def advice(self) -> tuple[str, ...]:
        """How a test that has no winner could come to an end."""
        advice, won = [], self.rounds_won
        needs = {"the mean": self.rounds_needed}
        if won and len(self.arms) == 2:
            needs["rounds won"] = won.rounds_needed
        if ends := [f"about {n:,} more to decide {test}" for test, n in needs.items() if n]:
            advice.append(
                f"If rounds go on as they have, it will take {', and '.join(ends)}. That is a rough"
                " estimate, and the lead so far may be chance."
            )
        if bound := self.suggested_reward_bound:
            advice.append(
                f"The rewards are small, so a test with `reward_bound=` {bound:g} would decide the"
                " mean sooner. Its error rate holds on rounds that you have not yet seen."
            )
        return tuple(advice)

    @property
    def method(self) -> str:
        """How to read the verdict, in plain words."""
        how = {
            "shadow": "Every arm was scored on every round.",
            "live": "One arm at a time was drawn and played, and only its outcome counts.",
            "split": "Each arm was played for its own users, and their rates of success are"
            " compared within each round, by a normal approximation.",
        }[self.mode]
        error = f"a wrong winner is at most {100 * self.level:g}%"
        basis = (
            f"The test was run with {self.seeds} seeds, and a winner must stand out from the"
            f" variation between them and between the rounds. The chance of {error}."
            if self.seeds > 1
            else "You may look after every round and stop when you like: the chance of ever naming"
            f" {error}. There is one run only, so another seed of a learner could do otherwise."
        )
        return f"{how} {basis} The verdict is about the rounds so far, and is no forecast."

    @property
    def assumes(self) -> str:
        """What must be true of the data, in one sentence."""
        needs = {
            "shadow": "the rounds show what every item would have reached, whatever was played",
            "live": "an arm's effect ends with the block of rounds in which it was played",
            "split": "no user's outcome depends on another's arm, that a user has at most one trial"
            " in a round, and that users' own rates differ by no more than `user_spread=` says",
        }[self.mode]
        if self.seeds > 1:
            needs += ", and that the runs' means vary roughly normally from seed to seed"
        return f"It assumes that {needs}."

    def to_json(self) -> dict[str, Any]:
        """All of it as plain values, with the sentences that explain it."""
        return {
            **super().to_json(),
            **{key: getattr(self, key) for key in _PLAIN},
            "arms": {name: record.to_json() for name, record in self.arms.items()},
            "groups": {name: finding.to_json() for name, finding in self.groups.items()},
            "warnings": list(self.warnings),
            "rounds_won": self.rounds_won and self.rounds_won.to_json(),
            "rounds_won_pairs": [asdict(p) | {"text": p.text} for p in self.rounds_won_pairs],
            "advice": list(self.advice),
        }


def winner_by_margin(pairs: Sequence[Difference], margin: float) -> str | None:
    """The arm that is shown to lead every other by more than `margin`."""
    leads = [
        p.first if p.lower > margin else p.second if p.upper < -margin else None for p in pairs
    ]
    return _winner_of_all(pairs, leads)


def winner_of_rounds(pairs: Sequence[RoundsWon]) -> str | None:
    return _winner_of_all(pairs, [pair.winner for pair in pairs])


def _winner_of_all(pairs: Sequence[Difference | RoundsWon], wins: list[str | None]) -> str | None:
    arms = dict.fromkeys(arm for pair in pairs for arm in (pair.first, pair.second))
    return next((arm for arm in arms if wins.count(arm) == len(arms) - 1), None)


def plain(figure: float) -> str:
    """To three digits, with no exponent.

    >>> plain(0.00097), plain(-13.74), plain(1234.5)
    ('0.00097', '-13.7', '1230')
    """
    return np.format_float_positional(round(figure, 12) + 0.0, 3, fractional=False, trim="-")


def _in_words(winner: str | None, pairs: Pairs, points: bool, per: str) -> str:
    arms = dict.fromkeys(arm for pair in pairs for arm in pair.arms)
    leads = [pair.seen_from(arm) for pair in pairs for arm in pair.arms]
    leads.sort(key=lambda lead: lead.estimate)
    closest = {arm: next(lead for lead in leads if lead.first == arm) for arm in arms}
    lead = closest[leader := winner or max(arms, key=lambda arm: closest[arm].estimate)]
    scale, unit = (100, " percentage points") if points else (1, "")
    estimate, lower, upper = (plain(scale * each) for each in lead.figures().values())
    gap = f"{estimate}{unit}{per} (between {lower} and {upper})"
    if winner:
        rivals = lead.second if len(arms) == 2 else f"every other arm, and the next, {lead.second},"
        return f"{winner} wins: it beats {rivals} by {gap}."
    ahead = f"No winner yet: {leader} leads {lead.second} by {gap}"
    if lead.lower > 0:
        how = "every other arm by enough" if len(arms) > 2 else "by more than the margin"
        return f"{ahead}, but is not shown to lead {how}."
    if lead.estimate == 0:
        return f"No winner yet: {leader} and {lead.second} are level."
    return f"{ahead}, which could be chance."
