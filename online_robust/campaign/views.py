"""What is shown of a campaign."""

from dataclasses import asdict
from typing import cast

import msgspec
import numpy as np

from online_robust.arrays import FloatArray
from online_robust.campaign import limits
from online_robust.campaign.joining import FULL
from online_robust.campaign.position import Position, verdict_of
from online_robust.campaign.records import Decision, ItemList, Json, NetworkView, Point, Summary
from online_robust.errors import NotFoundError
from online_robust.experiments.experiment import Experiment
from online_robust.notices import some_of
from online_robust.online.explanation import Explanation
from online_robust.online.network.policy import NetworkLearner
from online_robust.online.policy import Policy
from online_robust.rounds.social import arc_ends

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
        "pinned": policy.items.named(policy.rules.pinned),
        "cooldown": policy.rules.cooldown,
        "window": position.engine.window,
        "attributes": policy.attributes.columns,
        "new_items": position.joining.new_items,
        "targets_join": bool(position.joining.targets_join) and position.joining.watches(policy),
        "revision": position.decision["revision"],
        **figures,
        "warnings": [*figures["warnings"], *broken],
        "drift": position.drift.found,
        "rounds_before": position.rounds_before,
        "experiment": experiment,
    }
    return cast(Summary, shown | outline(position) | kept)


def outline(position: Position) -> Json:
    """What a client must know to read a table for it."""
    known = {"rounds": position.rounds, "groups": position.groups, "sizes": position.engine.sizes}
    known |= {"goal": position.engine.goal, "people": len(position.engine.groups)}
    if (graph := position.engine.network) is not None:
        edges = {"edges": len(graph.arcs), "added_edges": len(graph.added)}
        known["network"] = {"people": len(graph.people)} | edges
        known |= {"groups": list(graph.groups), "sizes": graph.group_sizes}
    return known | msgspec.structs.asdict(position.options)


def _broken_rules(policy: Policy) -> list[str]:
    decision, faults = policy.select(), []
    if barred := policy.items.named(decision.indices[~policy.eligible[decision.indices]]):
        faults.append(f"{some_of(barred)} may not be picked")
    if missing := sorted(set(policy.items.named(policy.rules.pinned)).difference(decision.items)):
        faults.append(f"it lacks the pinned {some_of(missing)}")
    if not all(policy.constraint.is_feasible(policy.items.indices(own)) for own in decision.sets):
        faults.append("it is over the budget")
    said = f"The pending decision was made under earlier rules: {'; '.join(faults)}."
    return [f"{said} Redraw to replace it."] if faults else []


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
    figures, groups = position.figures(), position.totals.groups.items()
    pairs = position.player.verdict().pairs if isinstance(position.player, Experiment) else ()
    return {
        "round": position.rounds,
        "mean_reward": figures["mean_reward"],
        "hindsight_ceiling": figures["hindsight_ceiling"],
        "regret_ceiling": figures["regret_ceiling"],
        "worst": {"rounds": position.totals.scored, "total": position.totals.reward},
        "groups": {name: {"rounds": int(count), "total": total} for name, (count, total) in groups},
        "drift": position.drift.found,
        "pairs": [asdict(pair) for pair in pairs],
    }


def network(position: Position, most: int | None = None) -> NetworkView:
    """Past the `most` people, it keeps the chosen and those with most contacts."""
    policies = [engine.policy for engine in position.engines]
    policy = next((each for each in policies if isinstance(each, NetworkLearner)), policies[0])
    if (graph := policy.network) is None:
        raise NotFoundError(f"campaign {position.name!r} has no network")
    size, groups, names = len(graph.people), graph.group_of, np.array(policy.items.names, object)
    chosen = np.isin(np.arange(size), position.deciding.select().indices)
    shown = np.zeros(size, bool)
    shown[np.lexsort((-graph.out_degrees, ~chosen))[:most]] = True
    sources, targets = arc_ends(graph.arcs)
    arcs, reached = np.flatnonzero(shown[sources] & shown[targets]), _reached(policy)
    people: Json = {
        "name": names,
        "group": np.array([*graph.groups, None], object)[groups],
        "invitable": policy.available,
        "chosen": chosen,
        "reached": reached > 0,
        "contacts": graph.out_degrees,
    }
    edges: Json = {
        "source": names[sources[arcs]],
        "target": names[targets[arcs]],
        "added": np.isin(graph.arcs[arcs], graph.added),
    }
    if isinstance(policy, NetworkLearner):
        people, edges = people | policy.of_people(), edges | policy.of_arcs(arcs)
    counts = np.bincount(groups + 1, reached)[1:].astype(np.int64)
    return {
        "groups": _rows({"name": np.array(graph.groups), "size": graph.sizes, "reached": counts}),
        "people": _rows({key: column[shown] for key, column in people.items()}),
        "edges": _rows(edges),
        "total_people": size,
        "total_edges": len(graph.arcs),
    }


def _reached(policy: Policy) -> FloatArray:
    """1 for those who count now: so far, or if each round counts by itself, in the last one."""
    reached = np.zeros(len(policy.items))
    if (record := policy.reached) is not None:
        reached[policy.items.find(name for _, name in record.slots)] = 1 - record.missed
    elif isinstance(policy, NetworkLearner) and policy.rounds:
        reached[policy.last_reached == policy.rounds] = 1
    return reached


def _rows(columns: Json) -> list[Json]:
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]
