"""What each event of a campaign's log does to it, rounds apart."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from msgspec import UNSET

from online_robust.adapters.service import limits, requests
from online_robust.adapters.service.campaign import Campaign, verdict_of
from online_robust.adapters.service.creation import Unstated, with_items
from online_robust.adapters.service.decoding import decode_body
from online_robust.adapters.service.definition import defined_again
from online_robust.adapters.service.errors import ConflictError
from online_robust.adapters.service.history import History
from online_robust.adapters.service.joining import real_targets
from online_robust.adapters.service.reading import checked_reading
from online_robust.adapters.service.requests import Event, Json, item_names
from online_robust.constraints.kinds import as_constraint, same_constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.experiment import Experiment
from online_robust.online.rules import named_set
from online_robust.validation import located, one_of, parsed

Change = Callable[[], Json | None]


def prepare(campaign: Campaign, event: Event, unstated: Unstated) -> Change | None:
    """Check an event and give the change that it makes, or None if it makes none.

    An error from here has changed nothing. After one from the change, discard the campaign.
    """
    if event.kind == "history":
        return _history(campaign, event.body)
    if event.kind != "campaign":
        campaign.require_items()
    spec = decode_body(event.body)
    match event.kind:
        case "items":
            return _items(campaign, parsed(spec, requests.NewItems))
        case "availability":
            asked = parsed(spec, requests.Availability)
            field = "allow" if asked.available else "exclude"
            return _rules(campaign, parsed({field: asked.items}, requests.RuleChanges))
        case "rules":
            return _rules(campaign, parsed(spec, requests.RuleChanges))
        case "redraw":
            return partial(_redraw, campaign)
        case "picks":
            return _picks(campaign, parsed(spec, requests.Picks))
        case "outcome":
            return _outcome(campaign, parsed(spec, requests.Reported))
        case "promotion":
            return _promotion(campaign, parsed(spec, requests.Promotion).arm)
    return defined_again(campaign, event, spec, unstated)


def _history(campaign: Campaign, data: bytes) -> Change | None:
    if campaign.histories.has(data):
        return None
    history, known = History.from_bytes(data), set(campaign.item_names)
    adds = campaign.joining.new_items == "add"
    new = sorted({name for name in history.items if adds and name not in known})
    items = campaign.items_with(new)
    built = history.built(items, campaign.engine.sizes)
    marks, warnings = campaign.histories.new_in(history)
    rounds = [built[at] for at in marks]
    groups = sorted({group for past in rounds for group in past.names})
    campaign.check_groups(groups)
    if not rounds:
        raise ConflictError(
            "an earlier history covered every round of this one; a round is learned once, so send"
            " all of its rows together"
        )
    if campaign.rounds:
        warnings.append(
            "The history was learned as if it came after the rounds already played. Any of those"
            " that it holds were learned twice."
        )

    def learn() -> Json:
        if campaign.awaits_items:
            campaign.player, campaign.awaits_items = with_items(campaign.engine, items), False
            # The empty decision has been shown, so the first real one is a revision.
            campaign.engine.policy.impose([[]])
        elif new:
            campaign.player.add_items(new)
        campaign.player.learn(rounds)
        policy = campaign.engine.policy
        campaign.joining.count(real_targets(history.targets, policy.items), policy)
        campaign.histories.add(data, history, marks.values(), groups)
        campaign.decide()
        return {"learned": len(rounds), "joined": new, "warnings": warnings}

    return learn


def _items(campaign: Campaign, asked: requests.NewItems) -> Change | None:
    policy = campaign.engine.policy
    new = [name for name in item_names(asked.items) if name not in policy.items]
    campaign.items_with(new)
    if new:
        add = partial(campaign.player.add_items, new, asked.budget)
        if asked.budgets is not None:
            add = partial(_experiment(campaign).add_items, new, asked.budget, budgets=asked.budgets)
        return partial(_add_items, campaign, add, [asked.budget, *(asked.budgets or {}).values()])
    # A repeated request succeeds, but a new budget must not be silently ignored.
    if asked.budget is not None:
        budget = as_constraint(asked.budget, policy.items)
        if not same_constraint(budget, policy.constraint, policy.items):
            raise InputError(
                "here the budget can change only when items are added; change it with PATCH"
            )
    return None


def _add_items(campaign: Campaign, add: Callable[[], None], budgets: list[object]) -> Json:
    """Unlike a change of rules, this lets a number replace parts or costs, as release 1.0 did."""
    before = [engine.policy.constraint.kind for engine in campaign.engines]
    add()
    after = [engine.policy.constraint.kind for engine in campaign.engines]
    dropped = {old for old, new in zip(before, after, strict=True) if old != new == "uniform"}
    warnings = [
        f"The budget was a {kind} constraint, and the number that came with the new items has"
        " replaced it. To have parts or costs again, set a budget that covers all the items."
        for kind in sorted(dropped)
    ]
    return {"warnings": warnings if any(isinstance(each, int) for each in budgets) else []}


def _rules(campaign: Campaign, asked: requests.RuleChanges) -> Change:
    rules: Json = {}
    if asked.budget is not UNSET:
        rules["budget"] = asked.budget
    if asked.pinned is not UNSET:
        rules["pinned"] = item_names(asked.pinned or ())
    if asked.cooldown is not UNSET:
        rules["cooldown"] = asked.cooldown or 0
    if asked.sizes is not UNSET:
        rules["sizes"] = asked.sizes or {}
        limits.check_names("groups", rules["sizes"], limits.MOST_GROUPS)
    reading = campaign.reading if asked.reading is UNSET else checked_reading(asked.reading or {})
    allowed, excluded = item_names(asked.allow), item_names(asked.exclude)
    if both := set(allowed).intersection(excluded):
        raise InputError(f"{min(both)!r} can't be both excluded and allowed")
    for engine in campaign.engines:
        _check_rules(engine, rules, allowed, excluded)

    def change() -> None:
        # In this order, every step keeps rules that can be met.
        if allowed:
            campaign.player.set_available(allowed, True)
        if rules:
            campaign.player.set_rules(**rules)
        if excluded:
            campaign.player.set_available(excluded, False)
        campaign.reading, campaign.rules_changed = reading, True
        if asked.new_items is not UNSET:
            campaign.joining.new_items = asked.new_items
        if asked.targets_join is not UNSET:
            campaign.joining.targets_join = asked.targets_join

    return change


def _check_rules(engine: Engine, rules: Json, allowed: list[str], excluded: list[str]) -> None:
    policy, available = engine.policy, engine.policy.available.copy()
    items, pinned = policy.items, policy.rules.pinned
    available[items.indices(allowed)], available[items.indices(excluded)] = True, False
    if "pinned" in rules:
        with located("pinned"):
            pinned = named_set("it", rules["pinned"], items)
    if isinstance(rules.get("budget"), int) and (kind := policy.constraint.kind) != "uniform":
        raise InputError(
            f"the budget is a {kind} constraint, which a number alone would drop; give the parts or"
            ' costs again, or to drop them give {"kind": "uniform", "budget": N}'
        )
    constraint = as_constraint(rules.get("budget", policy.constraint), items)
    replace(policy.rules, available=available, pinned=pinned).check(constraint, items)


def _redraw(campaign: Campaign) -> None:
    campaign.player.redraw()
    campaign.decide()


def _picks(campaign: Campaign, asked: requests.Picks) -> Change:
    experiment = _experiment(campaign)
    posted = [name for name, arm in experiment.arms.items() if arm.policy.name == "posted"]
    if not posted:
        raise ConflictError(f"no arm of {campaign.name!r} has the policy 'posted'")
    arm = one_of("arm", posted[0] if asked.arm is None and len(posted) == 1 else asked.arm, posted)
    if asked.round != campaign.rounds + 1:
        raise ConflictError(
            f"picks can be posted only for the current round, {campaign.rounds + 1}; got"
            f" {asked.round}"
        )
    names = item_names(asked.items)
    with located(f"arm {arm!r}"):
        experiment.posted_arm(arm).check(names)

    def post() -> None:
        experiment.post(arm, names)
        campaign.decide()

    return post


def _outcome(campaign: Campaign, asked: requests.Reported) -> Change:
    experiment, before = _experiment(campaign), campaign.rounds_before
    if before and not before < asked.round <= campaign.rounds:
        raise InputError(
            f"the experiment began with round {before + 1}, and takes outcomes for the rounds that"
            f" were revealed since; got {asked.round}"
        )
    return partial(experiment.report, asked.round - before, asked.value)


def _promotion(campaign: Campaign, arm: str | None) -> Change | None:
    if campaign.promotion is not None:
        if arm not in (None, promoted := campaign.promotion["promoted"]["arm"]):
            raise ConflictError(f"arm {promoted!r} has been promoted already")
        return None
    experiment = _experiment(campaign)
    if (chosen := experiment.winner if arm is None else arm) is None:
        raise ConflictError("there is no winner yet; name an arm to promote it regardless")
    if experiment.arms[one_of("arm", chosen, experiment.arms)].policy.name == "posted":
        raise ConflictError(
            f"arm {chosen!r} makes no picks of its own, so it can't take over; promote another,"
            " or delete the experiment"
        )

    def promote() -> None:
        # The current decision may be in use already, so the arm takes over after this round.
        promoted = {"arm": chosen, "round": campaign.rounds + 2}
        campaign.promotion = verdict_of(experiment) | {"promoted": promoted}

    return promote


def _experiment(campaign: Campaign) -> Experiment:
    if isinstance(campaign.player, Engine):
        raise ConflictError(f"campaign {campaign.name!r} is not a running experiment")
    return campaign.player
