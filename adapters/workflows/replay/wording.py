"""What a replay found, in plain words and tables, for the terminal and the report alike."""

from collections.abc import Iterator, Sequence
from statistics import fmean

from online_robust.adapters.reports.numbers import Amount, Share, counted, figure, first, percent
from online_robust.adapters.reports.page import Block, Table, Tiles, Warnings, as_text, shown
from online_robust.adapters.workflows.replay.baselines import FULL_FEEDBACK, Baseline
from online_robust.adapters.workflows.replay.benchmarks import TITLES, Row, rounded_up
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
_MEMBERS = {
    "forecast": "Greedy on the past rounds that foretell the next, and on each item's estimate",
    # Only a run that release 1.0 began has had this member.
    "guided": "Greedy on the last few rounds, among the items that a softmin member favours",
    "history": "Greedy and local search on a sample of all rounds",
    "recent": "Greedy and local search on the last few rounds",
    "softmin": "OnlineSoftMin; the number is the share of its past that it keeps each round",
}
_BETTER = "did better than"
_MOST_GROUPS, _MOST_ITEMS = 6, 40


def summary_text(summary: Summary, warnings: Sequence[str], detailed: bool) -> str:
    told: list[Block] = [Tiles([*_leading_lines(summary)]), Warnings(warnings), comparison(summary)]
    told += [verdict(summary), *benchmarks(summary), setting(summary)]
    if detailed:
        lines = []
        for name, value, meaning in regret_statements(summary):
            lines += [(name, value, ""), ("", meaning, "")]
        led = ", ".join(f"{name} {rounds:,}" for name, _, rounds in members(summary))
        lines += [("Best fixed set", first(summary.best_fixed_set, _MOST_ITEMS), "")]
        lines += [("Rounds led", led, ""), ("Settings", settings(summary), "")]
        told += [reward_table(reward_rows(summary)), Tiles(lines)]
    return as_text(*told)


def _leading_lines(summary: Summary) -> Iterator[tuple[str, str, str]]:
    standing, upcoming = summary.standing, summary.upcoming
    yield "Next picks", first(upcoming.items, _MOST_ITEMS) or "none", ""
    if upcoming.exploring:
        yield "", f"Being tried out: {first(upcoming.exploring, _MOST_ITEMS)}", ""
    yield from headlines(summary)
    if standing.once:
        ends = [f"{g} {shown(count)} ({shown(share)})" for g, count, share in reached(summary)]
        yield "People reached", first(ends, _MOST_GROUPS), ""
    scores = [f"{name} {score(summary, reward)}" for name, reward, _ in summary.groups]
    yield "Groups' means" if standing.once else "Each group", first(scores, _MOST_GROUPS), ""
    lowest, mean = min(standing.rewards.values()), standing.mean_reward
    higher = lowest > mean and score(summary, lowest) != score(summary, mean)
    if higher and "blended" not in summary.recording.traits:
        yield "", "These are higher, since the worst-off group changes from round to round.", ""


def headlines(summary: Summary) -> Iterator[tuple[str, str, str]]:
    """Each a name, a figure, and what follows the figure."""
    standing, counting = summary.standing, summary.policy.reached
    if standing.once:
        window = counting.window if counting else None
        span = "at least once" if window is None else f"in the last {counted(window, 'round')}"
        meaning = f"of the worst-off group's people were reached {span}"
        yield "At the end", percent(standing.once["worst"]), meaning
    yield reward_name(summary), score(summary, standing.mean_reward), _reward_meaning(summary)
    if _has_reach(summary):
        yield "Reached", counted(standing.reach or 0, "target"), "a round, over all groups"
    if summary.policy.feedback == "played":
        picks = counted(standing.exploration * standing.mean_size, "pick")
        meaning = f"of the picks ({picks} a round) went to trying items out"
        yield "Trying out", percent(standing.exploration), meaning


def reached(summary: Summary) -> list[tuple[str, Amount, Share]]:
    """Under the goal `once`, each group's people who were reached, the lowest share first."""
    once = summary.standing.once
    assert once is not None
    ends = [(g, Amount(once["counts"][g]), Share(share)) for g, share in once["shares"].items()]
    return sorted(ends, key=lambda end: end[2])


def in_unit(summary: Summary, reward: float) -> float:
    kinds: dict[str, type[float]] = {"share": Share, "count": Amount}
    return kinds.get(summary.standing.unit, float)(reward)


def score(summary: Summary, reward: float) -> str:
    return shown(in_unit(summary, reward))


def reward_name(summary: Summary) -> str:
    return "Blended score" if "blended" in summary.recording.traits else "Worst-off group"


def _reward_meaning(summary: Summary) -> str:
    traits = summary.recording.traits
    if summary.standing.once:
        return "of its people had been reached, in the mean over the rounds"
    if "blended" in traits:
        return "in the mean round, of the groups' shares as you blended them"
    if summary.standing.unit == "count":
        return "targets in the mean round: a count, since the groups' sizes are not known"
    if "abstract" in traits:
        return "of what all items together could give it, in the mean round"
    which = " reached" if "sized" in traits else ", counting those that any item reached"
    sampled = ", estimated from samples" * ("sampled" in traits)
    return f"of its targets{which}, in the mean round{sampled}"


def _has_reach(summary: Summary) -> bool:
    return "abstract" not in summary.recording.traits and summary.standing.reach is not None


def compared(summary: Summary) -> list[tuple[str, str, float, float | None, float]]:
    """The policy, the simple rules from the best down, and what needs more than a policy knows.

    Each is a name, a description, and its mean reward, reach and size.
    """
    standing, name = summary.standing, summary.name
    figures = standing.mean_reward, standing.reach, standing.mean_size
    rows = [(name, f"This policy ({name})", *figures)]
    for rule in sorted(summary.baselines, key=lambda rule: (rule.lead is None, -rule.mean_reward)):
        description = RULES[rule.name] + f" ({rule.name})" * (rule.lead is not None)
        figures = rule.mean_reward, rule.mean_reach, rule.mean_size
        rows.append((rule.name, description, *figures))
    if best := summary.hindsight:
        figures = best.lower, summary.fixed.mean_reach if summary.fixed else None, len(best.items)
        rows.append(("best-fixed-set", "The best fixed set found in hindsight", *figures))
    return rows


def comparison(summary: Summary) -> Table | None:
    over_seeds = {}
    for rule in summary.baselines:
        if rule.lead and len(rule.means) > 1:
            over_seeds[rule.name] = in_unit(summary, fmean(rule.means))
            over_seeds[summary.name] = in_unit(summary, fmean(rule.means) + rule.lead.estimate)
    rows = [
        {
            "Way of picking": description,
            reward_name(summary): in_unit(summary, reward),
            "Over all seeds": over_seeds.get(name),
            "Targets reached": Amount.of(reach) if _has_reach(summary) else None,
            "Items used": Amount(size),
        }
        for name, description, reward, reach, size in compared(summary)
    ]
    caption = (
        "Means over the rounds. The simple rules had the policy's budget, rules and feedback."
        " A fixed set is the same in every round, but is chosen with knowledge of them all."
    )
    return Table.of(rows, caption) if len(rows) > 1 else None


def benchmarks(summary: Summary) -> list[Block]:
    """What each offline solver found, and their rewards below the policy's."""
    found = summary.benchmarks
    rows = [row for each in found.values() for row in each.rows]
    table = reward_table([reward_rows(summary)[0], *rows]) if rows else None
    return [*(f"{TITLES[name]}: {each.meaning}" for name, each in found.items()), table]


def reward_table(rows: Sequence[Row]) -> Table:
    cells = [(name, reward, Amount(size)) for name, reward, size in rows]
    return Table(["", "Mean reward", "Items used"], cells)


def verdict(summary: Summary) -> str:
    said = [_against_rules(summary), against_fixed_set(summary)]
    if (full := summary.full_feedback) and full.mean_reward:
        share = summary.standing.mean_reward / full.mean_reward
        said.insert(1, f"The policy earned {share:.0%} of what full feedback gives.")
    return " ".join(filter(None, said))


def against_fixed_set(summary: Summary) -> str:
    if (regret := summary.in_hindsight["regret"]) is None:
        return ""
    lower, upper = round(regret["lower"], 12), round(regret["upper"], 12)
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
    if learned := standing.history_rounds:
        said.append(f"It first learned from {counted(learned, 'round')} of history.")
    if pinned := policy.items.named(policy.rules.pinned):
        said.append(f"Pinned: {first(pinned, 10)}.")
    if policy.rules.cooldown:
        said.append(f"A played item sat out {counted(policy.rules.cooldown, 'round')}.")
    if standing.empty_rounds:
        said.append(f"All means leave out {counted(standing.empty_rounds, 'empty round')}.")
    if summary.resumed_after:
        said.append(f"Resumed after round {summary.resumed_after:,}; the figures cover all rounds.")
    if summary.joined:
        said.append(f"New items that joined: {first(summary.joined, 10)}.")
    return " ".join(said)


def span(interval: dict[str, float]) -> str:
    lower, upper = interval["lower"], interval["upper"]
    return figure(lower) if lower == upper else f"{figure(lower)} to {figure(rounded_up(upper))}"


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
        f"Over {len(rules[0].means)} seeds, the policy {said}. That allows for the luck of a seed,"
        " and assumes that the log shows what every item would have reached."
    )


def _compared_with(summary: Summary, rule: Baseline) -> str:
    assert rule.lead is not None
    mean, lead = fmean(rule.means), rule.lead.estimate
    if score(summary, mean) == score(summary, mean + lead):
        return "was level with"
    if rule.winner is None:
        return "was not clearly better or worse than"
    return _BETTER if lead > 0 else "did worse than"


def _listed(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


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


def regret_statements(summary: Summary) -> list[tuple[str, str, str]]:
    """Each a name, a figure, and a sentence."""
    standing = summary.standing
    if standing.once:
        return [("Regret", "none", "Its bounds are for the goal each-round.")]
    if summary.hindsight is None:
        return [("Regret", "unknown", "The log does not show what other items would do.")]
    if (ceiling := standing.regret_ceiling) is None:
        live = "The played items' rows alone set no limit on regret."
    elif not summary.complete or standing.rows_missing:
        live = "A limit on regret only if the items that have no rows reached no one."
    else:
        kind = "An estimate, from samples, of a" if standing.estimated else "A proven"
        live = f"{kind} limit on regret, kept during the run without storing any round."
    regret, short = summary.in_hindsight["regret"], summary.in_hindsight["epsilon_regret"]
    beyond = "What the best fixed set earns beyond the policy, per round."
    less = f"{1 - short['epsilon']:.1%} of the best fixed set's reward, less the {short['reward']}"
    return [
        ("Regret", span(regret), f"{beyond} {against_fixed_set(summary)}"),
        ("Live ceiling", "none" if ceiling is None else figure(rounded_up(ceiling)), live),
        ("(1-ε)-regret", span(short), f"{less} reward: the measure of Torrico et al."),
    ]


def members(summary: Summary) -> list[tuple[str, str | None, int]]:
    """Each member of a hedge that led, how it chooses, and the rounds that it led."""
    ranked = sorted(summary.recording.leads.items(), key=lambda entry: -entry[1])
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
