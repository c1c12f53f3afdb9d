"""What `ab`, `replay` and `solve evaluate` do on a log of what was shown: they estimate rates."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain, combinations
from pathlib import Path
from statistics import stdev
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from online_robust.adapters.printing import wrapped
from online_robust.adapters.readers.log import Log
from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.reports.frames import Library, decisions_frame, frame
from online_robust.adapters.reports.numbers import percent
from online_robust.adapters.workflows.keywords import pinned_items
from online_robust.adapters.workflows.results import Reported
from online_robust.adapters.workflows.timeline import RoundSpan, Timeline, with_progress
from online_robust.arrays import FloatArray
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.rates import Estimates, Rate, RateEstimator
from online_robust.online.catalog import make_policy
from online_robust.progress import Progress, silent
from online_robust.rounds.round import Round
from online_robust.validation import located

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Page, Table

LOGGED = "logged"
"""The arm that is the old system."""
ASSUMES = (
    "This assumes that the propensities are right, that the old system could have shown every pick,"
    " and that one showing does not change what comes of another."
)
_LEAST_ROWS, _MOST_UNSHOWN = 30, 0.05
_METHOD = (
    "A rate is the worst group's mean outcome of a showing, were the picks shown equally often. It"
    " is a self-normalized estimate, with an approximate {:g}% interval. A policy learns only from"
    " the log's rows of its own picks, which may be fewer than it would see live."
)


class RatedArm:
    """`engines` are one policy under several seeds, or none for the old system."""

    def __init__(self, engines: Sequence[Engine], size: int) -> None:
        self.engines, self.size = engines, size
        self._pooled = RateEstimator(size)
        self._by_seed = [RateEstimator(size) for _ in engines if len(engines) > 1]

    def play(self, revealed: Round) -> Line | None:
        """Gives the first seed's decision line."""
        if (rows := revealed.showings) is None and len(revealed):
            raise InputError("its rows have no outcome, unlike those of the first round")
        chances = [self._chances(engine) for engine in self.engines]
        if rows is not None:
            self._pooled.add(rows, np.mean(chances, axis=0) if chances else None)
            for estimator, own in zip(self._by_seed, chances, strict=False):
                estimator.add(rows, own)
        whole = revealed.replaced(played=None, observed=None, whole=True)
        outcomes = [engine.advance(whole) for engine in self.engines]
        return outcomes[0].to_json() if outcomes else None

    def _chances(self, engine: Engine) -> FloatArray:
        picks = engine.select().indices
        return np.bincount(picks, minlength=self.size) / max(len(picks), 1)

    def worst_group(self, level: float) -> Estimates:
        seeds = [each.worst_group(level) for each in self._by_seed]
        return _across_seeds(self._pooled.worst_group(level), seeds, level)

    def by_group(self, level: float) -> dict[str, Estimates]:
        seeds = [each.by_group(level) for each in self._by_seed]
        return {
            group: _across_seeds(pooled, [own[group] for own in seeds], level)
            for group, pooled in self._pooled.by_group(level).items()
        }


def _across_seeds(pooled: Estimates, seeds: Sequence[Estimates], level: float) -> Estimates:
    """The intervals are about the policy, so they allow for what other seeds would have given."""
    if not seeds:
        return pooled
    factor = float(stdtrit(len(seeds) - 1, 1 - level / 2)) / math.sqrt(len(seeds))

    def widened(rate: Rate, others: Iterable[Rate]) -> Rate:
        margin = factor * stdev(other.estimate for other in others)
        estimate, lower, upper = rate.less(Rate(0.0, -margin, margin))
        return Rate(estimate, max(lower, 0.0), min(upper, 1.0))

    rate = widened(pooled.rate, (each.rate for each in seeds))
    robust = widened(pooled.doubly_robust, (each.doubly_robust for each in seeds))
    return Estimates(rate, robust, pooled.effective_rows, pooled.unshown)


def has_showings(log: Log) -> bool:
    """Rounds as JSON or in memory say so only in their rows."""
    rounds = log if log.layout.model == "coverage" else ()
    return next((each.showings is not None for each in rounds if len(each)), False)


def refuse_for_rates(**options: object) -> None:
    """Refuse those that are set, so that none is silently ignored."""
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"`{given[0]}=` can't go with a log of what was shown")


def rate_arms(
    engines: Mapping[str, Sequence[Engine]],
    timeline: Timeline,
    history: RoundSpan,
    rounds: RoundSpan,
    takers: Sequence[Callable[[Line], object]] = (),
    progress: Progress = silent,
) -> dict[str, RatedArm]:
    """The `takers` get the decision lines of the first arm that is a policy."""
    if not any(engines.values()):
        raise InputError(f"name an arm other than {LOGGED}")
    for engine in chain(*engines.values()) if history else ():
        engine.learn(history)
    arms = {name: RatedArm(own, len(rounds.items)) for name, own in engines.items()}
    for revealed in with_progress(progress, "Estimating rates", rounds, len(rounds)):
        with located(f"{timeline.log.name}, round {revealed.label}"):
            first, *_ = filter(None, [arm.play(revealed) for arm in arms.values()])
        for take in takers:
            take(first)
    return arms


def rate_of_set(log: Log, chosen: Iterable[str]) -> RateTest:
    with located("chosen"):
        names = pinned_items(chosen, log.items)
        policy = make_policy("fixed", log.items, len(set(names)), chosen=names, feedback="played")
    spans = (timeline := Timeline(log)).split(log.items, "played", silent)
    return RateTest(rate_arms({"chosen": [Engine(policy)]}, timeline, *spans), timeline, len(log))


class RateTest(Reported):
    """What `ab` or `replay` found on a log of what was shown.

    It has the `winner`, the `warnings`, the frames `arms`, `groups`, `intervals` and `decisions`,
    and the first policy's `engine` and `next_picks`.
    """

    def __init__(
        self,
        arms: Mapping[str, RatedArm],
        timeline: Timeline,
        rounds: int,
        warnings: Iterable[str] = (),
        level: float = 0.05,
        margin: float = 0.0,
        lines: list[Line] | None = None,
        library: Library = "polars",
    ) -> None:
        self._log, self._rounds, self._level = timeline.log, rounds, level
        self._lines, self._library = lines, library
        self._seeds = {name: len(arm.engines) for name, arm in arms.items()}
        self._rates = {name: arm.worst_group(level) for name, arm in arms.items()}
        self._groups = {name: arm.by_group(level) for name, arm in arms.items()}
        self.engine = next(arm.engines[0] for arm in arms.values() if arm.engines)
        pairs = list(combinations(arms, 2))
        shared = {name: arm.worst_group(level / max(len(pairs), 1)) for name, arm in arms.items()}
        self._pairs = {
            (one, other): shared[one].rate.less(shared[other].rate) for one, other in pairs
        }
        self._unsupported = {n: why for n, own in self._rates.items() if (why := _doubt(own))}
        self.doubts = doubts = [
            f"The log can't speak for {n}: {why}." for n, why in self._unsupported.items()
        ]
        read = chain(*(log.warnings for log in timeline.logs), timeline.warnings())
        self.warnings = list(dict.fromkeys([*doubts, *read, *warnings]))
        best = max(arms, key=lambda name: self._rates[name].rate.estimate)
        leads = [shared[best].rate.less(shared[name].rate) for name in arms if name != best]
        shown = leads and not doubts and all(lead.lower > margin for lead in leads)
        self.winner = best if shown else None
        """The arm that is shown to have a higher rate than every other."""
        self._lead = min(leads, key=lambda lead: lead.lower, default=None)
        self._best = best

    def __repr__(self) -> str:
        return f"<RateTest on {self._rounds:,} rounds: {self._verdict}>"

    def __str__(self) -> str:
        return self.text(self.warnings)

    @property
    def next_picks(self) -> tuple[str, ...]:
        return self.engine.select().items

    @property
    def _verdict(self) -> str:
        if self._lead is None:
            return f"The worst group's rate is estimated at {_span(self._rates[self._best].rate)}."
        if self._unsupported:
            return "No verdict: the log can't support one."
        estimate, lower, upper = (percent(end).removesuffix("%") for end in self._lead)
        lead = f"{estimate} percentage points (between {lower} and {upper})"
        if self.winner:
            return f"{self.winner} wins: it leads its closest rival by {lead}."
        return f"No winner: {self._best} leads its closest rival by {lead}."

    def text(self, warnings: Sequence[str]) -> str:
        said = [self._verdict, ASSUMES, *(f"Warning: {warning}" for warning in warnings), ""]
        for name, found in self._rates.items():
            said.append(
                f"{name}: {_span(found.rate)}; doubly robust {_span(found.doubly_robust)};"
                f" {found.effective_rows:,.0f} effective rows"
            )
            groups = sorted(self._groups[name].items(), key=lambda pair: pair[1].rate)
            said += [f"- {g}: {_span(own.rate)}" for g, own in groups[:12] if len(groups) > 1]
        said += ["", _METHOD.format(100 * (1 - self._level))]
        return "\n".join("\n".join(wrapped(line, indent=2)) for line in said)

    @property
    def arms(self) -> Any:
        """A frame of each arm's rate for the worst group."""
        rows = ((name, *_cells(found)) for name, found in self._rates.items())
        return frame(["arm", *_COLUMNS], rows, self._library)

    comparison = arms

    @property
    def groups(self) -> Any:
        """A frame of each arm's rate in each group."""
        rows = ((name, group, *_cells(found)) for name, group, found in self._each_group())
        return frame(["arm", "group", *_COLUMNS], rows, self._library)

    @property
    def intervals(self) -> Any:
        """A frame of each pair's difference."""
        rows = ((*pair, *lead) for pair, lead in self._pairs.items())
        return frame(["first", "second", *Rate._fields], rows, self._library)

    @cached_property
    def decisions(self) -> Any:
        """A frame of the first policy's picks in each round."""
        return decisions_frame(self._lines, self._library)

    def _each_group(self) -> Iterator[tuple[str, str, Estimates]]:
        return ((name, *pair) for name, own in self._groups.items() for pair in own.items())

    def _json(self) -> dict[str, Any]:
        arms = {
            name: found.to_json()
            | {"seeds": self._seeds[name], "supported": name not in self._unsupported}
            | {"groups": {group: own.to_json() for group, own in self._groups[name].items()}}
            for name, found in self._rates.items()
        }
        pairs = [
            {"first": a, "second": b, **lead._asdict()} for (a, b), lead in self._pairs.items()
        ]
        return {
            "winner": self.winner,
            "text": self._verdict,
            "assumes": ASSUMES,
            "level": self._level,
            "rounds": self._rounds,
            "value": next(iter(self._rates.values())).rate.estimate,
            **next(iter(arms.values())),
            "arms": arms,
            "difference": pairs[0] if pairs else None,
            "pairs": pairs,
            "next_decision": self.engine.select().to_json(),
            "warnings": self.warnings,
            "notes": self._log.notes,
            "reading": self._log.reading.to_json(),
        }

    def _page(self) -> Page:
        from online_robust.adapters.reports.page import Page, Section, Warnings
        from online_robust.adapters.reports.plots import as_percentages, drawing, label

        height = 1.2 + 0.4 * len(self._rates)
        with drawing("The worst group's rate, with its interval", height=height) as plot:
            estimate, lower, upper = np.array([own.rate for own in self._rates.values()]).T
            [axes], margins = plot.axes, [estimate - lower, upper - estimate]
            axes.errorbar(estimate, list(map(label, self._rates)), xerr=margins, fmt="o")
            axes.set(xlim=(0, None), ylim=(len(self._rates) - 0.5, -0.5))
            as_percentages(axes.xaxis)
        by_group = [(f"{name}: {group}", found) for name, group, found in self._each_group()]
        sections = [
            Section("", [self._verdict, ASSUMES, Warnings(self.warnings)]),
            Section("Rates", [plot, _table(self._rates.items())]),
            Section("Groups", [_table(by_group)]),
            Section("Method", [_METHOD.format(100 * (1 - self._level))]),
        ]
        return Page(f"Rates on {Path(self._log.name).name}", sections)


def _doubt(found: Estimates) -> str | None:
    if found.unshown > _MOST_UNSHOWN:
        return f"at least {found.unshown:.0%} of its picks for a group were not shown to that group"
    if found.effective_rows < _LEAST_ROWS:
        return f"a group's rows of its picks are worth only {found.effective_rows:.0f} plain ones"
    return None


_COLUMNS = *Rate._fields, "doubly_robust", "effective_rows"


def _cells(found: Estimates) -> tuple[float, ...]:
    return *found.rate, found.doubly_robust.estimate, found.effective_rows


def _span(rate: Rate) -> str:
    return f"{percent(rate.estimate)} ({percent(rate.lower)} to {percent(rate.upper)})"


def _table(rates: Iterable[tuple[str, Estimates]]) -> Table:
    from online_robust.adapters.reports.page import Table

    rows = [
        (name, _span(own.rate), _span(own.doubly_robust), round(own.effective_rows))
        for name, own in rates
    ]
    return Table(["Arm", "Rate", "Doubly robust", "Effective rows"], rows)
