"""What is shown of a campaign. All but its items is stored, so reading never waits for a round."""

from dataclasses import asdict

from online_robust.adapters.service.campaign import Campaign, Json, verdict_of
from online_robust.simulations.ab.experiment import Experiment

_POINT_BITS = 7


def summary(campaign: Campaign) -> Json:
    policy = campaign.engine.policy
    running = campaign.player if isinstance(campaign.player, Experiment) else None
    figures = campaign.earnings.against(campaign.engine.standing())
    experiment = campaign.promotion or (running and verdict_of(running))
    if experiment:
        # No one engine made all the decisions that were played.
        figures |= {"mean_expected_reward": None, "expected_rewards": {}}
    return {
        "name": campaign.name,
        "policy": None if running else policy.name,
        "options": None if running else policy.options(),
        "item_count": len(policy.items),
        "unavailable_count": len(policy.items) - int(policy.available.sum()),
        "constraint": {"kind": policy.constraint.kind, "rank": policy.constraint.rank},
        **figures,
        "drift": campaign.drift.found,
        "experiment": experiment,
    }


def items(campaign: Campaign) -> Json:
    policy = campaign.engine.policy
    return {
        "items": list(policy.items),
        "unavailable": policy.items.named((~policy.available).nonzero()[0]),
        "budget": policy.constraint.to_json(policy.items),
    }


def point_spacing(rounds: int) -> int:
    """Doubles as the rounds do, so that a timeline of any length has at most 128 points."""
    return 1 << max(0, rounds.bit_length() - _POINT_BITS)


def point(campaign: Campaign) -> Json:
    """Totals so far, which stay true when the points between them are dropped."""
    figures = campaign.earnings.against(campaign.engine.standing())
    pairs = campaign.player.verdict().pairs if isinstance(campaign.player, Experiment) else ()
    return {
        "round": campaign.rounds,
        **{key: figures[key] for key in ("mean_reward", "hindsight_ceiling", "regret_ceiling")},
        "groups": {
            group: {"rounds": count, "total": total}
            for group, (count, total) in campaign.earnings.groups.items()
        },
        "drift": campaign.drift.found,
        "pairs": [asdict(pair) for pair in pairs],
    }


def state(campaign: Campaign) -> bytes:
    return campaign.player.to_bytes()
