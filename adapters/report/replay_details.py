"""A replay's regret, bounds and settings, for those who ask for the details."""

from typing import NamedTuple

from online_robust.adapters.report.numbers import figure
from online_robust.adapters.report.replay_wording import against_fixed_set, span
from online_robust.simulations.fixed_benchmarks.base import Row, rounded_up
from online_robust.simulations.replay.summary import Summary

_MEMBERS = {
    "forecast": "Greedy on the past rounds that foretell the next, and on each item's estimate",
    # Only a run that release 1.0 began has had this member.
    "guided": "Greedy on the last few rounds, among the items that a softmin member favours",
    "history": "Greedy and local search on a sample of all rounds",
    "recent": "Greedy and local search on the last few rounds",
    "softmin": "OnlineSoftMin; the number is the share of its past that it keeps each round",
}


class Statement(NamedTuple):
    name: str
    figure: str
    meaning: str


def reward_rows(summary: Summary) -> list[Row]:
    """The rewards behind the regret, each beside the number of items that it took."""
    standing, best = summary.standing, summary.hindsight
    rows = [Row("Realized: what the choices earned", standing.mean_reward, standing.mean_size)]
    if (expected := standing.mean_expected_reward) is not None:
        name = "Expected: the worst group's average over the policy's random draws (a floor)"
        rows.append(Row(name, expected, standing.mean_size))
    if best is None:
        return rows
    where = "" if summary.proven else " on the samples" if summary.complete else " on these rows"
    if best.lower == best.upper:
        name = f"Best fixed set in hindsight{where or ', proven best'}"
        return [*rows, Row(name, best.lower, len(best.items))]
    most = rounded_up(best.upper), summary.policy.constraint.rank
    return [
        *rows,
        Row("Best fixed set found in hindsight", best.lower, len(best.items)),
        Row(f"No fixed set could earn more{where} than", *most),
    ]


def regret_statements(summary: Summary) -> list[Statement]:
    if summary.regret is None or summary.epsilon_regret is None:
        return [Statement("Regret", "unknown", "The log does not show what other items would do.")]
    return [
        Statement(
            "Regret",
            span(summary.regret),
            "What the best fixed set earns beyond the policy, per round."
            f" {against_fixed_set(summary)}",
        ),
        _live_ceiling(summary),
        Statement(
            "(1-ε)-regret",
            span(summary.epsilon_regret),
            f"{1 - summary.epsilon:.1%} of the best fixed set's reward, less the"
            f" {summary.epsilon_basis} reward: the measure of Torrico et al.",
        ),
    ]


def members(summary: Summary) -> list[tuple[str, str | None, int]]:
    """Each member of a hedge that led, how it chooses, and the rounds that it led."""
    ranked = sorted(summary.leads.items(), key=lambda entry: -entry[1])
    return [(name, _MEMBERS.get(name.partition("-")[0]), rounds) for name, rounds in ranked]


def settings(summary: Summary) -> str:
    policy = summary.policy
    given = {"policy": summary.name, "constraint": policy.constraint.kind} | policy.options()
    listed = ", ".join(
        f"{name.replace('_', ' ')} {('no', 'yes')[value] if isinstance(value, bool) else value}"
        for name, value in given.items()
        if value is not None
    )
    if summary.seconds_per_round is None:
        return f"{listed}."
    milliseconds = 1000 * summary.seconds_per_round
    return f"{listed}. Deciding took {milliseconds:,.{2 * (milliseconds < 100)}f} ms a round."


def _live_ceiling(summary: Summary) -> Statement:
    if (ceiling := summary.standing.regret_ceiling) is None:
        return Statement(
            "Live ceiling", "none", "The played items' rows alone set no limit on regret."
        )
    if not summary.complete or summary.standing.rows_missing:
        meaning = "A limit on regret only if the items that have no rows reached no one."
    else:
        kind = "An estimate, from samples, of a" if summary.standing.estimated else "A proven"
        meaning = f"{kind} limit on regret, kept during the run without storing any round."
    return Statement("Live ceiling", figure(rounded_up(ceiling)), meaning)
