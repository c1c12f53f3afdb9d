"""A sweep in words, for the terminal and the page."""

from collections.abc import Iterator, Sequence

from online_robust.adapters.printing import printable
from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.sweep.results import EPSILON_REGRET, REGRET, Series


def title(scenario: Scenario) -> str:
    given = {name: value for name, value in scenario.parameters().items() if value is not None}
    listed = ", ".join(f"{name.replace('_', ' ')} {value:,}" for name, value in given.items())
    return f"{scenario.name}: {listed}"


def epsilon_text(series: Series) -> str:
    return "hard" if series.player.epsilon is None else f"{series.player.epsilon:g}"


def growth_text(series: Series, column: str, *, interval: bool = False) -> str:
    """The exponent, or why there is none."""
    if (found := series.growth(column)) is None:
        return "negative" if series.final(column) < 0 else "no fit"
    if not interval or found.lower is None:
        return f"{found.exponent:.2f}"
    return f"{found.exponent:.2f} ({found.lower:.2f} to {found.upper:.2f})"


def summary_lines(series: Sequence[Sequence[Series]]) -> Iterator[str]:
    for players in series:
        yield title(players[0].scenario)
        yield "   epsilon  items   reward    regret   exponent  (1-ε)-regret   exponent  policy"
        for each in players:
            yield (
                f"{epsilon_text(each):>10}{each.final('mean_size'):7.1f}"
                f"{each.final('mean_reward'):9.4f}{each.final(REGRET):10,.1f}"
                f"{growth_text(each, REGRET):>11}{each.final(EPSILON_REGRET):14,.1f}"
                f"{growth_text(each, EPSILON_REGRET):>11}  {printable(each.player.label)}"
            )
        yield ""
    first = series[0][0]
    yield f"Means over the seeds ({len(first.seeds):,}), after round {first.rounds[-1]:,.0f}."
    yield "Reward is per round. Regret is the total, at the upper end of its proven interval."
