"""A sweep in words and tables, for the terminal and the page."""

from collections.abc import Sequence
from typing import Any

from online_robust.adapters.reports.numbers import Amount, Share, counted, percent
from online_robust.adapters.reports.page import Block, Table, as_text
from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.sweep.results import EPSILON_REGRET, REGRET, Series, band

_ONCE = (
    "The worst-off group's share is that at the end, with each person counted once. The other"
    " figures are means for a round. This goal has no regret."
)
_SOLVED = (
    "Fixed sets, chosen with hindsight and scored on the real rounds. ext-A serves the groups'"
    " averages over time, PRO withstands drop-outs, and AlgR is the smallest set found that gives"
    " each group what the policy did despite them."
)


def summary_text(series: Sequence[Sequence[Series]], details: bool, notes: list[str]) -> str:
    blocks: list[Block | list[str]] = []
    for players in series:
        blocks += [[title(players[0].scenario), conclusion(players)], *tables(players)]
        blocks += [growth_table(players)] if details and not players[0].once else []
    for scenarios in by_budget(series):
        heading = f"{budgets_title(scenarios)}. The worst-off group at each budget:"
        blocks += [heading, budgets_table(scenarios)]
    regret = "Regret is the total loss to the best fixed set, at the upper end of its interval."
    first = series[0][0]
    return as_text(*blocks, [setting(first), _ONCE if first.once else regret, *notes])


def title(scenario: Scenario, budget: str = "") -> str:
    given = {name: value for name, value in scenario.parameters().items() if value is not None}
    own, items = given.pop("budget"), given.pop("items")
    budget = budget or f"{own:,}"
    picks = f"pick {budget} of {items:,} items"
    if scenario.constraint:
        picks = f"pick from {items:,} items, under {given.pop('constraint')} with budget {budget}"
    if isinstance(given.get("groups"), int):
        picks += f" for {counted(given.pop('groups'), 'group')}"
    rest = "".join(f", {name.replace('_', ' ')} {value}" for name, value in given.items())
    return f"{scenario.name}: {picks}{rest}"


def epsilon_text(series: Series) -> str:
    return "hard" if series.player.epsilon is None else f"{series.player.epsilon:g}"


def player_text(series: Series) -> str:
    """With the budget that it had, if that was more than the others'."""
    if series.player.epsilon is None:
        return series.player.label
    looser = f", {series.sets} times the budget" * (series.sets > 1)
    return f"{series.player.label} (ε = {epsilon_text(series)}{looser})"


def ranked(players: Sequence[Series]) -> list[Series]:
    """From the best down, and those with a looser budget after the others."""
    return sorted(players, key=lambda each: (each.sets, -each.final(each.measure)))


def conclusion(players: Sequence[Series]) -> str:
    """Which policy did best at the tightest budget, and how sure that is."""
    best, *others = ranked(players)
    others = [each for each in others if each.sets == best.sets]
    reward = f"reached {percent(best.final(best.measure))} of the worst-off group"
    said = f"{player_text(best)} {'did best: it ' * bool(others)}{reward}"
    if best.once:
        said += ", counting each person once."
    else:
        fixed = percent(best.final("hindsight_lower"))
        said += f", where the best fixed set found reached {fixed}."
    if not others:
        return said
    second = others[0]
    said += f" Next came {player_text(second)}, with {percent(second.final(best.measure))}"
    if len(best.seeds) < 2:
        return f"{said}; one seed can't tell whether the gap is chance."
    lead = band(best.samples(best.measure) - second.samples(best.measure))
    return f"{said}." if lead.lower[-1] > 0 else f"{said}, a gap that could be chance."


def setting(first: Series) -> str:
    seeds = first.seeds
    played = f"Means over seeds {seeds[0]} to {seeds[-1]}" if len(seeds) > 1 else f"Seed {seeds[0]}"
    seen = " Policies saw only what their own picks did." * (first.player.feedback == "played")
    return f"{played}, after {counted(first.rounds[-1], 'round')}.{seen}"


def growth_text(series: Series, column: str, *, interval: bool = True) -> str:
    """The exponent, or why there is none."""
    if (found := series.growth(column)) is None:
        return "no regret" if series.final(column) < 0 else "no fit"
    if not interval or found.lower is None:
        return f"{found.exponent:.2f}"
    return f"{found.exponent:.2f} ({found.lower:.2f} to {found.upper:.2f})"


def tables(players: Sequence[Series]) -> list[Table]:
    """What the policies earned, and what any offline solvers did."""
    trying, caption = any(each.player.own_feedback == "played" for each in players), _ONCE
    rows = [
        {
            "Policy": player_text(each),
            "Worst-off group": Share(each.final(each.measure)),
            "Targets reached": Amount.of(each.known("reach")),
            "Items used": Amount(each.final("mean_size")),
            "Total regret": None if each.once else Amount(each.final(REGRET)),
            "Spent on trying out": Share(each.final("exploration")) if trying else None,
        }
        for each in ranked(players)
    ]
    if not players[0].once:
        gap = max(
            (own.samples(REGRET) - own.samples("total_regret_lower")).max() for own in players
        )
        ends = f"at most {gap:.3g} apart" if gap > 1e-6 else "equal: the best fixed set is exact"
        caption = (
            "Shares and counts are means for a round. Regret is how much more the best fixed set"
            f" earns over all rounds, at the upper end of its interval. The ends are {ends}."
        )
    solved = []
    for each in ranked(players):
        for found in each.solved():
            seeds = f" ({counted(found['seeds'], 'seed')})" * (found["seeds"] < len(each.seeds))
            name = f"{found['name']}{seeds}; {player_text(each)}"
            solved.append([name, Share.of(found["reward"]), Amount.of(found["size"])])
    header = "Offline benchmark; the policy beside it", "Worst-off group", "Items used"
    return [Table.of(rows, caption), *([Table(header, solved, _SOLVED)] if solved else [])]


def growth_table(players: Sequence[Series]) -> Table:
    return Table.of(
        {
            "Policy": player_text(each),
            "Regret's exponent": growth_text(each, REGRET),
            "(1−ε)-regret": Amount(each.final(EPSILON_REGRET)),
            "Its exponent": growth_text(each, EPSILON_REGRET),
            "Reward that it uses": each.basis,
        }
        for each in ranked(players)
    )


def by_budget(series: Sequence[Sequence[Series]]) -> list[list[Sequence[Series]]]:
    """The scenarios that differ only in their budgets, from the smallest up."""
    alike: dict[str, list[Sequence[Series]]] = {}
    for players in series:
        scenario = players[0].scenario
        key = repr((scenario.name, scenario.parameters() | {"budget": None}))
        alike.setdefault(key, []).append(players)
    return [sorted(own, key=budget_of) for own in alike.values() if len({*map(budget_of, own)}) > 1]


def budget_of(players: Sequence[Series]) -> Any:
    return players[0].scenario.parameters()["budget"]


def budgets_title(scenarios: Sequence[Sequence[Series]]) -> str:
    span = f"{budget_of(scenarios[0]):,} to {budget_of(scenarios[-1]):,}"
    return title(scenarios[0][0].scenario, span)


def budgets_table(scenarios: Sequence[Sequence[Series]]) -> Table:
    rows = [
        [player_text(own[0]), *(Share(each.final(each.measure)) for each in own)]
        for own in zip(*scenarios, strict=True)
    ]
    return Table(["Policy", *(f"Budget {budget_of(own):,}" for own in scenarios)], rows)
