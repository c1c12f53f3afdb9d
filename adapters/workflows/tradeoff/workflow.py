"""`tradeoff` as a function."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import TYPE_CHECKING, Any, Unpack

from online_robust.adapters.printing import wrapped
from online_robust.adapters.readers.layout import Layout, UnblendedKeywords
from online_robust.adapters.readers.reading import Reading
from online_robust.adapters.reports.frames import Library, frame, library_for
from online_robust.adapters.workflows.keywords import ByItem, budget_for, opened, split_layout
from online_robust.adapters.workflows.results import Reported, collecting_notices
from online_robust.adapters.workflows.tradeoff.findings import Findings, least_record, record
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.offline.numbering import in_one_numbering, items_of
from online_robust.offline.result import reaches
from online_robust.offline.sampling.truth import by_name
from online_robust.offline.tradeoff import Frontier, LeastBudget, Point
from online_robust.progress import Progress, silent
from online_robust.rounds.means import mean_round
from online_robust.rounds.round import Round
from online_robust.validation import number

if TYPE_CHECKING:
    from online_robust.adapters.reports.page import Page

_COLUMNS = ("budget", "mix", "worst", "worst_group", "mean", "reach", "price_of_fairness", "items")


@dataclass(repr=False)
class Tradeoff(Reported):
    """`points` has, for each budget, one for each mix and then the one of most reach."""

    points: list[Point]
    least: LeastBudget | None
    _of_shares: bool
    _library: Library
    _reading: Reading | None
    warnings: list[str]

    @property
    def table(self) -> Any:
        """A frame with a row to a point. The mix is missing in the rows of most reach."""
        return frame(*self.rows(), self._library)

    def rows(self) -> tuple[Sequence[str], list[list[Any]]]:
        return _COLUMNS, [[each[key] for key in _COLUMNS] for each in map(record, self.points)]

    def _json(self) -> dict[str, Any]:
        read = self._reading and {"reading": self._reading.to_json(), "notes": self._reading.notes}
        return {
            "rows": [record(point) for point in self.points if point.mix is not None],
            "most_reach": [record(point) for point in self.points if point.mix is None],
            "least_budget": None if self.least is None else least_record(self.least),
            **(read or {}),
            "warnings": self.warnings,
        }

    def _findings(self) -> Findings:
        rounds = self._reading and self._reading.rounds
        return Findings(self.points, self.least, self._of_shares, rounds or 1)

    def _page(self) -> Page:
        from online_robust.adapters.workflows.tradeoff.findings import tradeoff_page

        entries = list(self._reading.entries()) if self._reading else []
        return tradeoff_page(self._findings(), self.warnings, entries)

    def text(self, warnings: Sequence[str] = ()) -> str:
        found = self._findings()
        said = [*found.sentences(), *(f"Warning: {warning}" for warning in warnings)]
        return "\n".join([found.as_text(), "", *(line for text in said for line in wrapped(text))])

    def __str__(self) -> str:
        return self.text(self.warnings)

    __repr__ = __str__


def tradeoff(
    source: Any,
    budget: float | Iterable[float],
    mix: float | Iterable[float] = (0, 0.5, 1),
    *,
    share: float | None = None,
    parts: ByItem | None = None,
    costs: ByItem | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    frames: str | None = None,
    progress: Progress = silent,
    layout: Layout | None = None,
    **keywords: Unpack[UnblendedKeywords],
) -> Tradeoff:
    """The worst group's share and the total reach of the best set, for each budget and mix.

    Parameters
    ----------
    source
        A log, as a path or a frame, or the groups' functions.
    budget, mix
        Each is a number or several. A mix of 0 serves the worst group, and 1 the groups' mean.
    share
        Also find the least budget that gives every group so much.
    parts, costs
        Count the budget from each part, or in the items' costs.
    time_limit
        Seconds for each set.
    seed, frames, progress, layout, **keywords
        As in `replay`.

    Examples
    --------
    >>> from online_robust import Modular
    >>> found = tradeoff({"north": Modular([8, 1]), "south": Modular([0, 1])}, budget=1, mix=0)
    >>> [(point.mix, point.worst, point.reach, point.price) for point in found.points]
    [(0.0, 1.0, 2.0, 0.75), (None, 0.0, 8.0, 0.0)]
    """
    budgets, mixes = _listed("budget", budget), _listed("mix", mix)
    reading, rest = split_layout(keywords, layout)
    if rest or reading.mix is not None or reading.vertices is not None:
        raise InputError(
            f"tradeoff has no option {min(rest, default='vertices, or mix in a layout')}"
        )
    if share is not None:
        number("share", share, ends="(]")
    read = None
    if isinstance(source, Round) or by_name(source):
        if layout or keywords:
            raise InputError(
                f"{min(keywords, default='layout')} is for reading a log, and these are functions"
            )
        functions = source if isinstance(source, Round) else in_one_numbering(by_name(source))
        size = (
            source.size
            if isinstance(source, Round)
            else max(f.size for f in by_name(functions).values())
        )
        items = items_of(functions) or Items(size)
    else:
        log = opened(source, reading, seed)
        functions, items = mean_round(log), log.items
        functions = functions.replaced(items=items)
        read = log.reading

    @cache
    def constraint_for(own: float) -> Constraint:
        return budget_for(items, own, parts, costs, reading.side_spelling)

    with collecting_notices() as noticed:
        frontier = Frontier(functions, constraint_for, seed, time_limit, progress)
        points = frontier.points(budgets, mixes)
        least = None if share is None else frontier.least_budget(share, budgets[0])
    warnings = [*(read.warnings if read else ()), *noticed]
    highest = max(max(point.result.details["groups"].values()) for point in points)
    of_shares = isinstance(functions, Round) and reaches(1, highest)
    return Tradeoff(points, least, of_shares, library_for(source, frames), read, warnings)


def _listed(name: str, given: Any) -> list[float]:
    listed = [given] if isinstance(given, Real | str) else list(given)
    if not listed:
        raise InputError(f"{name} needs at least one number")
    return sorted({number(name, each) for each in listed})
