"""Plays a log's rounds through an experiment, and again with other seeds."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from time import perf_counter

from online_robust.accounting.caveats import Caveats
from online_robust.adapters.workflows.ab.arms import ArmBuilder
from online_robust.adapters.workflows.seeds import Seeds, seed_of_run
from online_robust.adapters.workflows.timeline import as_logged
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.seeds import Found, Pooling
from online_robust.experiments.trial import Trial
from online_robust.rounds.round import Round

STOPS = {"mean": "winner", "rounds-won": "rounds_winner"}
"""What an experiment and a verdict both call the winner of each test."""
# Where the other seeds don't bear a winner out, the test grows by this factor.
_GROWTH = 1.5


class LogTest:
    """An experiment on a log. With past picks among the arms, only their rounds are tested."""

    def __init__(self, arms: ArmBuilder, design: ExperimentDesign, seeds: Seeds) -> None:
        self._arms, self._design, self._seeds, self._log = arms, design, seeds, arms.timeline.log
        self.experiment = test = Experiment(arms.engines, design)
        self.history, self._rest = arms.timeline.split(test.items, test.feedback, seeds.progress)
        self._tested, self._caveats = arms.tested(self._rest), Caveats()
        first = (self._rest if test.feedback == "full" else self._tested).span.start
        self._before = replace(self._rest, span=range(first, self._tested.span.start))
        """The rounds before the past picks begin, which the arms learn from."""

    def run(self, stop: str | None, take: Callable[[Trial], object]) -> Found:
        """Play to the end, or until the test that `stop` names has a winner over all seeds."""
        experiment, progress, length = self.experiment, self._seeds.progress, len(self._tested)
        progress("Learning from the history", 0, None)
        seconds, began = 0.0, perf_counter()
        _learn(experiment, self.history, self._before)
        looks: list[int] = []
        for _, trial in experiment.play(self._checked_rounds(), self._log.name):
            progress("Testing", experiment.rounds, length)
            take(trial)
            if stop and not looks and getattr(experiment, STOPS[stop]):
                looks = _looks(experiment.rounds, length)
            if experiment.rounds in (*looks, length):
                seconds += perf_counter() - began
                level = self._design.level / max(len(looks), 1)
                pooling = Pooling(level, self._design.margin, chosen=bool(stop))
                verdict, intervals = self._over_seeds(pooling, seconds)
                if stop and getattr(verdict, STOPS[stop]):
                    since = experiment.rounds if stop == "mean" else verdict.decided_at
                    verdict = replace(verdict, decided_at=since)
                    break
                began = perf_counter()
        if verdict.reach is None:
            name = self._log.name
            raise InputError(f"{name}: there is nothing to compare, since every round is empty")
        experiment.warn(*self._warnings())
        return replace(verdict, warnings=experiment.verdict().warnings), intervals

    def _checked_rounds(self) -> Iterator[Round]:
        experiment = self.experiment
        for revealed in self._tested.as_read():
            pending = experiment.select()
            picks, policy = pending.decision.indices, experiment.arms[pending.arm].policy
            self._caveats.note_log(revealed, picks, picks, policy)
            self._arms.note_picks()
            if revealed.whole and not as_logged(revealed, experiment.feedback).whole:
                raise InputError(
                    f"{self._log.name}, round {revealed.label}: it has rows only for the items that"
                    " were played or observed, so what other picks would have reached is unknown."
                    " Compare the arms in a live test; or, if the log is complete, give its rounds"
                    ' "observed": "all"'
                )
            yield _anew(revealed)

    def _over_seeds(self, pooling: Pooling, seconds: float) -> Found:
        """The verdict on the rounds that the first run has played, in so many `seconds`."""
        experiment, design, arms = self.experiment, self._design, self._arms
        first = experiment.verdict(), experiment.history()
        if self._seeds.count == 1 or not arms.can_repeat(design.live):
            return first
        # Two runs beside the one that chose the round are the fewest that have a spread.
        others = range(1, max(self._seeds.count, 2 + pooling.chosen))
        if not (design.live or any(map(arms.draws_at_random, arms.engines))):
            return pooling.found([first] * (1 + len(others)))
        jobs = [
            Experiment(arms.again(run), replace(design, seed=seed_of_run(design.seed or 0, run)))
            for run in others
        ]
        played = replace(self._tested, span=self._tested.span[: experiment.rounds])
        seeds = replace(self._seeds, workers=1) if arms.have_own_code else self._seeds
        spans = self.history, self._before, played
        return pooling.found([first, *seeds.play(_played_again, jobs, spans, seconds * len(jobs))])

    def _warnings(self) -> Iterator[str]:
        span = self._tested.span
        yield from self._arms.timeline.warnings()
        if len(span) < len(self._rest):
            learned = " The arms learned from the rounds before them." if self._before else ""
            yield (
                f"The past picks span only rounds {span.start + 1:,} to {span.stop:,} of the log's"
                f" {len(self._log):,}, so only those were tested.{learned}"
            )
        yield from self.history.warnings_as_history()
        # Whatever the feedback, the arms are scored as if the log had every item's rows.
        yield from self._caveats.log_warnings("full")
        yield from self._arms.warnings()


def _looks(first: int, last: int) -> list[int]:
    """The rounds at which all seeds are asked for a winner.

    >>> _looks(20, 52)
    [20, 30, 45, 52]
    """
    steps = math.ceil(math.log(last / first, _GROWTH))
    return sorted({min(math.ceil(first * _GROWTH**step), last) for step in range(steps + 1)})


def _learn(experiment: Experiment, *pasts: Iterable[Round]) -> None:
    for past in filter(None, pasts):
        experiment.learn(past)


def _played_again(
    history: Iterable[Round], before: Iterable[Round], rounds: Iterable[Round], test: Experiment
) -> Found:
    _learn(test, history, before)
    for revealed in rounds:
        test.advance(_anew(revealed))
    return test.verdict(), test.history()


def _anew(revealed: Round) -> Round:
    """The round with no word of what was played when it was logged: the arms play it anew."""
    return revealed.replaced(played=None, observed=None)
