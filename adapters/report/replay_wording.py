"""What a replay found, in plain words, for the terminal and the report alike."""

from collections.abc import Iterator
from typing import NamedTuple

from online_robust.adapters.report.numbers import amount, counted, figure, first, percent
from online_robust.simulations.fixed_benchmarks.base import rounded_up
from online_robust.simulations.replay.baselines import FULL_FEEDBACK
from online_robust.simulations.replay.summary import Summary

RULES = {
    "greedy": "The best set for the last few rounds",
    "top-degree": "The items that have reached most so far",
    "random": "Random picks",
    "ucb": "The best so far, with a bonus for the little known",
    "epsilon-greedy": "The best so far, with some random picks",
    "online-greedy": "A learner for each pick",
    FULL_FEEDBACK: "Full feedback: auto, if it saw what every item did",
}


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
    if "blended" in summary.traits:
        return "in the mean round, of the groups' shares as you blended them"
    if summary.standing.unit == "count":
        return "targets in the mean round: a count, since the groups' sizes are not known"
    if "abstract" in summary.traits:
        return "of what all items together could give it, in the mean round"
    sampled = ", estimated from samples" * ("sampled" in summary.traits)
    return f"of its targets reached, in the mean round{sampled}"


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
    if upper <= 0:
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
    own, best = summary.standing.mean_reward, max(rules, key=lambda rule: rule.mean_reward)
    ahead = [rule.name for rule in rules if round(rule.mean_reward - own, 12) > 0]
    if ahead:
        return (
            f"{len(ahead)} of the {len(rules)} simple rules beat the policy; the best was"
            f" {best.name}, with {score(summary, best.mean_reward)}."
        )
    if round(own - best.mean_reward, 12) == 0:
        return f"The policy did as well as the best simple rule, {best.name}."
    return f"The policy did better than all {len(rules)} simple rules."


def _against_full_feedback(summary: Summary) -> str:
    if not (full := summary.full_feedback) or not full.mean_reward:
        return ""
    share = summary.standing.mean_reward / full.mean_reward
    return f"The policy earned {share:.0%} of what full feedback gives."
