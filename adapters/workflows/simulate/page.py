"""The page of a sweep, with its plots."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import ticker
from matplotlib.axes import Axes

from online_robust.adapters.reports.numbers import Amount, Share
from online_robust.adapters.reports.page import Block, Page, Section, Table, Warnings
from online_robust.adapters.reports.plots import COLORS, Plot, as_percentages, drawing, label
from online_robust.adapters.workflows.simulate import wording
from online_robust.adapters.workflows.simulate.wording import epsilon_text, growth_text
from online_robust.simulations.sweep.results import EPSILON_REGRET, REGRET, Series, band

MOST_LINES = 16
_MARKERS, _MOST_POINTS = "os", 400
_BAND: dict[str, Any] = {"alpha": 0.12, "linewidth": 0}
_NAMES = {REGRET: "regret", EPSILON_REGRET: "(1−ε)-regret"}


def regret_plot(players: Sequence[Series], labels: Sequence[str], column: str) -> Plot:
    """The players that share the first one's ε."""
    first = players[0]
    alike = [each for each in players if each.player.epsilon == first.player.epsilon]
    budget = "a hard budget" if first.player.epsilon is None else f"ε = {epsilon_text(first)}"
    caption = (
        f"Total {_NAMES[column]} as the rounds go by, with {budget} and 95% bands. Lower is better."
        " Beside each name is the power of T with which its line grows: 1 means that it loses as"
        " much in every round. The scale is linear from −1 to 1 and logarithmic beyond."
    )
    with drawing(caption, name=f"{first.scenario.name} {_NAMES[column]}", height=4.2) as plot:
        (axes,) = plot.axes
        for each in alike:
            if each.player.label in labels:
                _draw_regret(axes, each, column, _look(labels.index(each.player.label)))
        if column == EPSILON_REGRET:
            bound = first.samples("theorem_bound")[0]
            axes.plot(first.rounds, bound, "k--", label="Theorem 2's bound: 0.50")
        _frame(axes, f"Total {_NAMES[column]} on {label(first.scenario.name)}", first)
        plot.legend()
    return plot


def rounds_plot(players: Sequence[Series], labels: Sequence[str]) -> Plot:
    """The players that share the first one's ε."""
    first = players[0]
    caption = (
        "Total regret after every round, against the best fixed set found for the whole run, with"
        " 95% bands over the seeds. A level line earns as much as that set, and a falling one more."
    )
    with drawing(caption, name=f"{first.scenario.name} regret by round", height=3.8) as plot:
        (axes,) = plot.axes
        for each in players:
            name = each.player.label
            if each.player.epsilon == first.player.epsilon and name in labels and each.wholes:
                mean, lower, upper = band(each.regret_by_round())
                look: dict[str, Any] = _look(labels.index(name)) | {"marker": None}
                # A screen shows no more points than this, and the last round is among them.
                at = np.unique(np.linspace(0, len(mean) - 1, _MOST_POINTS).round().astype(int))
                axes.plot(at + 1, mean[at], label=label(name), **look)
                axes.fill_between(at + 1, lower[at], upper[at], color=look["color"], **_BAND)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(title=f"Regret by round on {label(first.scenario.name)}", xlabel="round")
        axes.set_ylabel("total regret")
        plot.legend()
    return plot


def budgets_section(scenarios: Sequence[Sequence[Series]]) -> Section:
    """One scenario under several budgets."""
    header, *rows = wording.budget_rows(scenarios)
    caption = "The worst-off group at each budget, with 95% intervals over the seeds."
    with drawing(caption, name=f"{scenarios[0][0].scenario.name} by budget", height=3.8) as plot:
        (axes,) = plot.axes
        hard = scenarios[0][0].player.epsilon
        lines = [own for own in zip(*scenarios, strict=True) if own[0].player.epsilon == hard]
        for at, own in enumerate(lines[:MOST_LINES]):
            mean, lower, _ = np.array([each.band(each.measure) for each in own])[:, :, -1].T
            name = label(wording.player_text(own[0]))
            axes.errorbar(header[1:], mean, mean - lower, capsize=2, label=name, **_look(at))
        axes.set(xlabel="budget", xticks=header[1:], ylabel="worst-off group", ylim=(0, None))
        as_percentages(axes.yaxis)
        plot.legend()
    names = ["Policy", *(f"Budget {budget:,}" for budget in header[1:])]
    table = Table(names, [[name, *map(Share, shares)] for name, *shares in rows])
    return Section(f"What a budget buys on {wording.budgets_title(scenarios)}", [table, plot])


def budget_plot(players: Sequence[Series], labels: Sequence[str]) -> Plot:
    caption = (
        "What a larger budget buys: the worst-off group against the items used, with 95% intervals."
    )
    with drawing(caption, name=f"{players[0].scenario.name} budgets", height=3.8) as plot:
        (axes,) = plot.axes
        for at, name in enumerate(labels):
            own = sorted((each for each in players if each.player.label == name), key=_size)
            mean, lower, _ = np.array([each.band("mean_reward") for each in own])[:, :, -1].T
            sizes = list(map(_size, own))
            axes.errorbar(sizes, mean, mean - lower, capsize=2, label=label(name), **_look(at))
        _mark_epsilons(axes, players)
        axes.set(xlabel="items used in a round", ylabel="worst-off group", ylim=(0, None))
        as_percentages(axes.yaxis)
        plot.legend()
    return plot


def _draw_regret(axes: Axes, series: Series, column: str, look: dict[str, Any]) -> None:
    mean, lower, upper = series.band(column)
    name = f"{label(series.player.label)}: {growth_text(series, column)}"
    axes.plot(series.rounds, mean, label=name, **look)
    axes.fill_between(series.rounds, lower, upper, color=look["color"], **_BAND)


def _frame(axes: Axes, heading: str, series: Series) -> None:
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set_xscale("log")
    axes.set_yscale("symlog", linthresh=1, linscale=0.5)
    axes.xaxis.set_major_locator(ticker.FixedLocator(series.rounds[::-1][::2].tolist()))
    axes.xaxis.set_minor_locator(ticker.NullLocator())
    axes.set(title=heading, xlabel="rounds, T")
    axes.autoscale_view()


def _mark_epsilons(axes: Axes, players: Sequence[Series]) -> None:
    """Name, above the plot, the values of ε that allow each number of items."""
    allowed: dict[int, dict[str, None]] = {}
    for each in players:
        most = min(each.sets * each.rank, each.scenario.items)
        allowed.setdefault(most, {})[epsilon_text(each)] = None
    top = axes.secondary_xaxis("top")
    top.set_xticks(list(allowed), [f"ε: {', '.join(names)}" for names in allowed.values()])


def _size(series: Series) -> float:
    return series.final("mean_size")


def _look(at: int) -> dict[str, Any]:
    turn, color = divmod(at, len(COLORS))
    line = ":" if turn else "-"
    return {"color": COLORS[color], "marker": _MARKERS[turn], "markersize": 3.5, "linestyle": line}


_MOST_PLOTTED_SCENARIOS = 24
_DETAILS = (
    "Policy",
    "Regret grows as T to the power",
    "(1−ε)-regret",
    "(1−ε)-regret grows as T to the power",
    "Reward that (1−ε)-regret uses",
)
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
_SOLVED = (
    "Fixed sets, chosen with hindsight and scored on the real rounds. ext-A serves the groups'"
    " averages over time, PRO withstands drop-outs, and AlgR is the smallest set found that gives"
    " each group what the policy did despite them."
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
    titled = [(wording.title(players[0].scenario), players) for players in series]
    found = [
        f"On {title.replace(': ', ' (', 1)}), {wording.conclusion(own)}" for title, own in titled
    ]
    sections = [Section("What the runs show", [Warnings(warnings), *found])]
    sections += map(budgets_section, wording.by_budget(series)[:_MOST_PLOTTED_SCENARIOS])
    if series[0][0].once:
        sections += [Section(f"Scenario {t}", [_table(wording.ranked(own))]) for t, own in titled]
        return Page("Policies on simulated streams", sections, wording.setting(series[0][0]))
    details: list[Block] = []
    for at, (title, players) in enumerate(titled):
        plotted = at < _MOST_PLOTTED_SCENARIOS
        sections.append(Section(f"Scenario {title}", list(_blocks(players, plotted))))
        rows = list(map(_detail_row, wording.ranked(players)))
        details += [f"Scenario {title}.", Table(_DETAILS, rows)]
        if plotted and players[0].has_bound:
            details.append(regret_plot(players, _labels(players)[:MOST_LINES], EPSILON_REGRET))
    sections.append(Section("Details: how fast regret grows", [*_READING, *details]))
    if any(players[0].has_bound for players in series):
        sections.append(Section("Details: the theorem's bound", _BOUND))
    return Page("Policies on simulated streams", sections, wording.setting(series[0][0]))


def _labels(players: Sequence[Series]) -> list[str]:
    return list(dict.fromkeys(each.player.label for each in players))


def _blocks(players: Sequence[Series], plotted: bool) -> Iterator[Block]:
    scenario, labels = players[0].scenario, _labels(players)
    if scenario.story:
        yield scenario.story
    if scenario.adaptive:
        yield "Each policy meets its own rounds, and is compared with the best fixed set on those."
    yield _table(wording.ranked(players))
    if solved := wording.solved_rows(players):
        rows = [
            [*names, *([None] * 2 if reward is None else [Share(reward), Amount(size)])]
            for *names, reward, size in solved
        ]
        yield Table(["Beside", "Offline benchmark", "Worst-off group", "Items used"], rows, _SOLVED)
    if plotted:
        if len(labels) > MOST_LINES:
            yield f"The plots show the first {MOST_LINES} of {len(labels):,} policies."
        if any(each.wholes for each in players):
            yield rounds_plot(players, labels[:MOST_LINES])
        yield regret_plot(players, labels[:MOST_LINES], REGRET)
        if len({each.player.epsilon for each in players}) > 1:
            yield budget_plot(players, labels[:MOST_LINES])


def _table(players: Sequence[Series]) -> Table:
    trying = any(each.feedback == "played" for each in players)
    header = ["Policy", "Worst-off group", "Targets reached", "Items used"]
    header += [] if (once := players[0].once) else ["Total regret"]
    rows = [
        [
            wording.player_text(each),
            Share(each.final(each.measure)),
            None if each.reach is None else Amount(each.reach),
            Amount(each.final("mean_size")),
            *([] if once else [Amount(each.final(REGRET))]),
            *[Share(each.exploration)] * trying,
        ]
        for each in players
    ]
    return Table(header + ["Picks that tried items out"] * trying, rows, _caption(players))


def _detail_row(series: Series) -> list[object]:
    return [
        wording.player_text(series),
        wording.growth_text(series, REGRET, interval=True),
        Amount(series.final(EPSILON_REGRET)),
        wording.growth_text(series, EPSILON_REGRET, interval=True),
        series.basis,
    ]


def _caption(players: Sequence[Series]) -> str:
    if players[0].once:
        return wording.ONCE_CAPTION
    widest = max(
        np.max(each.samples(REGRET) - each.samples("total_regret_lower")) for each in players
    )
    ends = f"at most {widest:.3g} apart" if widest > 1e-6 else "equal: the best fixed set is exact"
    return (
        "Shares and counts are means for a round. Regret is how much more the best fixed set earns"
        f" over all rounds, at the upper end of its interval. The ends are {ends}."
    )
