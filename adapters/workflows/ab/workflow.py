"""`ab`, and its result."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import astuple, fields, replace
from functools import cache
from typing import Any, Unpack

from online_robust.adapters.readers.layout import Layout, LayoutKeywords, Source
from online_robust.adapters.readers.log import Log
from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.reports.frames import Library, as_rows, frame, library_for
from online_robust.adapters.reports.page import Page, Warnings, as_text
from online_robust.adapters.workflows import keywords as given
from online_robust.adapters.workflows.ab.arms import ArmBuilder, Arms, parse_arms
from online_robust.adapters.workflows.ab.page import arms_table, verdict_page
from online_robust.adapters.workflows.ab.playing import STOPS, LogTest
from online_robust.adapters.workflows.keywords import ByItem
from online_robust.adapters.workflows.rates import LOGGED, RateTest, rate_test, refuse_for_rates
from online_robust.adapters.workflows.results import LogResult, OutputFile, outputs_to
from online_robust.adapters.workflows.seeds import Seeds
from online_robust.adapters.workflows.timeline import Timeline
from online_robust.constraints.base import Constraint
from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.seeds import Found
from online_robust.experiments.verdict import Difference
from online_robust.items import Items
from online_robust.notices import notice
from online_robust.progress import Progress, silent
from online_robust.rounds.feedback import FEEDBACKS
from online_robust.rounds.social import SocialNetwork
from online_robust.validation import one_of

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
) -> "ABTest | RateTest":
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
    layout, rest = given.split_layout(keywords, layout)
    pins = rest.pop("pin", None) if pinned is None else pinned
    specs, library = parse_arms(arms, seed), library_for(log, frames)
    if rest:
        raise InputError(
            f"ab has no option {min(rest)}; a policy's options go in its arm, as in"
            " 'softmin:steps=8'"
        )
    if any(spec.share is not None for spec in specs):
        if shares:
            raise InputError("give the shares either in the arms or as shares, not both")
        shares = {spec.name: 1.0 if spec.share is None else spec.share for spec in specs}
    design = ExperimentDesign(
        mode=one_of("mode", mode, ("shadow", "live")),
        level=level,
        margin=margin,
        reward_bound=reward_bound,
        block=block,
        shares=shares,
        seed=seed,
    )
    repeats = Seeds(seeds, workers, progress)
    rule = one_of("stop", "mean" if stop is True else stop, STOPS) if stop else None
    if feedback is not None:
        one_of("feedback", feedback, FEEDBACKS)
    given.require_budget(budget, parts, costs)
    if budget is not None and all(spec.kind == "engine" for spec in specs):
        raise InputError("each of these arms keeps the budget that it has; leave out budget")

    @cache
    def constraint_for(items: Items, own: float | None) -> Constraint:
        if callable(budget) and own is not None:
            return budget(items, own)
        assert budget is not None
        limit = budget if own is None else own
        return given.budget_for(items, limit, parts, costs, layout.side_spelling)

    with outputs_to(report, decisions, keep_decisions, library, progress) as outputs:
        progress("Reading", 0, None)
        timeline = Timeline(given.opened(log, layout, seed), history, layout, seed)
        if shown := timeline.of_showings:
            refuse_for_rates(mode=mode != "shadow", stop=stop, reward_bound=reward_bound != 1)
            refuse_for_rates(goal=goal == "once")
        elif any(spec.kind == "logged" for spec in specs):
            raise InputError(f"the arm {LOGGED} needs a log of what was shown; give `outcome=`")
        told = given.engine_keywords(timeline.log, goal, window, attributes)
        if network is not None:
            from online_robust.adapters.readers.graphs import read_network

            read = read_network(network, layout)
            known = SocialNetwork(read["network"], read["groups"], undirected=read["undirected"])
            told |= {"network": known, "groups": None, "sizes": None}
        feedback = feedback or ("played" if shown or network is not None else None)
        limit = None if budget is None else constraint_for
        built = ArmBuilder(specs, timeline, layout, limit, feedback, told, pins, cooldown)
        if shown:
            engines = {spec.name: built.under_seeds(spec.name, seeds) for spec in specs}
            past, rounds = timeline.split(built.items, "played", progress)
            rates = rate_test(engines, timeline, past, built.tested(rounds), outputs, level, margin)
            for warning in built.warnings():
                notice(warning)
            return outputs.finish(rates)
        played = LogTest(built, design, repeats)
        found, learned = played.run(rule, outputs.take), len(played.history)
        kept = outputs.lines, library, outputs.noticed
        return outputs.finish(ABTest(played.experiment, timeline, learned, *kept, found))


class ABTest(LogResult):
    """What `ab` found.

    Parameters
    ----------
    experiment
        The first seed's run, which can go on or `promote`. It is kept as an attribute.
    timeline, learned, lines, library, noticed, found
        Given by `ab`, which makes it.

    Attributes
    ----------
    verdict
        The `Verdict` over all seeds.
    """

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
        super().__init__(timeline, lines, library, noticed)
        self.verdict, self._history = found or (experiment.verdict(), experiment.history())
        self.experiment, self._learned, self._doubts = experiment, learned, self.verdict.warnings

    def __repr__(self) -> str:
        return f"<ABTest on {self.verdict.rounds:,} rounds: {self.verdict.text}>"

    def text(self) -> str:
        verdict, logged = self.verdict, len(self._timeline.log)
        won = [p.text for p in verdict.rounds_won_pairs[:_MOST_PAIRS] if p.text not in verdict.text]
        since = f"; decided since round {verdict.decided_at:,}" if verdict.winner else ""
        history = f", after a history of {self._learned:,}" if self._learned else ""
        rounds = f"Rounds: {verdict.rounds:,} of {logged:,}{history}{since}."
        groups = [f"Group {name}: {finding.text}" for name, finding in verdict.groups.items()]
        if len(groups) > _MOST_GROUPS:
            groups[_MOST_GROUPS:] = [f"--report and --json show all {len(groups):,} groups."]
        said = [verdict.text, *won, rounds, *verdict.advice], Warnings(verdict.warnings)
        methods = f"{verdict.method} {verdict.assumes}", verdict.rounds_won_method
        return as_text(*said, arms_table(verdict), verdict.means_caption, groups, *methods)

    @property
    def winner(self) -> str | None:
        """The arm that is shown to earn more than every other, in the mean."""
        return self.verdict.winner

    @property
    def arms(self) -> Any:
        """A frame of each arm's means."""
        rows = [{"arm": name} | arm.to_json() for name, arm in self.verdict.arms.items()]
        return frame(*as_rows(rows), self._library)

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
        return self.verdict.to_json() | super()._json()

    def _page(self) -> Page:
        verdict = replace(self.verdict, warnings=tuple(self.warnings))
        return verdict_page(verdict, self._history, f"A/B test on {self._source}", self._reading())
