"""`ab`: an A/B test on a log, for Python and for the command."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import astuple, fields, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from online_robust.adapters.ab.arm_specs import Arms, ArmSpec, parse_arms
from online_robust.adapters.ab.building import ArmBuilder, Setting
from online_robust.adapters.ab.run import STOPS, play_log
from online_robust.adapters.ab.terminal import verdict_text
from online_robust.adapters.readers.layout import Source
from online_robust.adapters.readers.log import Log
from online_robust.adapters.replay.history import Timeline
from online_robust.adapters.reports.decisions import Line, writing_decisions
from online_robust.adapters.reports.frames import Library, decisions_frame, frame, library_for
from online_robust.adapters.workflows.keywords import (
    ByItem,
    budget_for,
    history_of,
    opened,
    pinned_items,
    require_budget,
    split_layout,
)
from online_robust.adapters.workflows.results import Reported, collecting_notices
from online_robust.adapters.writing import replacing
from online_robust.constraints.base import Constraint
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.verdict import ArmRecord, Difference
from online_robust.items import Items
from online_robust.progress import Progress, silent
from online_robust.rounds.feedback import FEEDBACKS
from online_robust.simulations.replay.kept import Stretch
from online_robust.validation import one_of

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Page

_DESIGN = ("mode", "block", "level", "margin", "reward_bound", "shares")
_DIFFERENCE = [each.name for each in fields(Difference)]


def ab(
    log: Source | Log,
    arms: Arms,
    budget: Budget | float | Callable[..., Constraint] | None = None,
    *,
    parts: ByItem | None = None,
    costs: ByItem | None = None,
    feedback: str | None = None,
    history: Source | Log | float | None = None,
    pinned: Iterable[str] | str | None = None,
    cooldown: int | None = None,
    stop: bool | str = False,
    seed: int = 0,
    decisions: str | PathLike[str] | None = None,
    report: str | PathLike[str] | None = None,
    keep_decisions: bool = True,
    frames: str | None = None,
    progress: Progress = silent,
    **keywords: Any,
) -> ABTest:
    """Test which of some `arms` earns more on a log, as `online-robust ab` does.

    `arms` is a list, or a mapping from names. An arm is a text as `--arm` takes it, an own policy
    or its class, a table of past picks, or a policy, engine or campaign, which is copied. Further
    keywords are the fields of `Layout` and of `ExperimentDesign`. `stop` is true, "mean" or
    "rounds-won". A `budget` that is a function is called with the items, and with any budget that
    an arm states. All arms first learn from `history`, which is as in `replay`.

    >>> import polars as pl
    >>> rows = [(week, item, item) for week in range(12) for item in "ab"]
    >>> log = pl.DataFrame(rows, ["round", "item", "target"], orient="row")
    >>> test = ab(log, {"one": "random", "two": "random:budget=2"}, budget=1)
    >>> test.summary["rounds_won"]
    {'wins': 0, 'losses': 12, 'ties': 0, 'winner': 'two'}
    """
    layout, rest = split_layout(keywords)
    pins = rest.pop("pin", None) if pinned is None else pinned
    specs, library = parse_arms(arms, seed), library_for(log, frames)
    design = _design(specs, seed, rest)
    rule = one_of("stop", "mean" if stop is True else stop, STOPS) if stop else None
    if feedback is not None:
        one_of("feedback", feedback, FEEDBACKS)
    require_budget(budget, parts, costs)
    if budget is not None and all(spec.kind == "engine" for spec in specs):
        raise InputError("each of these arms keeps the budget that it has; leave out budget")

    def constraint_for(items: Items, own: float | None) -> Constraint:
        if callable(budget) and own is not None:
            return budget(items, own)
        assert budget is not None
        return budget_for(items, budget if own is None else own, parts, costs, layout.side_spelling)

    lines: list[Line] | None = [] if keep_decisions else None
    with ExitStack() as stack, collecting_notices() as noticed:
        # Opened first, so that a path that can't be written is found before the long part.
        page = None if report is None else stack.enter_context(replacing(report))
        records = [] if decisions is None else [stack.enter_context(writing_decisions(decisions))]
        records += [] if lines is None else [lines.append]
        progress("Reading", 0, None)
        timeline = Timeline(opened(log, layout, seed), history_of(history, layout, seed))
        rounds, limit = timeline.log, None if budget is None else constraint_for
        setting = Setting(rounds, timeline.items, timeline.length, layout, limit, feedback)
        built = ArmBuilder(specs, setting)
        built.set_rules(pinned_items(pins, built.items) or None, cooldown)
        experiment = Experiment(built.engines, design)
        past, first = _past(timeline, experiment, progress)
        play_log(experiment, rounds, built.past_picks, rule, records, progress, past, first)
        test = ABTest(experiment, timeline, len(past), lines, library, noticed)
        if page:
            page.write(test.report().encode())
    return test


def _past(
    timeline: Timeline, experiment: Experiment, progress: Progress
) -> tuple[Stretch | tuple[()], int]:
    """The history's rounds, and how many of the log's are among them."""
    if not timeline.history:
        return (), 0
    for warning in timeline.warnings():
        experiment.warn(warning)
    past, tested = timeline.split(experiment.items, experiment.feedback, progress)
    return past, tested.span.start


def _design(specs: Sequence[ArmSpec], seed: int, given: Mapping[str, Any]) -> ExperimentDesign:
    if unknown := sorted(set(given).difference(_DESIGN)):
        raise InputError(
            f"ab has no option {unknown[0]}; a policy's options go in its arm, as in"
            " 'softmin:steps=8'"
        )
    shares = {spec.name: 1.0 if spec.share is None else spec.share for spec in specs}
    shared = {"shares": shares} if any(spec.share is not None for spec in specs) else {}
    if shared and given.get("shares"):
        raise InputError("give the shares either in the arms or as shares, not both")
    return ExperimentDesign(**{**given, **shared}, seed=seed)


class ABTest(Reported):
    """What `ab` found. Its `experiment` can go on with further rounds, or `promote` an arm."""

    def __init__(
        self,
        experiment: Experiment,
        timeline: Timeline,
        learned: int,
        lines: list[Line] | None,
        library: Library,
        noticed: Sequence[str],
    ) -> None:
        self.experiment, self.verdict = experiment, experiment.verdict()
        self._history, self._learned = experiment.history(), learned
        self._log, self._lines, self._library = timeline.log, lines, library
        read = [warning for log in timeline.logs for warning in log.warnings]
        self.warnings = list(dict.fromkeys([*self.verdict.warnings, *read, *noticed]))
        """The verdict's, and those of reading the files."""

    def __repr__(self) -> str:
        return f"<ABTest on {self.verdict.rounds:,} rounds: {self.verdict.text}>"

    def __str__(self) -> str:
        return self.text(self.warnings)

    def text(self, warnings: Sequence[str]) -> str:
        return verdict_text(self.verdict, len(self._log), self._learned, warnings)

    @property
    def winner(self) -> str | None:
        """The arm that is shown to earn more than every other, in the mean."""
        return self.verdict.winner

    @cached_property
    def decisions(self) -> Any:
        """A frame with a row to a round: what was played, and each arm's reward."""
        return decisions_frame(self._lines, self._library)

    @property
    def arms(self) -> Any:
        """A frame of each arm's means."""
        rows = ((name, *astuple(arm)) for name, arm in self.verdict.arms.items())
        return frame(["arm", *(each.name for each in fields(ArmRecord))], rows, self._library)

    @property
    def groups(self) -> Any:
        """A frame of the difference in each group, for each pair of arms."""
        findings = self.verdict.groups.items()
        rows = ((name, *astuple(pair)) for name, each in findings for pair in each.pairs)
        return frame(["group", *_DIFFERENCE], rows, self._library)

    @property
    def intervals(self) -> Any:
        """A frame of each pair's overall difference, at up to 256 rounds."""
        rows = ((number, *astuple(pair)) for number, pairs in self._history for pair in pairs)
        return frame(["round", *_DIFFERENCE], rows, self._library)

    def _json(self) -> dict[str, Any]:
        read = {"notes": self._log.notes, "reading": self._log.reading.to_json()}
        return self.verdict.to_json() | read | {"warnings": self.warnings}

    def _page(self) -> Page:
        from online_robust.adapters.reports.ab import verdict_page

        verdict = replace(self.verdict, warnings=tuple(self.warnings))
        title = f"A/B test on {Path(self._log.name).name}"
        return verdict_page(verdict, self._history, title, list(self._log.reading.entries()))
