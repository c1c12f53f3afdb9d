"""The page of a sweep, with its plots."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from online_robust.adapters.reports.page import Block, Page, Section, Warnings
from online_robust.adapters.reports.plots import COLORS, Plot, as_percentages, drawing, label
from online_robust.adapters.workflows.simulate import wording
from online_robust.adapters.workflows.simulate.wording import epsilon_text, growth_text
from online_robust.simulations.sweep.results import EPSILON_REGRET, REGRET, Series, band

_MOST_LINES, _MOST_POINTS, _MOST_PLOTTED_SCENARIOS = 16, 400, 24
_BAND: dict[str, Any] = {"alpha": 0.12, "linewidth": 0}
_NAMES = {REGRET: "regret", EPSILON_REGRET: "(1−ε)-regret"}
_READING = (
    "A round's reward is that of its worst-off group. Regret after T rounds is what the best fixed"
    " feasible set for those T rounds would have earned, less what the policy earned. That best"
    " set's reward is known as a proven interval. The tables, fits and plots against T use the"
    " upper end, so they never understate regret; the CSV has both ends. The plot by round is"
    " against one real set, and so ends at the lower end.",
    "The (1−ε)-regret is that of Theorem 2 of Torrico et al. (2020): 1−ε times the best set's"
    " reward, less Σ min_i E f_i, the worst group's expected reward. That is more than the"
    " realized reward wherever chance leaves some group short. A policy that can't state it is"
    " given its realized reward; the tables say which. A hard budget counts as ε = 1/e. A smaller ε"
    " plays ℓ = ⌈ln 1/ε⌉ feasible sets against a benchmark of one, and so uses more items.",
    "Bands are 95% Student intervals for the mean over the seeds, at each T on its own. An exponent"
    " is the slope of log mean regret against log T over the last five checkpoints, or as many of"
    " them (three at least) as end in a positive stretch: 0.5 is √T and 1 is linear. It is an"
    " estimate for these T, and its interval comes from resampling the seeds, which with few"
    " seeds is too narrow.",
)
_BOUND = (
    "The dashed curve is (1 − e^−ℓ)·2√(DLAT), Theorem 2's bound with its true constants: D ="
    " min(2·budget, items) in place of the paper's √n, L = budget and A = items. It bounds the"
    " (1−ε)-regret on expected reward, and says nothing of realized reward or of plain regret."
    " Below T = 4DLA it is above any regret that there can be.",
    "It is proven for Algorithm 4 against an oblivious adversary, with η = √(D/LAT) tuned for each"
    " T, separate noise for each step, and in the limit of a sharp soft minimum and far smaller"
    " steps. No policy here is that limit: softmin takes a few steps with constants that adapt,"
    " and paper uses the printed η, α and δ, which leave an error term that does not vanish. For"
    " them, and for all other policies, the curve is a reference and not a promise. What is proven"
    " for each run is its interval, and the live ceiling in the CSV.",
)


def sweep_page(series: Sequence[Sequence[Series]], warnings: Sequence[str] = ()) -> Page:
    """`series` holds, for each scenario, each player's."""
    found: list[Block] = [Warnings(warnings)]
    sections = [Section("What the runs show", found)]
    sections += map(_budgets_section, wording.by_budget(series)[:_MOST_PLOTTED_SCENARIOS])
    details: list[Block] = []
    for at, players in enumerate(series):
        title, plotted = wording.title(players[0].scenario), at < _MOST_PLOTTED_SCENARIOS
        found.append(f"On {title.replace(': ', ' (', 1)}), {wording.conclusion(players)}")
        if players[0].once:
            sections.append(Section(f"Scenario {title}", wording.tables(players)))
            continue
        sections.append(Section(f"Scenario {title}", list(_blocks(players, plotted))))
        details += [f"Scenario {title}.", wording.growth_table(players)]
        if plotted and players[0].has_bound:
            details.append(_regret_plot(players, EPSILON_REGRET))
    if details:
        sections.append(Section("Details: how fast regret grows", [*_READING, *details]))
    if any(players[0].has_bound for players in series):
        sections.append(Section("Details: the theorem's bound", _BOUND))
    return Page("Policies on simulated streams", sections, wording.setting(series[0][0]))


def _blocks(players: Sequence[Series], plotted: bool) -> Iterator[Block]:
    yield players[0].scenario.story
    if players[0].scenario.adaptive:
        yield "Each policy meets its own rounds, and is compared with the best fixed set on those."
    yield from wording.tables(players)
    if plotted:
        if (count := len({each.player.label for each in players})) > _MOST_LINES:
            yield f"The plots show the first {_MOST_LINES} of {count:,} policies."
        if any(each.wholes for each in players):
            yield _rounds_plot(players)
        yield _regret_plot(players, REGRET)
        if len({each.player.epsilon for each in players}) > 1:
            yield _epsilons_plot(players)


def _look(at: int) -> dict[str, Any]:
    turn, color = divmod(at, len(COLORS))
    marker, line = ("s", ":") if turn else ("o", "-")
    return {"color": COLORS[color], "marker": marker, "markersize": 3.5, "linestyle": line}


def _labels(players: Sequence[Series]) -> list[str]:
    return list(dict.fromkeys(each.player.label for each in players))[:_MOST_LINES]


def _lines(players: Sequence[Series]) -> Iterator[tuple[Series, dict[str, Any]]]:
    """The players that share the first one's ε, each with the look that its policy always has."""
    labels = _labels(players)
    for each in players:
        if each.player.epsilon == players[0].player.epsilon and each.player.label in labels:
            yield each, _look(labels.index(each.player.label))


def _regret_plot(players: Sequence[Series], column: str) -> Plot:
    first, regret = players[0], _NAMES[column]
    budget = "a hard budget" if first.player.epsilon is None else f"ε = {epsilon_text(first)}"
    caption = (
        f"Total {regret} as the rounds go by, with {budget} and 95% bands. Lower is better."
        " Beside each name is the power of T with which its line grows: 1 means that it loses as"
        " much in every round. The scale is linear from −1 to 1 and logarithmic beyond."
    )
    with drawing(caption, f"{first.scenario.name} {regret}", height=4.2) as plot:
        (axes,) = plot.axes
        for each, look in _lines(players):
            mean, lower, upper = each.band(column)
            name = f"{label(each.player.label)}: {growth_text(each, column, interval=False)}"
            axes.plot(each.rounds, mean, label=name, **look)
            axes.fill_between(each.rounds, lower, upper, color=look["color"], **_BAND)
        if column == EPSILON_REGRET:
            bound = first.samples("theorem_bound")[0]
            axes.plot(first.rounds, bound, "k--", label="Theorem 2's bound: 0.50")
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set_yscale("symlog", linthresh=1, linscale=0.5)
        axes.set(xscale="log", xticks=first.rounds[::-1][::2], xlabel="rounds, T")
        axes.set_xticks([], minor=True)
        axes.set_title(f"Total {regret} on {label(first.scenario.name)}")
        axes.autoscale_view()
        plot.legend()
    return plot


def _rounds_plot(players: Sequence[Series]) -> Plot:
    scenario = players[0].scenario.name
    caption = (
        "Total regret after every round, against the best fixed set found for the whole run, with"
        " 95% bands over the seeds. A level line earns as much as that set, and a falling one more."
    )
    with drawing(caption, f"{scenario} regret by round", height=3.8) as plot:
        (axes,) = plot.axes
        for each, look in _lines(players):
            if each.wholes:
                mean, lower, upper = band(each.regret_by_round())
                # A screen shows no more points than this, and the last round is among them.
                at = np.unique(np.linspace(0, len(mean) - 1, _MOST_POINTS).round().astype(int))
                look["marker"] = ""
                axes.plot(at + 1, mean[at], label=label(each.player.label), **look)
                axes.fill_between(at + 1, lower[at], upper[at], color=look["color"], **_BAND)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(title=f"Regret by round on {label(scenario)}", xlabel="round")
        axes.set_ylabel("total regret")
        plot.legend()
    return plot


def _budgets_section(scenarios: Sequence[Sequence[Series]]) -> Section:
    """One scenario under several budgets."""
    first, budgets = scenarios[0][0], list(map(wording.budget_of, scenarios))
    caption = "The worst-off group at each budget, with 95% intervals over the seeds."
    with drawing(caption, f"{first.scenario.name} by budget", height=3.8) as plot:
        lines = zip(*scenarios, strict=True)
        alike = [own for own in lines if own[0].player.epsilon == first.player.epsilon]
        _draw_ends(plot, [(wording.player_text(own[0]), budgets, own) for own in alike])
        plot.axes[0].set(xlabel="budget", xticks=budgets)
    title = f"What a budget buys on {wording.budgets_title(scenarios)}"
    return Section(title, [wording.budgets_table(scenarios), plot])


def _epsilons_plot(players: Sequence[Series]) -> Plot:
    caption = (
        "What a larger budget buys: the worst-off group against the items used, with 95% intervals."
    )
    lines, by_size = [], sorted(players, key=lambda each: each.final("mean_size"))
    for name in _labels(players):
        own = [each for each in by_size if each.player.label == name]
        lines.append((name, [each.final("mean_size") for each in own], own))
    allowed: dict[int, dict[str, None]] = {}
    for each in players:
        most = min(each.sets * each.scenario.limit.rank, each.scenario.items)
        allowed.setdefault(most, {})[epsilon_text(each)] = None
    with drawing(caption, f"{players[0].scenario.name} budgets", height=3.8) as plot:
        _draw_ends(plot, lines)
        plot.axes[0].set(xlabel="items used in a round")
        # Above the plot are the values of ε that allow each number of items.
        top = plot.axes[0].secondary_xaxis("top")
        top.set_xticks(list(allowed), [f"ε: {', '.join(names)}" for names in allowed.values()])
    return plot


def _draw_ends(plot: Plot, lines: Sequence[tuple[str, list[float], Sequence[Series]]]) -> None:
    """Each line is a name, and the places of some series' last figures."""
    (axes,) = plot.axes
    for at, (name, places, own) in enumerate(lines[:_MOST_LINES]):
        mean, lower, _ = np.array([each.band(each.measure) for each in own])[:, :, -1].T
        axes.errorbar(places, mean, mean - lower, capsize=2, label=label(name), **_look(at))
    axes.set(ylabel="worst-off group", ylim=(0, None))
    as_percentages(axes.yaxis)
    plot.legend()
