"""A replay's figures in plain words, for the terminal and the report alike."""

from collections.abc import Sequence
from typing import NamedTuple

from online_robust.simulations.fixed_benchmarks.base import Row, rounded_up
from online_robust.simulations.replay.summary import Summary

REWARD = (
    "Each round the policy chose before it saw that round's data. The round's reward is the score"
    " of the worst-off group; in an event log, the share of its targets that the choice reached."
)
_BASELINES = {"greedy": "Greedy on recent rounds", "random": "Random sets"}


class Statement(NamedTuple):
    name: str
    figure: str
    meaning: str


def counted(count: float, noun: str) -> str:
    return f"{size(count)} {noun}{'' if count == 1 else 's'}"


def figure(value: float) -> str:
    # Adding zero turns the -0.0 that rounding can leave into 0.0.
    value = round(value, 12) + 0.0
    return f"{value:.2e}" if 0 < abs(value) < 0.001 else f"{value:.4f}"


def size(mean: float) -> str:
    return f"{mean:,.1f}".removesuffix(".0")


def span(interval: tuple[float, float]) -> str:
    lower, upper = interval
    return figure(lower) if lower == upper else f"{figure(lower)} to {figure(rounded_up(upper))}"


def first(names: Sequence[str], most: int) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def setting(summary: Summary) -> str:
    policy, standing = summary.policy, summary.standing
    sets = "" if policy.set_count == 1 else f"{policy.set_count} sets of "
    milliseconds = 1000 * summary.seconds_per_round
    return (
        f"Policy {policy.name} chose {sets}up to {policy.constraint.rank:,} of"
        f" {counted(len(policy.items), 'item')} for {counted(len(standing.rewards), 'group')}"
        f" in {counted(standing.rounds, 'round')},"
        f" at {milliseconds:,.{2 if milliseconds < 100 else 0}f} ms a round."
    )


def reward_rows(summary: Summary) -> list[Row]:
    """Every mean reward, beside the number of items that it took."""
    standing, hindsight = summary.standing, summary.hindsight
    rows = [Row("Realized: what the choices earned", standing.mean_reward, standing.mean_size)]
    if (expected := standing.mean_expected_reward) is not None:
        name = "Expected: the worst group's average over the policy's random draws (a floor)"
        rows.append(Row(name, expected, standing.mean_size))
    for baseline in summary.baselines:
        rows.append(Row(_BASELINES[baseline.name], baseline.mean_reward, baseline.mean_size))
    if hindsight.lower == hindsight.upper:
        name = "Best fixed set in hindsight, proven best"
        return [*rows, Row(name, hindsight.lower, len(hindsight.items))]
    most = rounded_up(hindsight.upper)
    return [
        *rows,
        Row("Best fixed set found in hindsight", hindsight.lower, len(hindsight.items)),
        Row("No fixed set could earn more than", most, summary.policy.constraint.rank),
    ]


def regret_statements(summary: Summary) -> list[Statement]:
    standing = summary.standing
    certainty = "An estimate, from samples, of a" if standing.estimated else "A proven"
    return [
        Statement(
            "Regret",
            span(summary.regret),
            f"What the best fixed set earns beyond the policy, per round. {verdict(summary)}",
        ),
        Statement(
            "Live ceiling",
            "unknown"
            if standing.regret_ceiling is None
            else figure(rounded_up(standing.regret_ceiling)),
            f"{certainty} limit on regret, kept during the run without storing any round.",
        ),
        Statement(
            "(1-ε)-regret",
            span(summary.epsilon_regret),
            f"{1 - summary.epsilon:.1%} of the best fixed set's reward, less the"
            f" {summary.epsilon_basis} reward: the measure of Torrico et al.",
        ),
    ]


def verdict(summary: Summary) -> str:
    lower, upper = (round(end, 12) for end in summary.regret)
    if upper <= 0:
        said = f"The policy {'beat' if upper < 0 else 'did as well as'} every fixed set"
    elif lower < 0:
        said = "The policy beat the best fixed set that was found"
    else:
        said = "A fixed set, chosen with hindsight, would have done " + (
            "better" if lower else "as well"
        )
    if summary.policy.set_count > 1:
        return f"{said}, but the policy was allowed {summary.policy.set_count} times the budget."
    return f"{said}."


def remarks(summary: Summary) -> list[str]:
    """What the reader counted, and whatever else qualifies the figures."""
    said = [
        f"{name.replace('_', ' ')}: {count:,}" for name, count in summary.notes.items() if count
    ]
    if empty := summary.standing.empty_rounds:
        said.append(f"empty rounds, left out of all means: {empty:,}")
    if summary.resumed_after:
        said.append(f"resumed after round {summary.resumed_after:,}; figures cover all rounds")
    return said
