"""`ab`, and its result."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import astuple, fields, replace
from functools import cache, cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from online_robust.adapters.printing import wrapped
from online_robust.adapters.readers.layout import Layout, LayoutKeywords, Source
from online_robust.adapters.readers.log import Log
from online_robust.adapters.reports.decisions import Line, writing_decisions
from online_robust.adapters.reports.frames import Library, decisions_frame, frame, library_for
from online_robust.adapters.reports.numbers import amount, percent
from online_robust.adapters.workflows.ab.arms import ArmBuilder, Arms, ArmSpec, Setting, parse_arms
from online_robust.adapters.workflows.ab.playing import STOPS, Found, LogTest, tested_span
from online_robust.adapters.workflows.keywords import (
    ByItem,
    OutputFile,
    budget_for,
    engine_keywords,
    history_of,
    opened,
    require_budget,
    split_layout,
)
from online_robust.adapters.workflows.rates import (
    LOGGED,
    RateTest,
    has_showings,
    rate_arms,
    refuse_for_rates,
)
from online_robust.adapters.workflows.results import Reported, collecting_notices
from online_robust.adapters.workflows.seeds import Seeds
from online_robust.adapters.workflows.timeline import Timeline
from online_robust.adapters.writing import replacing
from online_robust.constraints.base import Constraint
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.verdict import Difference, Verdict
from online_robust.items import Items
from online_robust.progress import Progress, silent
from online_robust.rounds.feedback import FEEDBACKS
from online_robust.rounds.social import SocialNetwork
from online_robust.validation import one_of
from online_robust.wording import reworded

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Page

_DIFFERENCE = [each.name for each in fields(Difference)]
_MOST_GROUPS, _MOST_PAIRS = 12, 6


def ab(
    log: Source | Log,
    arms: Arms,
    budget: Budget | float | Callable[..., Constraint] | None = None,
    *,
    parts: ByItem | None = None,
    costs: ByItem | None = None,
    feedback: str | None = None,
    goal: str | None = None,
    window: int | None = None,
    attributes: ByItem | None = None,
    network: Any = None,
    history: Source | Log | float | None = None,
    pinned: Iterable[str] | str | None = None,
    cooldown: int | None = None,
    mode: str = "shadow",
    level: float = 0.05,
    margin: float = 0.0,
    reward_bound: float = 1.0,
    block: int = 1,
    shares: Mapping[str, float] | None = None,
    stop: bool | str = False,
    seed: int = 0,
    seeds: int = 8,
    workers: int | None = 1,
    decisions: OutputFile = None,
    report: OutputFile = None,
    keep_decisions: bool = True,
    frames: str | None = None,
    progress: Progress = silent,
    layout: Layout | None = None,
    **keywords: Unpack[LayoutKeywords],
) -> ABTest | RateTest:
    """Test which of some `arms` earns more on a log, as `online-robust ab` does.

    Parameters
    ----------
    log
        A path, a pandas or Polars frame, or a list of those.
    arms
        A list, or a mapping from names. An arm is a text as `--arm` takes it, an own policy or its
        class, a table of past picks, or a policy, engine or campaign, which is copied.
    budget
        As in `replay`. A function is called with the items, and with any budget that an arm states.
    mode, level, margin, reward_bound, block, shares
        See `ExperimentDesign`.
    stop
        End the test once "mean" (or true) or "rounds-won" has a winner.
    seeds
        How many seeds each arm is played with. With 1, the verdict is about that run alone.
    network
        Who knows whom, as in `Campaign`. The log's rows then say who would pass the word to whom,
        and it follows them from each arm's picks.
    parts, costs, feedback, goal, window, attributes, history, pinned, cooldown, seed, workers
        As in `replay`, for all arms.
    decisions, report, keep_decisions, frames, progress, layout, **keywords
        As in `replay`.

    Returns
    -------
    An `ABTest`, or a `RateTest` on a log of what was shown.

    Examples
    --------
    >>> import polars as pl
    >>> rows = [(week, item, item) for week in range(12) for item in "ab"]
    >>> log = pl.DataFrame(rows, ["round", "item", "target"], orient="row")
    >>> test = ab(log, {"one": "random", "two": "random:budget=2"}, budget=1)
    >>> test.summary["rounds_won"]
    {'wins': 0, 'losses': 12, 'ties': 0, 'winner': 'two'}
    """
    layout, rest = split_layout(keywords, layout)
    pins = rest.pop("pin", None) if pinned is None else pinned
    specs, library = parse_arms(arms, seed), library_for(log, frames)
    if rest:
        raise InputError(
            f"ab has no option {min(rest)}; a policy's options go in its arm, as in"
            " 'softmin:steps=8'"
        )
    design = ExperimentDesign(
        mode=one_of("mode", mode, ("shadow", "live")),
        level=level,
        margin=margin,
        reward_bound=reward_bound,
        block=block,
        shares=_shares(specs, shares),
        seed=seed,
    )
    repeats = Seeds(seeds, workers, progress)
    rule = one_of("stop", "mean" if stop is True else stop, STOPS) if stop else None
    if feedback is not None:
        one_of("feedback", feedback, FEEDBACKS)
    require_budget(budget, parts, costs)
    if budget is not None and all(spec.kind == "engine" for spec in specs):
        raise InputError("each of these arms keeps the budget that it has; leave out budget")

    @cache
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
        if shown := has_showings(rounds):
            refuse_for_rates(mode=mode != "shadow", stop=stop, reward_bound=reward_bound != 1)
            refuse_for_rates(goal=goal == "once")
            feedback = feedback or "played"
        elif any(spec.kind == "logged" for spec in specs):
            raise InputError(f"the arm {LOGGED} needs a log of what was shown; give `outcome=`")
        told = engine_keywords(rounds, goal, window, attributes)
        items = timeline.items
        if network is not None:
            from online_robust.adapters.readers.people import read_network

            read = read_network(network, layout)
            known = SocialNetwork(read["network"], read["groups"], undirected=read["undirected"])
            told = told | {"network": known, "groups": None, "sizes": None}
            items, feedback = known.people, feedback or "played"
        setting = Setting(rounds, items, timeline.length, layout, limit, feedback, told)
        built = ArmBuilder(specs, setting, pins, cooldown)
        test: ABTest | RateTest
        if shown:
            engines = {name: built.under_seeds(name, seeds) for name in built.names}
            past, rest_of_log = timeline.split(built.items, "played", progress)
            tested = replace(rest_of_log, span=tested_span(rest_of_log.span, built.past_picks))
            for picks in built.past_picks:
                picks.start_at(tested.span.start)
            rated = rate_arms(engines, timeline, past, tested, records, progress)
            said = [*noticed, *(text for picks in built.past_picks for text in picks.warnings())]
            test = RateTest(rated, timeline, len(tested), said, level, margin, lines, library)
        else:
            played = LogTest(timeline, built, design, repeats)
            found, learned = played.run(rule, records), len(played.history)
            test = ABTest(played.experiment, timeline, learned, lines, library, noticed, found)
        if page:
            page.write(test.report().encode())
    return test


def _shares(
    specs: Sequence[ArmSpec], given: Mapping[str, float] | None
) -> Mapping[str, float] | None:
    if all(spec.share is None for spec in specs):
        return given
    if given:
        raise InputError("give the shares either in the arms or as shares, not both")
    return {spec.name: 1.0 if spec.share is None else spec.share for spec in specs}


class ABTest(Reported):
    """What `ab` found. Its `experiment` is the first seed's run, and can go on or `promote`."""

    def __init__(
        self,
        experiment: Experiment,
        timeline: Timeline,
        learned: int,
        lines: list[Line] | None,
        library: Library,
        noticed: Sequence[str],
        found: Found | None = None,
    ) -> None:
        """`found` is the verdict over all seeds, by default the experiment's own."""
        self.verdict, self._history = found or (experiment.verdict(), experiment.history())
        self.experiment, self._learned = experiment, learned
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
        rows = [{"arm": name} | arm.to_json() for name, arm in self.verdict.arms.items()]
        return frame(list(rows[0]), ([*row.values()] for row in rows), self._library)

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
        from online_robust.adapters.workflows.ab.page import verdict_page

        verdict = replace(self.verdict, warnings=tuple(self.warnings))
        title = f"A/B test on {Path(self._log.name).name}"
        return verdict_page(verdict, self._history, title, list(self._log.reading.entries()))


def verdict_text(verdict: Verdict, log_rounds: int, learned: int, warnings: Sequence[str]) -> str:
    """`learned` counts the rounds of the history."""
    lines = _lines(verdict, log_rounds, learned, warnings)
    return "\n".join("\n".join(wrapped(line, indent=2)) for line in lines)


def _lines(
    verdict: Verdict, log_rounds: int, learned: int, warnings: Sequence[str]
) -> Iterator[str]:
    yield verdict.text
    won = [pair.text for pair in verdict.rounds_won_pairs[:_MOST_PAIRS]]
    yield from (text for text in won if text not in verdict.text)
    since = f"; decided since round {verdict.decided_at:,}" if verdict.winner else ""
    history = f", after a history of {learned:,}" if learned else ""
    yield f"Rounds: {verdict.rounds:,} of {log_rounds:,}{history}{since}."
    yield from map(reworded, verdict.advice)
    yield from (f"Warning: {warning}" for warning in warnings)
    live, score = verdict.mode == "live", percent if verdict.unit == "share" else amount
    yield from ("", f"  reward   items{'    played' * live}     reach   arm")
    for name, arm in verdict.arms.items():
        reward, size = _cell(score, arm.mean_reward, 8), _cell(amount, arm.mean_size, 7)
        played = f" {arm.played:9,}" * live
        yield f"{reward} {size}{played} {_cell(amount, arm.reach, 9)}   {name}"
    yield from (verdict.means_caption, "")
    for name, finding in list(verdict.groups.items())[:_MOST_GROUPS]:
        yield f"Group {name}: {finding.text}"
    if len(verdict.groups) > _MOST_GROUPS:
        yield f"--report and --json show all {len(verdict.groups):,} groups."
    yield from ("", f"{verdict.method} {verdict.assumes}", "", verdict.rounds_won_method)


def _cell(spelled: Callable[[float], str], value: float | None, width: int) -> str:
    return ("-" if value is None else spelled(value)).rjust(width)
