"""A sweep in words, for the terminal and the page."""

from collections.abc import Iterator, Sequence
from typing import Any

from online_robust.adapters.printing import printable, wrapped
from online_robust.adapters.reports.numbers import amount, counted, percent
from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.sweep.results import EPSILON_REGRET, REGRET, Series, band

ONCE_CAPTION = (
    "The worst-off group's share is that at the end, with each person counted once. The other"
    " figures are means for a round. This goal has no regret."
)


def title(scenario: Scenario, budget: str = "") -> str:
    given = {name: value for name, value in scenario.parameters().items() if value is not None}
    own, items = given.pop("budget"), given.pop("items")
    budget = budget or f"{own:,}"
    picks = f"pick {budget} of {items:,} items"
    if scenario.constraint:
        picks = f"pick from {items:,} items, under {given.pop('constraint')} with budget {budget}"
    groups = f" for {counted(given.pop('groups'), 'group')}" if _is_count(given, "groups") else ""
    rest = "".join(f", {name.replace('_', ' ')} {value}" for name, value in given.items())
    return f"{scenario.name}: {picks}{groups}{rest}"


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
        said += (
            f", where the best fixed set found reached {percent(best.final('hindsight_lower'))}."
        )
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


def growth_text(series: Series, column: str, *, interval: bool = False) -> str:
    """The exponent, or why there is none."""
    if (found := series.growth(column)) is None:
        return "no regret" if series.final(column) < 0 else "no fit"
    if not interval or found.lower is None:
        return f"{found.exponent:.2f}"
    return f"{found.exponent:.2f} ({found.lower:.2f} to {found.upper:.2f})"


def solved_rows(players: Sequence[Series]) -> list[tuple[Any, ...]]:
    """The policy, the benchmark's name, and its reward and size if it ran."""
    return [
        (
            player_text(each),
            found.name + f" ({counted(count, 'seed')})" * (count < len(each.seeds)),
            found.reward,
            found.size,
        )
        for each in ranked(players)
        for found, count in each.solved()
    ]


def by_budget(series: Sequence[Sequence[Series]]) -> list[list[Sequence[Series]]]:
    """The scenarios that differ only in their budgets, from the smallest up."""
    alike: dict[str, list[Sequence[Series]]] = {}
    for players in series:
        scenario = players[0].scenario
        key = repr((scenario.name, scenario.parameters() | {"budget": None}))
        alike.setdefault(key, []).append(players)
    return [sorted(own, key=_budget) for own in alike.values() if len(set(map(_budget, own))) > 1]


def _budget(players: Sequence[Series]) -> Any:
    return players[0].scenario.parameters()["budget"]


def budgets_title(scenarios: Sequence[Sequence[Series]]) -> str:
    return title(
        scenarios[0][0].scenario, f"{_budget(scenarios[0]):,} to {_budget(scenarios[-1]):,}"
    )


def budget_rows(scenarios: Sequence[Sequence[Series]]) -> list[list[Any]]:
    """A header of budgets, and each player's mean reward under them."""
    rows = [
        [player_text(own[0]), *(each.final(each.measure) for each in own)]
        for own in zip(*scenarios, strict=True)
    ]
    return [["Policy", *map(_budget, scenarios)], *rows]


def summary_lines(series: Sequence[Sequence[Series]], details: bool = False) -> Iterator[str]:
    for players in series:
        yield from wrapped(title(players[0].scenario))
        yield from wrapped(conclusion(players))
        yield from ("", *_table(ranked(players)), "")
        if solved := solved_rows(players):
            yield "worst off  items  offline benchmark, beside"
            for policy, name, reward, size in solved:
                figures = "" if reward is None else f"{percent(reward):>9}{amount(size):>7}"
                yield f"{figures:16}  {printable(f'{name}; {policy}')}"
            yield ""
        if details and not players[0].once:
            yield from (*_details(ranked(players)), "")
    for scenarios in by_budget(series):
        yield from wrapped(f"{budgets_title(scenarios)}. The worst-off group at each budget:")
        header, *rows = budget_rows(scenarios)
        yield "".join(f"{budget:>9}" for budget in header[1:]) + "  policy"
        for name, *shares in rows:
            yield "".join(f"{percent(share):>9}" for share in shares) + f"  {printable(name)}"
        yield ""
    yield from wrapped(setting(series[0][0]))
    regret = "Regret is the total loss to the best fixed set, at the upper end of its interval."
    yield from wrapped(ONCE_CAPTION if series[0][0].once else regret)


def _table(players: Sequence[Series]) -> Iterator[str]:
    trying = any(each.feedback == "played" for each in players)
    last = "" if players[0].once else "    regret"
    yield f"worst off  reached  items{last}{'  trying out' * trying}  policy"
    for each in players:
        reach = "" if each.reach is None else amount(each.reach)
        regret = "" if each.once else f"{each.final(REGRET):10,.1f}"
        yield (
            f"{percent(each.final(each.measure)):>9}{reach:>9}{amount(each.final('mean_size')):>7}"
            f"{regret}{f'{percent(each.exploration):>12}' * trying}"
            f"  {printable(player_text(each))}"
        )


def _details(players: Sequence[Series]) -> Iterator[str]:
    yield "   reward    regret   exponent  (1-ε)-regret   exponent  policy"
    for each in players:
        yield (
            f"{each.final('mean_reward'):9.4f}{each.final(REGRET):10,.1f}"
            f"{growth_text(each, REGRET):>11}{each.final(EPSILON_REGRET):14,.1f}"
            f"{growth_text(each, EPSILON_REGRET):>11}  {printable(player_text(each))}"
        )


def _is_count(given: dict[str, object], name: str) -> bool:
    return isinstance(given.get(name), int)
