"""What a replay found, in plain words, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import NamedTuple

from online_robust.adapters.reports.numbers import amount, counted, figure, first, percent
from online_robust.adapters.workflows.replay.baselines import FULL_FEEDBACK, Baseline
from online_robust.adapters.workflows.replay.benchmarks import Row, rounded_up
from online_robust.adapters.workflows.replay.summary import Summary

RULES = {
    "greedy": "The best set for recent rounds",
    "top-degree": "The widest reach so far",
    "random": "Random picks",
    "ucb": "The best so far, with a bonus for the little known",
    "epsilon-greedy": "The best so far, with some random picks",
    "online-greedy": "A learner for each pick",
    FULL_FEEDBACK: "Full feedback: auto, if it saw what every item did",
}
_BETTER = "did better than"


class Compared(NamedTuple):
    name: str
    description: str
    mean_reward: float
    reach: float | None
    mean_size: float


def score(summary: Summary, reward: float) -> str:
    """A reward in its unit."""
    if summary.standing.unit == "share":
        return percent(reward)
    return amount(reward) if summary.standing.unit == "count" else figure(reward)


def reward_name(summary: Summary) -> str:
    return "Blended score" if "blended" in summary.traits else "Worst-off group"


def reward_meaning(summary: Summary) -> str:
    """What follows the figure."""
    if summary.standing.once:
        return "of its people had been reached, in the mean over the rounds"
    if "blended" in summary.traits:
        return "in the mean round, of the groups' shares as you blended them"
    if summary.standing.unit == "count":
        return "targets in the mean round: a count, since the groups' sizes are not known"
    if "abstract" in summary.traits:
        return "of what all items together could give it, in the mean round"
    sampled = ", estimated from samples" * ("sampled" in summary.traits)
    if "sized" in summary.traits:
        return f"of its targets reached, in the mean round{sampled}"
    return f"of its targets, counting those that any item reached, in the mean round{sampled}"


def reached_once(summary: Summary) -> str:
    """What follows the worst group's share at the end, under the goal `once`."""
    window = None if summary.policy.reached is None else summary.policy.reached.window
    span = "at least once" if window is None else f"in the last {counted(window, 'round')}"
    return f"of the worst-off group's people were reached {span}"


def has_reach(summary: Summary) -> bool:
    return "abstract" not in summary.traits and summary.standing.reach is not None


def exploration(summary: Summary) -> str | None:
    if summary.policy.feedback != "played":
        return None
    share = summary.standing.exploration
    picks = counted(share * summary.standing.mean_size, "pick")
    return f"{percent(share)} of the picks ({picks} a round) went to trying items out."


def compared(summary: Summary) -> list[Compared]:
    """The policy, the simple rules from the best down, and what needs more than a policy knows."""
    standing, full = summary.standing, summary.full_feedback
    figures = standing.mean_reward, standing.reach, standing.mean_size
    rows = [Compared(summary.name, f"This policy ({summary.name})", *figures)]
    for each in sorted(summary.simple_rules, key=lambda rule: -rule.mean_reward):
        figures = each.mean_reward, each.mean_reach, each.mean_size
        rows.append(Compared(each.name, f"{RULES[each.name]} ({each.name})", *figures))
    if full:
        figures = full.mean_reward, full.mean_reach, full.mean_size
        rows.append(Compared(full.name, RULES[full.name], *figures))
    if best := summary.hindsight:
        figures = best.lower, summary.fixed.mean_reach if summary.fixed else None, len(best.items)
        rows.append(Compared("best-fixed-set", "The best fixed set found in hindsight", *figures))
    return rows


def verdict(summary: Summary) -> str:
    said = _against_rules(summary), _against_full_feedback(summary), against_fixed_set(summary)
    return " ".join(filter(None, said))


def against_fixed_set(summary: Summary) -> str:
    if summary.regret is None:
        return ""
    lower, upper = (round(end, 12) for end in summary.regret)
    own = summary.standing.mean_reward
    if lower and score(summary, own) == score(summary, own + lower):
        said = "The policy was level with the best fixed set that was found"
    elif upper <= 0:
        said = f"The policy {'beat' if upper < 0 else 'did as well as'} every fixed set"
    elif lower < 0:
        said = "The policy beat the best fixed set that was found"
    else:
        how = "better" if lower else "as well"
        said = f"A fixed set, chosen with hindsight, would have done {how}"
    if not summary.proven:
        said += " on the samples" if summary.complete else " on the rows that the log has"
    if summary.policy.set_count > 1:
        return f"{said}, but the policy was allowed {summary.policy.set_count} times the budget."
    return f"{said}."


def setting(summary: Summary) -> str:
    policy, standing = summary.policy, summary.standing
    sets = "" if policy.set_count == 1 else f"{policy.set_count} sets of "
    seen = "only what its own picks did" if policy.feedback == "played" else "what every item did"
    said = [
        f"Policy {summary.name} picked {sets}up to {policy.constraint.rank:,} of"
        f" {counted(len(policy.items), 'item')} for {counted(len(standing.rewards), 'group')}"
        f" in {counted(standing.rounds, 'round')}. After picking, it saw {seen}."
    ]
    if standing.history_rounds:
        said.append(
            f"It first learned from {counted(standing.history_rounds, 'round')} of history."
        )
    if pinned := policy.items.named(policy.rules.pinned):
        said.append(f"Pinned: {first(pinned, 10)}.")
    if policy.rules.cooldown:
        said.append(f"A played item sat out {counted(policy.rules.cooldown, 'round')}.")
    return " ".join([*said, *_remarks(summary)])


def span(interval: tuple[float, float]) -> str:
    lower, upper = interval
    return figure(lower) if lower == upper else f"{figure(lower)} to {figure(rounded_up(upper))}"


def _remarks(summary: Summary) -> Iterator[str]:
    if empty := summary.standing.empty_rounds:
        yield f"All means leave out {counted(empty, 'empty round')}."
    if summary.resumed_after:
        yield f"Resumed after round {summary.resumed_after:,}; the figures cover all rounds."
    if summary.joined:
        yield f"New items that joined: {first(summary.joined, 10)}."


def _against_rules(summary: Summary) -> str:
    if not (rules := summary.simple_rules):
        return ""
    named: dict[str, list[str]] = {}
    for rule in sorted(rules, key=lambda rule: _compared_with(summary, rule)):
        named.setdefault(_compared_with(summary, rule), []).append(rule.name)
    if [*named] == [_BETTER]:
        named[_BETTER] = [f"all {len(rules)} simple rules"]
    said = "; it ".join(f"{verb} {_listed(names)}" for verb, names in named.items())
    if rules[0].one_run:
        return f"In this one run, which another seed could change, the policy {said}."
    return (
        f"Over {rules[0].seeds} seeds, the policy {said}. That allows for the luck of a seed, and"
        " assumes that the log shows what every item would have reached."
    )


def _compared_with(summary: Summary, rule: Baseline) -> str:
    assert rule.lead is not None and rule.seeds_reward is not None
    lead = rule.lead.estimate
    if score(summary, rule.seeds_reward) == score(summary, rule.seeds_reward + lead):
        return "was level with"
    if rule.winner is None:
        return "was not clearly better or worse than"
    return _BETTER if lead > 0 else "did worse than"


def over_seeds(summary: Summary) -> dict[str, float]:
    """By the names of `compared`, the mean rewards over all seeds, if several were played."""
    means = {}
    for rule in summary.simple_rules:
        if rule.lead and rule.seeds_reward is not None and rule.seeds > 1:
            means[rule.name] = rule.seeds_reward
            means[summary.name] = rule.seeds_reward + rule.lead.estimate
    return means


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _against_full_feedback(summary: Summary) -> str:
    if not (full := summary.full_feedback) or not full.mean_reward:
        return ""
    share = summary.standing.mean_reward / full.mean_reward
    return f"The policy earned {share:.0%} of what full feedback gives."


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
    if summary.standing.once:
        return [Statement("Regret", "none", "Its bounds are for the goal each-round.")]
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
