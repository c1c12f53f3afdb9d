"""Plays a log's rounds through an experiment, and again with other seeds."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from time import perf_counter
from typing import TYPE_CHECKING, NamedTuple

from online_robust.accounting.caveats import Caveats
from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.workflows.ab.arms import ArmBuilder
from online_robust.adapters.workflows.seeds import Seeds, seed_of_run
from online_robust.adapters.workflows.timeline import (
    Timeline,
    as_logged,
    partial_history,
)
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.seeds import Pooling
from online_robust.experiments.verdict import Intervals, Verdict
from online_robust.rounds.round import Round
from online_robust.validation import located

if TYPE_CHECKING:
    from online_robust.adapters.workflows.ab.past_picks import PastPicks

STOPS = {"mean": "winner", "rounds-won": "rounds_winner"}
"""What an experiment and a verdict both call the winner of each test."""
# Where the other seeds don't bear a winner out, the test grows by this factor.
_GROWTH = 1.5


class Found(NamedTuple):
    verdict: Verdict
    intervals: Intervals


@dataclass(eq=False)
class LogTest:
    """An experiment on a log. With past picks among the arms, only their rounds are tested."""

    timeline: Timeline
    arms: ArmBuilder
    design: ExperimentDesign
    seeds: Seeds

    def __post_init__(self) -> None:
        self.experiment = experiment = Experiment(self.arms.engines, self.design)
        split = self.timeline.split(experiment.items, experiment.feedback, self.seeds.progress)
        self.history, self._rest = split
        span = tested_span(self._rest.span, self.arms.past_picks)
        self._tested = replace(self._rest, span=span)
        first = self._rest.span.start if experiment.feedback == "full" else span.start
        self._before = replace(self._rest, span=range(first, span.start))
        """The rounds before the past picks begin, which the arms learn from."""
        self._caveats = Caveats()

    def run(self, stop: str | None, takers: Sequence[Callable[[Line], object]]) -> Found:
        """Play to the end, or until the test that `stop` names has a winner over all seeds."""
        experiment, progress, length = self.experiment, self.seeds.progress, len(self._tested)
        for picks in self.arms.past_picks:
            picks.start_at(self._tested.span.start)
        progress("Learning from the history", 0, None)
        self._seconds, began = 0.0, perf_counter()
        _learn(experiment, self.history, self._before)
        looks: list[int] = []
        for _, trial in experiment.play(self._checked_rounds(), self.timeline.log.name):
            progress("Testing", experiment.rounds, length)
            for take in takers:
                take(trial.to_json())
            if stop and not looks and getattr(experiment, STOPS[stop]):
                looks = _looks(experiment.rounds, length)
            if experiment.rounds in (*looks, length):
                self._seconds += perf_counter() - began
                level = self.design.level / max(len(looks), 1)
                found = self._over_seeds(Pooling(level, self.design.margin, chosen=bool(stop)))
                if stop and getattr(found.verdict, STOPS[stop]):
                    since = experiment.rounds if stop == "mean" else found.verdict.decided_at
                    found = found._replace(verdict=replace(found.verdict, decided_at=since))
                    break
                began = perf_counter()
        if found.verdict.reach is None:
            name = self.timeline.log.name
            raise InputError(f"{name}: there is nothing to compare, since every round is empty")
        for warning in self._warnings():
            experiment.warn(warning)
        return found._replace(
            verdict=replace(found.verdict, warnings=experiment.verdict().warnings)
        )

    def _checked_rounds(self) -> Iterator[Round]:
        experiment = self.experiment
        for revealed in self._tested.as_read():
            pending = experiment.select()
            picks, policy = pending.decision.indices, experiment.arms[pending.arm].policy
            self._caveats.note_log(revealed, picks, picks, policy)
            self.arms.note_picks()
            with located(f"{self.timeline.log.name}, round {revealed.label}"):
                _require_all_rows(revealed, experiment.feedback)
            yield _anew(revealed)

    def _over_seeds(self, pooling: Pooling) -> Found:
        """The verdict on the rounds that the first run has played."""
        experiment, design = self.experiment, self.design
        first = Found(experiment.verdict(), experiment.history())
        if self.seeds.count == 1 or not self.arms.can_repeat(design.live):
            return first
        # Two runs beside the one that chose the round are the fewest that have a spread.
        others = range(1, max(self.seeds.count, 2 + pooling.chosen))
        runs = [first] * (1 + len(others))
        if design.live or self.arms.draw_at_random:
            jobs = [
                Experiment(
                    self.arms.again(run), replace(design, seed=seed_of_run(design.seed or 0, run))
                )
                for run in others
            ]
            played = replace(self._tested, span=self._tested.span[: experiment.rounds])
            seeds = replace(self.seeds, workers=1) if self.arms.have_own_code else self.seeds
            spans = self.history, self._before, played
            runs[1:] = seeds.play(_played_again, jobs, spans, self._seconds * len(jobs))
        pasts = [dict(run.intervals) for run in runs]
        shared = [number for number in pasts[0] if all(number in past for past in pasts)]
        return Found(
            pooling.verdict([run.verdict for run in runs]),
            [(number, pooling.differences([past[number] for past in pasts])) for number in shared],
        )

    def _warnings(self) -> Iterator[str]:
        span = self._tested.span
        yield from self.timeline.warnings()
        if len(span) < len(self._rest):
            yield (
                f"The past picks span only rounds {span.start + 1:,} to {span.stop:,} of the log's"
                f" {len(self.timeline.log):,}, so only those were tested."
                + " The arms learned from the rounds before them."
                * bool(self._before)
            )
        yield from partial_history(self.history)
        # Whatever the feedback, the arms are scored as if the log had every item's rows.
        yield from self._caveats.log_warnings("full")
        yield from chain.from_iterable(each.warnings() for each in self.arms.past_picks)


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
    experiment: Experiment,
    history: Iterable[Round],
    before: Iterable[Round],
    rounds: Iterable[Round],
) -> Found:
    _learn(experiment, history, before)
    for _ in experiment.play(map(_anew, rounds)):
        pass
    return Found(experiment.verdict(), experiment.history())


def tested_span(played: range, past_picks: Sequence["PastPicks"]) -> range:
    if any(picks.span.stop <= played.start for picks in past_picks):
        raise InputError("the past picks end within the history; give a shorter history")
    spans = [played, *(picks.span for picks in past_picks)]
    if not (shared := range(max(s.start for s in spans), min(s.stop for s in spans))):
        raise InputError("the files of past picks have no round in common")
    return shared


def _require_all_rows(revealed: Round, feedback: str) -> None:
    if revealed.whole and not as_logged(revealed, feedback).whole:
        raise InputError(
            "it has rows only for the items that were played or observed, so what other picks"
            " would have reached is unknown. Compare the arms in a live test; or, if the log is"
            ' complete, give its rounds "observed": "all"'
        )


def _anew(revealed: Round) -> Round:
    """The round with no word of what was played when it was logged: the arms play it anew."""
    return revealed.replaced(played=None, observed=None)
