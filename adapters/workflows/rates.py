"""What `ab`, `replay` and `solve evaluate` do on a log of what was shown: they estimate rates."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, combinations
from typing import Any

import numpy as np

from online_robust.adapters.readers.log import Log
from online_robust.adapters.reports.decisions import Line
from online_robust.adapters.reports.frames import Library, frame
from online_robust.adapters.reports.numbers import percent
from online_robust.adapters.reports.page import Page, Section, Table, Warnings, as_text
from online_robust.adapters.reports.plots import as_percentages, drawing, label
from online_robust.adapters.workflows.keywords import pinned_items
from online_robust.adapters.workflows.results import LogResult, Outputs, outputs_to
from online_robust.adapters.workflows.timeline import RoundSpan, Timeline, with_progress
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.rates import Estimates, Rate, RatedArm
from online_robust.online.catalog import make_policy
from online_robust.progress import silent
from online_robust.validation import located

LOGGED = "logged"
"""The arm that is the old system."""
ASSUMES = (
    "This assumes that the propensities are right, that the old system could have shown every pick,"
    " and that one showing does not change what comes of another."
)
_LEAST_ROWS, _MOST_UNSHOWN, _MOST_GROUPS = 30, 0.05, 12
_COLUMNS = *Rate._fields, "doubly_robust", "effective_rows"
_PAIR = "first", "second", *Rate._fields
_METHOD = (
    "A rate is the worst group's mean outcome of a showing, were the picks shown equally often. It"
    " is a self-normalized estimate, with an approximate {:g}% interval. A policy learns only from"
    " the log's rows of its own picks, which may be fewer than it would see live."
)


def refuse_for_rates(**options: object) -> None:
    """Refuse those that are set, so that none is silently ignored."""
    if given := [name for name, value in options.items() if value]:
        raise InputError(f"`{given[0]}=` can't go with a log of what was shown")


def rate_test(
    engines: Mapping[str, Sequence[Engine]],
    timeline: Timeline,
    history: RoundSpan,
    rounds: RoundSpan,
    outputs: Outputs,
    level: float = 0.05,
    margin: float = 0.0,
) -> "RateTest":
    """The decisions are those of the first arm that is a policy."""
    if not any(engines.values()):
        raise InputError(f"name an arm other than {LOGGED}")
    for engine in chain(*engines.values()) if history else ():
        engine.learn(history)
    arms = {name: RatedArm(own, len(rounds.items)) for name, own in engines.items()}
    for revealed in with_progress(outputs.progress, "Estimating rates", rounds, len(rounds)):
        with located(f"{timeline.log.name}, round {revealed.label}"):
            outcomes = [own for arm in arms.values() for own in arm.update(revealed)]
        outputs.take(outcomes[0])
    lines, library = outputs.lines, outputs.library
    return RateTest(arms, timeline, len(rounds), outputs.noticed, level, margin, lines, library)


def rate_of_set(log: Log, chosen: Iterable[str]) -> "RateTest":
    with located("chosen"):
        names = pinned_items(chosen, log.items)
        policy = make_policy("fixed", log.items, len(set(names)), chosen=names, feedback="played")
    spans = (timeline := Timeline(log)).split(log.items, "played", silent)
    with outputs_to(None, None, False, "polars", silent) as outputs:
        return rate_test({"chosen": [Engine(policy)]}, timeline, *spans, outputs)


class RateTest(LogResult):
    """What `ab` or `replay` found on a log of what was shown.

    Parameters
    ----------
    arms, timeline, rounds, warnings, level, margin, lines, library
        Given by `ab` and `replay`, which alone make one.

    Attributes
    ----------
    winner
        The arm that is shown to have a higher rate than every other, or None.
    engine
        That of the first arm that is a policy, after the last round.
    """

    def __init__(
        self,
        arms: Mapping[str, RatedArm],
        timeline: Timeline,
        rounds: int,
        warnings: Sequence[str] = (),
        level: float = 0.05,
        margin: float = 0.0,
        lines: list[Line] | None = None,
        library: Library = "polars",
    ) -> None:
        super().__init__(timeline, lines, library, warnings)
        self._arms, self._rounds, self._level = arms, rounds, level
        self.engine = next(arm.engines[0] for arm in arms.values() if arm.engines)
        self._rates = {name: arm.worst_group(level) for name, arm in arms.items()}
        self._groups = {name: arm.by_group(level) for name, arm in arms.items()}
        pairs = list(combinations(arms, 2))
        rates = {n: arm.worst_group(level / max(len(pairs), 1)).rate for n, arm in arms.items()}
        self._pairs = [(one, other, *rates[one].less(rates[other])) for one, other in pairs]
        doubts = {name: why for name, own in self._rates.items() if (why := _doubt(own))}
        self._doubts = [f"The log can't speak for {name}: {why}." for name, why in doubts.items()]
        self._doubts += timeline.warnings()
        best = max(arms, key=lambda name: self._rates[name].rate.estimate)
        leads = [rates[best].less(rates[name]) for name in arms if name != best]
        lead = min(leads, key=lambda lead: lead.lower, default=None)
        self.winner = best if lead and not doubts and lead.lower > margin else None
        if lead is None:
            self._verdict = f"The worst group's rate is estimated at {_span(rates[best])}."
        elif doubts:
            self._verdict = "No verdict: the log can't support one."
        else:
            estimate, lower, upper = (percent(end).removesuffix("%") for end in lead)
            self._verdict = (
                f"{f'{best} wins: it' if self.winner else f'No winner: {best}'} leads its closest"
                f" rival by {estimate} percentage points (between {lower} and {upper})."
            )

    def __repr__(self) -> str:
        return f"<RateTest on {self._rounds:,} rounds: {self._verdict}>"

    @property
    def next_picks(self) -> tuple[str, ...]:
        """The first policy's choice for the round after the log's last."""
        return self.engine.select().items

    def text(self) -> str:
        rows = []
        for name, found in self._rates.items():
            groups = sorted(self._groups[name].items(), key=lambda pair: pair[1].rate)
            rows.append((name, found))
            rows += [(f"- {g}", own) for g, own in groups[:_MOST_GROUPS] if len(groups) > 1]
        method = _METHOD.format(100 * (1 - self._level))
        return as_text([self._verdict, ASSUMES], Warnings(self._doubts), _table(rows), method)

    @property
    def arms(self) -> Any:
        """A frame of each arm's rate for the worst group."""
        rows = ((name, *_cells(found)) for name, found in self._rates.items())
        return frame(["arm", *_COLUMNS], rows, self._library)

    comparison = arms

    @property
    def groups(self) -> Any:
        """A frame of each arm's rate in each group."""
        rows = ((n, g, *_cells(own[g])) for n, own in self._groups.items() for g in own)
        return frame(["arm", "group", *_COLUMNS], rows, self._library)

    @property
    def intervals(self) -> Any:
        """A frame of each pair's difference."""
        return frame(_PAIR, self._pairs, self._library)

    def _json(self) -> dict[str, Any]:
        arms = {
            name: found.to_json()
            | {"seeds": len(self._arms[name].engines), "supported": not _doubt(found)}
            | {"groups": {group: own.to_json() for group, own in self._groups[name].items()}}
            for name, found in self._rates.items()
        }
        pairs = [dict(zip(_PAIR, pair, strict=True)) for pair in self._pairs]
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
            **super()._json(),
        }

    def _page(self) -> Page:
        height = 1.2 + 0.4 * len(self._rates)
        with drawing("The worst group's rate, with its interval", height=height) as plot:
            estimate, lower, upper = np.array([own.rate for own in self._rates.values()]).T
            [axes], margins = plot.axes, [estimate - lower, upper - estimate]
            axes.errorbar(estimate, list(map(label, self._rates)), xerr=margins, fmt="o")
            axes.set(xlim=(0, None), ylim=(len(self._rates) - 0.5, -0.5))
            as_percentages(axes.xaxis)
        by_group = [(f"{n}: {g}", own[g]) for n, own in self._groups.items() for g in own]
        sections = [
            Section("", [self._verdict, ASSUMES, Warnings(self.warnings)]),
            Section("Rates", [plot, _table(self._rates.items())]),
            Section("Groups", [_table(by_group)]),
            Section("Method", [_METHOD.format(100 * (1 - self._level))]),
            self._reading(),
        ]
        return Page(f"Rates on {self._source}", sections)


def _doubt(found: Estimates) -> str | None:
    if found.unshown > _MOST_UNSHOWN:
        return f"at least {found.unshown:.0%} of its picks for a group were not shown to that group"
    if found.effective_rows < _LEAST_ROWS:
        return f"a group's rows of its picks are worth only {found.effective_rows:.0f} plain ones"
    return None


def _cells(found: Estimates) -> tuple[float, ...]:
    return *found.rate, found.doubly_robust.estimate, found.effective_rows


def _span(rate: Rate) -> str:
    return f"{percent(rate.estimate)} ({percent(rate.lower)} to {percent(rate.upper)})"


def _table(rates: Iterable[tuple[str, Estimates]]) -> Table:
    rows = [
        (name, _span(own.rate), _span(own.doubly_robust), round(own.effective_rows))
        for name, own in rates
    ]
    return Table(["Arm", "Rate", "Doubly robust", "Effective rows"], rows)
