"""What is shown of a campaign."""

from dataclasses import asdict
from typing import cast

import msgspec

from online_robust.campaign import limits
from online_robust.campaign.joining import FULL
from online_robust.campaign.position import Position, verdict_of
from online_robust.campaign.records import Decision, ItemList, Json, Point, Summary
from online_robust.experiments.experiment import Experiment
from online_robust.notices import some_of
from online_robust.online.explanation import Explanation
from online_robust.online.policy import Policy

_POINT_BITS = 7


def summary(position: Position, kept: Json) -> Summary:
    """`kept` is what it says of the past rounds that are kept."""
    policy = position.engine.policy
    running = position.player if isinstance(position.player, Experiment) else None
    figures = position.figures()
    experiment = position.promotion or (running and verdict_of(running))
    if experiment:
        # No one engine made all the decisions that were played.
        figures |= {"mean_expected_reward": None, "expected_rewards": {}}
    broken = _broken_rules(position.deciding.policy) if position.rules_changed else []
    if position.joining.new_items == "add" and len(position.item_names) >= limits.MOST_ITEMS:
        broken.append(FULL)
    shown = {
        "name": position.name,
        "policy": None if running else policy.name,
        "options": None if running else policy.options(),
        "item_count": len(position.item_names),
        "unavailable_count": int((~policy.available).sum()) - len(position.removed),
        "constraint": {"kind": policy.constraint.kind, "rank": policy.constraint.rank},
        "groups": position.groups,
        "pinned": policy.items.named(policy.rules.pinned),
        "cooldown": policy.rules.cooldown,
        "sizes": position.engine.sizes,
        "goal": position.engine.goal,
        "window": position.engine.window,
        "people": len(position.engine.groups),
        "attributes": policy.attributes.columns,
        "new_items": position.joining.new_items,
        "targets_join": bool(position.joining.targets_join) and position.joining.watches(policy),
        **msgspec.structs.asdict(position.options),
        "revision": position.decision["revision"],
        **figures,
        "warnings": [*figures["warnings"], *broken],
        "drift": position.drift.found,
        "rounds_before": position.rounds_before,
        "experiment": experiment,
    }
    return cast(Summary, shown | _of_network(position) | kept)


def outline(position: Position) -> Json:
    """What a client must know to read a table for it."""
    known = {"rounds": position.rounds, "groups": position.groups, "sizes": position.engine.sizes}
    known |= {"goal": position.engine.goal, "people": len(position.engine.groups)}
    return known | _of_network(position) | msgspec.structs.asdict(position.options)


def _of_network(position: Position) -> Json:
    if (network := position.engine.network) is None:
        return {}
    counts = {
        "people": len(network.people),
        "edges": len(network.arcs),
        "added_edges": len(network.added),
    }
    return {"network": counts, "groups": list(network.groups), "sizes": network.group_sizes}


def _broken_rules(policy: Policy) -> list[str]:
    decision, faults = policy.select(), []
    if barred := policy.items.named(decision.indices[~policy.eligible[decision.indices]]):
        faults.append(f"{some_of(barred)} may not be picked")
    if missing := sorted(set(policy.items.named(policy.rules.pinned)).difference(decision.items)):
        faults.append(f"it lacks the pinned {some_of(missing)}")
    if not all(policy.constraint.is_feasible(policy.items.indices(own)) for own in decision.sets):
        faults.append("it is over the budget")
    if not faults:
        return []
    return [
        f"The pending decision was made under earlier rules: {'; '.join(faults)}. Redraw to"
        " replace it."
    ]


def explained(position: Position) -> Decision:
    """The pending decision, with the reasons for it."""
    engine, waits = position.deciding, position.awaits_items
    reasons = Explanation({}, (), {}) if waits else engine.explain()
    tried = [] if waits else list(engine.select().exploring)
    shown = position.decision | {"exploring": tried} | reasons.to_json()
    arms = position.player.arms if isinstance(position.player, Experiment) else {}
    own = {name: arm for name, arm in arms.items() if arm.policy.name == "posted"}
    posted = {name: list(arm.select().items) for name, arm in own.items()}
    return cast(Decision, shown | ({"posted": posted} if posted else {}))


def items(position: Position) -> ItemList:
    policy = position.engine.policy
    barred = policy.items.named((~policy.available).nonzero()[0])
    return {
        "items": list(position.item_names),
        "unavailable": [name for name in barred if name not in position.removed],
        "budget": policy.constraint.to_json(policy.items),
    }


def point_spacing(rounds: int) -> int:
    """Doubles as the rounds do, so that a timeline of any length has at most 128 points."""
    return 1 << max(0, rounds.bit_length() - _POINT_BITS)


def point(position: Position) -> Point:
    """Totals so far, which stay true when the points between them are dropped."""
    figures = position.figures()
    pairs = position.player.verdict().pairs if isinstance(position.player, Experiment) else ()
    return {
        "round": position.rounds,
        "mean_reward": figures["mean_reward"],
        "hindsight_ceiling": figures["hindsight_ceiling"],
        "regret_ceiling": figures["regret_ceiling"],
        "worst": {"rounds": position.totals.scored, "total": position.totals.reward},
        "groups": {
            group: {"rounds": int(count), "total": total}
            for group, (count, total) in position.totals.groups.items()
        },
        "drift": position.drift.found,
        "pairs": [asdict(pair) for pair in pairs],
    }
