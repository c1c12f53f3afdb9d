"""The page of a sweep."""

from collections.abc import Iterator, Sequence

import numpy as np

from online_robust.adapters.report import sweep_wording as wording
from online_robust.adapters.report.numbers import Amount, Share
from online_robust.adapters.report.page import Block, Page, Section, Table, Warnings
from online_robust.adapters.report.sweep_plots import MOST_LINES, budget_plot, regret_plot
from online_robust.simulations.sweep.results import EPSILON_REGRET, REGRET, Series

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
    " set's reward is known as a proven interval. Every plot, table and fit here uses the upper"
    " end, so regret is never understated; the CSV has both ends.",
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
    titled = [(wording.title(players[0].scenario), players) for players in series]
    found = [
        f"On {title.replace(': ', ' (', 1)}), {wording.conclusion(own)}" for title, own in titled
    ]
    sections = [Section("What the runs show", [Warnings(warnings), *found])]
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
    if plotted:
        if len(labels) > MOST_LINES:
            yield f"The plots show the first {MOST_LINES} of {len(labels):,} policies."
        yield regret_plot(players, labels[:MOST_LINES], REGRET)
        if len({each.player.epsilon for each in players}) > 1:
            yield budget_plot(players, labels[:MOST_LINES])


def _table(players: Sequence[Series]) -> Table:
    trying = any(each.feedback == "played" for each in players)
    header = ["Policy", "Worst-off group", "Targets reached", "Items used", "Total regret"]
    rows = [
        [
            wording.player_text(each),
            Share(each.final("mean_reward")),
            None if each.reach is None else Amount(each.reach),
            Amount(each.final("mean_size")),
            Amount(each.final(REGRET)),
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
    widest = max(
        np.max(each.samples(REGRET) - each.samples("total_regret_lower")) for each in players
    )
    ends = f"at most {widest:.3g} apart" if widest > 1e-6 else "equal: the best fixed set is exact"
    return (
        "Shares and counts are means for a round. Regret is how much more the best fixed set earns"
        f" over all rounds, at the upper end of its interval. The ends are {ends}."
    )
