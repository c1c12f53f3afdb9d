"""`tradeoff`: what fairness costs in reach, for each budget, as rows, sentences and a page."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any, Unpack

from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator

from online_robust.adapters.printing import wrapped
from online_robust.adapters.readers.layout import Layout, UnblendedKeywords
from online_robust.adapters.readers.reading import Reading
from online_robust.adapters.reports.frames import Library, frame, library_for
from online_robust.adapters.reports.numbers import Amount, Share, percent
from online_robust.adapters.reports.page import Page, Section, Table, Warnings, shown
from online_robust.adapters.reports.plots import GREY, Plot, as_percentages, drawing
from online_robust.adapters.workflows.keywords import ByItem, budget_for, opened, split_layout
from online_robust.adapters.workflows.results import Reported, collecting_notices
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.offline.numbering import in_one_numbering, items_of
from online_robust.offline.result import Status, reaches
from online_robust.offline.sampling.truth import by_name
from online_robust.offline.tradeoff import Frontier, LeastBudget, Point
from online_robust.progress import Progress, silent
from online_robust.rounds.means import mean_round
from online_robust.rounds.round import Round
from online_robust.validation import number

MOST_REACH = "most reach"
_COLUMNS = ("budget", "mix", "worst", "worst_group", "mean", "reach", "price_of_fairness", "items")
_MOST_TICKS = 10
_MARKED: dict[str, Any] = {"marker": "o", "clip_on": False}


@dataclass(repr=False)
class Tradeoff(Reported):
    """What `tradeoff` found.

    Attributes
    ----------
    points
        For each budget, one for each mix and then the one of most reach. Each has a `budget`, a
        `mix`, its `result`, the `worst` and the `mean` share, the `reach` and its `price`.
    least
        If a `share` was asked for, the `point` of the least budget that gives it to every group.
    warnings
        Sentences on what may be wrong with the input.
    """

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
        return _COLUMNS, [[each[key] for key in _COLUMNS] for each in map(_record, self.points)]

    def text(self, warnings: Sequence[str] = ()) -> str:
        table = self._figures(("budget", "mix"), map(_asked, self.points))
        pads = [str.ljust if isinstance(cell, str) else str.rjust for cell in table.rows[0]]
        columns = zip(table.header, *(map(shown, row) for row in table.rows), strict=True)
        padded = (
            [pad(cell, max(map(len, column))) for cell in column]
            for pad, column in zip(pads, columns, strict=True)
        )
        lines = map("  ".join, zip(*padded, strict=True))
        said = [*self._sentences(), *(f"Warning: {warning}" for warning in warnings)]
        return "\n".join([*lines, "", *(line for text in said for line in wrapped(text))])

    def __str__(self) -> str:
        return self.text(self.warnings)

    __repr__ = __str__

    def _json(self) -> dict[str, Any]:
        read = self._reading and {"reading": self._reading.to_json(), "notes": self._reading.notes}
        return {
            "rows": [_record(point) for point in self.points if point.mix is not None],
            "most_reach": [_record(point) for point in self.points if point.mix is None],
            "least_budget": None if self.least is None else _least_record(self.least),
            **(read or {}),
            "warnings": self.warnings,
        }

    def _page(self) -> Page:
        listed, least = list(self.points), self.least and self.least.point
        if least is not None and _asked(least) not in map(_asked, listed):
            listed.append(least)
        chosen = [(_title(point), ", ".join(point.result.names)) for point in listed]
        # On a phone, each row is a card that is headed by its first cell alone.
        figures = self._figures(["set"], ([_title(point)] for point in self.points))
        sections = [
            Section("", [Warnings(self.warnings), *self._sentences(), figures]),
            Section("What a budget buys", [_by_budget(self)]),
            Section("What fairness costs", [_frontier(self)]),
            Section("The sets", [Table(("set", "items"), chosen)]),
        ]
        if self._reading:
            read = Table((), list(self._reading.entries()))
            sections.append(Section("How the log was read", [read]))
        return Page("Fairness and reach", sections)

    @property
    def _noun(self) -> str:
        """Functions that are not a log's keep their own units."""
        return "share" if self._of_shares else "value"

    def _figures(self, heads: Sequence[str], names: Iterable[Sequence[object]]) -> Table:
        """A row to a point, which begins with its `names`."""
        level, total = (Share, Amount) if self._of_shares else (float, float)
        worst, mean = f"worst {self._noun}", f"mean {self._noun}"
        rows = [
            (*name, level(p.worst), p.worst_group, level(p.mean), total(p.reach), Share(p.price))
            for name, p in zip(names, self.points, strict=True)
        ]
        return Table((*heads, worst, "worst group", mean, "reach", "price of fairness"), rows)

    def _sentences(self) -> list[str]:
        points = self.points
        found = [] if self.least is None else [self._about(self.least)]
        found.append(
            f"Mix 0 serves the worst group, and mix 1 the mean of the groups' {self._noun}s. The"
            " price of fairness is the part of the most reach found at that budget that a set gives"
            " up."
        )
        if self._reading and (rounds := self._reading.rounds or 1) > 1:
            found.append(
                f"Each group's {self._noun} is its mean over the {rounds:,} rounds. A replay"
                " scores the worst group of each round, so it can give the same set a lower figure."
            )
        fair = [point for point in points if point.mix == 0]
        if short := [point.budget for point in fair if not point.worst]:
            found.append(
                f"At a budget of {max(short):,g}, no set that was found serves every group."
            )
        if self._of_shares and any(own.beats(p) for own in fair for p in points if p.mix):
            found.append(
                "The mean counts a small group as much as a large one, which is how a higher mix"
                " can reach fewer than mix 0."
            )
        if any(point.result.interval for point in points):
            found.append("The figures are estimates, from samples that no search saw.")
        if any(point.result.status is Status.TIME_LIMIT for point in points):
            found.append("Time ran out for some rows; a longer --time-limit may find better sets.")
        return found

    def _about(self, least: LeastBudget) -> str:
        wanted = f"{100 * least.share:g}%" if self._of_shares else f"{least.share:g}"
        if (point := least.point) is None:
            return f"No budget gives every group {wanted}: even all items together fall short."
        worst = percent(point.worst) if self._of_shares else f"{point.worst:.4g}"
        text = (
            f"The least budget found to give every group {wanted} is {point.budget:,g}, at which"
            f" the worst gets {worst}"
        )
        interval = point.result.interval
        doubtful = interval is not None and interval[0] < least.share
        text += f", though its interval reaches below {wanted}." if doubtful else "."
        if least.too_small is None:
            return text
        sure = ", with 95% confidence" if interval else ""
        return f"{text} A budget of {least.too_small:,g} can't{sure}."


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
        stray = min(rest, default="vertices, or mix in a layout")
        raise InputError(f"tradeoff has no option {stray}")
    if share is not None:
        number("share", share, ends="(]")
    read = None
    if isinstance(source, Round) or by_name(source):
        if layout or keywords:
            stray = min(keywords, default="layout")
            raise InputError(f"{stray} is for reading a log, and these are functions")
        functions = source if isinstance(source, Round) else in_one_numbering(by_name(source))
        sized = [source] if isinstance(source, Round) else by_name(functions).values()
        items = items_of(functions) or Items(max(each.size for each in sized))
    else:
        log = opened(source, reading, seed)
        functions, items, read = mean_round(log).replaced(items=log.items), log.items, log.reading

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


def _record(point: Point) -> dict[str, Any]:
    """`value`, `interval` and `bound` are of what was maximized: the mix, or else the reach."""
    fields = point.result.to_json()
    del fields["sets"]
    return {
        "budget": _plain(point.budget),
        "mix": point.mix,
        "worst": point.worst,
        "worst_group": point.worst_group,
        "mean": point.mean,
        "price_of_fairness": point.price,
        **fields,
    }


def _least_record(least: LeastBudget) -> dict[str, Any]:
    found = {"budget": None} if least.point is None else _record(least.point)
    found.pop("price_of_fairness", None)
    too_small = None if least.too_small is None else _plain(least.too_small)
    return {"share": least.share, "too_small": too_small} | found


def _asked(point: Point) -> tuple[float, str]:
    """The cells for a point's budget and mix."""
    return _plain(point.budget), MOST_REACH if point.mix is None else f"{point.mix:g}"


def _plain(budget: float) -> float:
    return int(budget) if float(budget).is_integer() else budget


def _title(point: Point) -> str:
    budget, mix = _asked(point)
    return f"budget {budget:,}, {mix if point.mix is None else f'mix {mix}'}"


def _by_budget(found: Tradeoff) -> Plot:
    caption = f"The worst group's {found._noun} and the total reach, for each mix."
    budgets = sorted({point.budget for point in found.points})
    with drawing(caption, name="budget", columns=2) as plot:
        worst, reach = plot.axes
        for at, mix in enumerate(dict.fromkeys(point.mix for point in found.points)):
            own = [point for point in found.points if point.mix == mix]
            style: dict[str, Any] = {"label": MOST_REACH, "color": GREY, "linestyle": "--"}
            style = style if mix is None else {"label": f"mix {mix:g}"}
            # Mixes often give the same set, so the first is wide enough to show from under others.
            style |= {} if at else {"linewidth": 4, "markersize": 9}
            worst.plot(budgets, [point.worst for point in own], **_MARKED, **style)
            reach.plot(budgets, [point.reach for point in own], **_MARKED, **style)
        if found.least is not None:
            worst.axhline(found.least.share, color=GREY, linestyle=":", label="wanted")
        for axes, title in ((worst, f"Worst group's {found._noun}"), (reach, "Total reach")):
            axes.update_datalim([(budgets[0], 0)])
            axes.set(title=title, xlabel="budget", ylim=(0, None))
            axes.xaxis.set_major_locator(FixedLocator(budgets, _MOST_TICKS))
        if found._of_shares:
            as_percentages(worst.yaxis)
        plot.legend()
    return plot


def _frontier(found: Tradeoff) -> Plot:
    caption = (
        "Up is fairer, and right reaches more. Each line joins the best sets found for one budget;"
        " a hollow mark is a set that another one beats. A set between two marks may lie above"
        " the line: solve maximin --floor looks for it."
    )
    with drawing(caption, name="frontier") as plot:
        (axes,) = plot.axes
        for budget in dict.fromkeys(point.budget for point in found.points):
            own = [point for point in found.points if point.budget == budget]
            best = [point for point in own if not any(other.beats(point) for other in own)]
            (line,) = axes.plot(*_places(best), **_MARKED, label=f"budget {budget:g}")
            axes.plot(*_places(own), **_MARKED, color=line.get_color(), ls="", fillstyle="none")
            _name_marks(axes, own)
        axes.margins(x=0.12, y=0.12)
        axes.update_datalim([(found.points[0].reach, 0)])
        axes.set(xlabel="total reach", ylabel=f"worst group's {found._noun}", ylim=(0, None))
        if found._of_shares:
            as_percentages(axes.yaxis)
        plot.legend()
    return plot


def _name_marks(axes: Axes, points: Sequence[Point]) -> None:
    """Mixes that give the same set share a mark."""
    marks: dict[tuple[float, float], list[Point]] = {}
    for point in points:
        marks.setdefault((round(point.reach, 9), round(point.worst, 9)), []).append(point)
    for place, own in marks.items():
        mixes = ", ".join(f"{point.mix:g}" for point in own if point.mix is not None)
        names = [f"mix {mixes}"] * bool(mixes) + [MOST_REACH] * any(p.mix is None for p in own)
        text = "; ".join(names)
        offset, side = ((0, 6), "center") if mixes else ((6, 3), "left")
        axes.annotate(text, place, offset, textcoords="offset points", ha=side, size=7.5)


def _places(points: Sequence[Point]) -> list[tuple[float, ...]]:
    return list(zip(*sorted((point.reach, point.worst) for point in points), strict=True))
