"""What is shown of a campaign. Most of it is stored, so that reading never waits for a round."""

from dataclasses import asdict

from online_robust.adapters.service.campaign import Campaign, verdict_of
from online_robust.adapters.service.requests import Json
from online_robust.adapters.writing import csv_line
from online_robust.experiments.experiment import Experiment
from online_robust.notices import some_of
from online_robust.online.explanation import Explanation
from online_robust.online.policy import Policy
from online_robust.state import pack_state

_POINT_BITS = 7


def summary(campaign: Campaign) -> Json:
    policy = campaign.engine.policy
    running = campaign.player if isinstance(campaign.player, Experiment) else None
    figures = campaign.earnings.against(campaign.standing(), campaign.rounds)
    experiment = campaign.promotion or (running and verdict_of(running))
    if experiment:
        # No one engine made all the decisions that were played.
        figures |= {"mean_expected_reward": None, "expected_rewards": {}}
    broken = _broken_rules(campaign.deciding.policy) if campaign.rules_changed else []
    return {
        "name": campaign.name,
        "policy": None if running else policy.name,
        "options": None if running else policy.options(),
        "item_count": len(campaign.item_names),
        "unavailable_count": len(policy.items) - int(policy.available.sum()),
        "constraint": {"kind": policy.constraint.kind, "rank": policy.constraint.rank},
        "groups": campaign.groups,
        "pinned": policy.items.named(policy.rules.pinned),
        "cooldown": policy.rules.cooldown,
        "sizes": campaign.engine.sizes,
        "new_items": campaign.joining.new_items,
        "targets_join": campaign.joining.takes_targets(policy),
        "reading": campaign.reading,
        "revision": campaign.decision["revision"],
        **figures,
        "warnings": [*figures["warnings"], *broken],
        "drift": campaign.drift.found,
        "rounds_before": campaign.rounds_before,
        "experiment": experiment,
    }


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


def explained(campaign: Campaign) -> Json:
    if campaign.awaits_items:
        return campaign.decision | {"exploring": []} | Explanation({}, (), {}).to_json()
    tried = list(campaign.deciding.select().exploring)
    return campaign.decision | {"exploring": tried} | campaign.deciding.explain().to_json()


def picks_csv(decision: Json) -> bytes:
    """An `explained` decision, with a row for each item."""
    groups = list(decision["expected"])
    rows: list[list[object]] = [["round", "item", "pinned", "exploring"]]
    rows[0] += (f"adds:{group}" for group in groups)
    for item, reason in decision["reasons"].items():
        flags = (str(reason[flag]).lower() for flag in ("pinned", "exploring"))
        adds = {group: float(f"{gain:.4g}") for group, gain in reason["adds"].items()}
        rows.append([decision["round"], item, *flags, *map(adds.get, groups)])
    return "".join(map(csv_line, rows)).encode()


def items(campaign: Campaign) -> Json:
    policy = campaign.engine.policy
    return {
        "items": list(campaign.item_names),
        "unavailable": policy.items.named((~policy.available).nonzero()[0]),
        "budget": policy.constraint.to_json(policy.items),
    }


def point_spacing(rounds: int) -> int:
    """Doubles as the rounds do, so that a timeline of any length has at most 128 points."""
    return 1 << max(0, rounds.bit_length() - _POINT_BITS)


def point(campaign: Campaign) -> Json:
    """Totals so far, which stay true when the points between them are dropped."""
    figures = campaign.earnings.against(campaign.standing(), campaign.rounds)
    pairs = campaign.player.verdict().pairs if isinstance(campaign.player, Experiment) else ()
    return {
        "round": campaign.rounds,
        **{key: figures[key] for key in ("mean_reward", "hindsight_ceiling", "regret_ceiling")},
        "worst": {"rounds": campaign.earnings.scored, "total": campaign.earnings.reward},
        "groups": {
            group: {"rounds": count, "total": total}
            for group, (count, total) in campaign.earnings.groups.items()
        },
        "drift": campaign.drift.found,
        "pairs": [asdict(pair) for pair in pairs],
    }


def state(campaign: Campaign) -> bytes:
    return pack_state(campaign.portable())
