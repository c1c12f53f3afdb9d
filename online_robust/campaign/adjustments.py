"""What each command between two rounds does to a position."""

from dataclasses import replace
from typing import cast

import msgspec
from msgspec import UNSET

from online_robust.accounting.ledger import Ledger
from online_robust.campaign import commands, definition, limits
from online_robust.campaign.commands import Define, Learn, NewItems, RuleChanges, item_names
from online_robust.campaign.definition import (
    Settings,
    StoredDefaults,
    differences,
    differences_from,
)
from online_robust.campaign.history import History
from online_robust.campaign.joining import real_targets
from online_robust.campaign.position import Position, verdict_of
from online_robust.campaign.records import Json
from online_robust.constraints.kinds import as_constraint, same_constraint
from online_robust.engine import Engine
from online_robust.errors import ConflictError, InputError, UnknownItemError
from online_robust.experiments.experiment import Experiment
from online_robust.state import digest_of, unpack_state
from online_robust.validation import is_stored, one_of, parsed


def adjust(position: Position, command: commands.Adjustment) -> Json | None:
    """Gives what there is to say of the change, or None if the command was a repeat.

    After an error, discard the position.
    """
    if not isinstance(command, Learn | Define):
        position.require_items()
    match command:
        case Define():
            return _define_again(position, command)
        case Learn():
            return _learn(position, command)
        case NewItems():
            return _add_items(position, command)
        case commands.Promotion():
            return _promote(position, command.arm)
        case commands.Redraw():
            position.player.redraw()
            position.decide()
            return position.decision
        case RuleChanges():
            _change_rules(position, command)
        case commands.Availability(items=items, available=True):
            _change_rules(position, RuleChanges(allow=items))
        case commands.Availability(items=items):
            _change_rules(position, RuleChanges(exclude=items))
        case commands.RemovedItems(items=items):
            _change_rules(position, RuleChanges(remove=items))
        case commands.Picks():
            _post_picks(position, command)
        case commands.Reported():
            _report(position, command)
        case commands.Promoted():
            position.promotion = command.verdict
    return {}


def with_defaults(command: Define) -> Define:
    """As it is to be stored: with today's defaults, unless it has those of its own day."""
    defaults = command.defaults or msgspec.to_builtins(StoredDefaults.current())
    return replace(command, defaults=defaults)


def created(name: str, command: Define) -> Position:
    spec, sources = command.spec, _sources(command)
    if command.kind == "campaign":
        position = Position(name, definition.new_engine(command))
        position.awaits_items = not spec.get("items") and position.engine.network is None
    else:
        position = Position(name, _new_experiment(command, sources))
    if source := next(iter(sources.values()), None):
        position.joining, position.options = source.joining, source.options
        position.histories = source.histories
    elif position.engine.network is not None:
        position.joining.targets_join = True
    position.definition = digest_of([command.kind, spec])
    position.stated = definition.stated_fields(command.kind, spec)
    position.decide()
    _settle(position, parsed(spec, Settings))
    return position


def _sources(command: Define) -> dict[str, Position]:
    """Copies of the other campaigns that are to be arms, with none of their past figures."""
    sources = {}
    for name, data in command.states.items():
        source = sources[name] = Position.restored(name, unpack_state(data))
        source.engine.ledger = Ledger(len(source.engine.items))
    return sources


def _new_experiment(command: Define, sources: dict[str, Position]) -> Experiment:
    for name, source in sources.items():
        source.require_items()
        if not isinstance(source.player, Engine):
            raise ConflictError(f"campaign {name!r} is a running experiment; promote an arm first")
    engines = {name: source.engine for name, source in sources.items()}
    return definition.new_experiment(command, engines)


def _settle(position: Position, asked: Settings | RuleChanges) -> None:
    """Take the settings that no engine holds."""
    options = position.options = position.options.changed(asked)
    if isinstance(asked.new_items, str):
        position.joining.new_items = asked.new_items
    # Only a change of the rules can leave it to a guess again.
    if asked.targets_join is not (UNSET if isinstance(asked, RuleChanges) else None):
        position.joining.targets_join = cast(bool | None, asked.targets_join)
    if options.rates and (position.engine.network or position.engine.policy.reached):
        raise InputError(
            "`outcome=` gives rates, and can't count people for `goal='once'` or a `network=`"
        )
    if options.wait and position.engine.feedback != "played":
        raise InputError(
            "`wait=` needs `feedback='played'`: under full feedback, a row of an item that was not"
            " played is this round's own. Add late rows with an amendment"
        )


def _define_again(position: Position, command: Define) -> Json | None:
    """Nothing for a repeat; or else the campaign becomes an experiment, with itself as an arm."""
    spec, digest, engine = command.spec, digest_of([command.kind, command.spec]), position.engine
    if digest in (position.definition, position.requests.get("experiment")):
        return None
    then, now = position.stated, definition.stated_fields(command.kind, parsed(spec, Json))
    # A job that creates its campaign anew each week may well have a longer list of people. That
    # will do if no figure rests on who is in a group.
    counts_people = engine.policy.reached or engine.network or position.player is not engine
    only_groups = then | {"groups": ""} == now | {"groups": ""}
    if command.kind == "campaign" and only_groups and not counts_people:
        engine.regroup(parsed(spec, Settings).groups or {})
        position.definition, position.stated = digest, now
        return {}
    arms = definition.campaigns_in(spec) if command.kind == "experiment" else []
    # In a log, it is the campaign that no backup came for, whatever it has been renamed to since.
    if not (own := [name for name in arms if name == position.name or is_stored()]):
        found = differences(then, now) if then else differences_from(engine.policy, spec)
        raise ConflictError(
            f"campaign {position.name!r} exists with another definition: {found}. Go on with it as"
            " it is, change its rules, or use another name"
        )
    sources = _sources(command) | {name: position for name in own if name not in command.states}
    before = position.decision
    position.player, position.promotion = _new_experiment(command, sources), None
    position.rounds_before, position.requests["experiment"] = position.rounds, digest
    _settle(position, parsed(spec, Settings))
    position.decide()
    sets = position.decision["sets"]
    position.impose(sets, before["revision"] + (sets != before["sets"]))
    return {}


def _learn(position: Position, command: Learn) -> Json | None:
    if position.histories.has(command.history):
        return None
    history, known = History.from_bytes(command.history), {*position.item_names, *position.removed}
    adds = position.joining.new_items == "add"
    new = sorted({name for name in history.items if adds and name not in known})
    items = position.items_with(new)
    built = history.built(items, position.engine.sizes, position.engine.groups)
    marks, warnings = position.histories.new_in(history)
    rounds = [position.with_targets(built[at]) for at in marks]
    groups = sorted({group for past in rounds for group in past.names})
    position.check_groups(groups)
    if not rounds:
        raise ConflictError(
            "an earlier history covered every round of this one; a round is learned once, so send"
            " all of its rows together"
        )
    if position.rounds:
        warnings.append(
            "The history was learned as if it came after the rounds already played. Any of those"
            " that it holds were learned twice."
        )
    if position.awaits_items:
        position.player = definition.with_items(position.engine, items)
        position.awaits_items = False
        # The empty decision has been shown, so the first real one is a revision.
        position.engine.policy.impose([[]])
    elif new:
        position.player.add_items(new)
    position.player.learn(rounds)
    policy = position.engine.policy
    position.joining.count(real_targets(history.targets, policy.items), policy)
    position.histories.add(command.history, history, marks.values(), groups)
    position.decide()
    return {"learned": len(rounds), "joined": new, "warnings": [*command.warnings, *warnings]}


def _add_items(position: Position, asked: NewItems) -> Json | None:
    """Unlike a change of rules, this lets a number replace parts or costs, as release 1.0 did."""
    policy, names = position.engine.policy, item_names(asked.items)
    items, before_table = policy.items, policy.attributes.table
    if asked.attributes:
        position.player.describe(asked.attributes)
        limits.check_count("items with attributes", len(policy.attributes.table), limits.MOST_ITEMS)
    if back := position.removed.intersection(names):
        position.removed -= back
        position.player.set_available(back, True)
        limits.check_count("items", len(position.item_names), limits.MOST_ITEMS)
    if not (new := [name for name in names if name not in items]):
        # A repeated request succeeds, but a new budget must not be silently ignored.
        budget = as_constraint(policy.constraint if asked.budget is None else asked.budget, items)
        if not same_constraint(budget, policy.constraint, items):
            raise InputError("here the budget changes only when items are added; or use PATCH")
        return None if policy.attributes.table == before_table and not back else {}
    position.items_with(new)
    before = [engine.policy.constraint.kind for engine in position.engines]
    if asked.budgets is None:
        position.player.add_items(new, asked.budget)
    else:
        _experiment(position).add_items(new, asked.budget, budgets=asked.budgets)
    after = [engine.policy.constraint.kind for engine in position.engines]
    dropped = {old for old, new in zip(before, after, strict=True) if old != new == "uniform"}
    warnings = [
        f"The budget was a {kind} constraint, and the number that came with the new items has"
        " replaced it. To have parts or costs again, set a budget that covers all the items."
        for kind in sorted(dropped)
    ]
    budgets = asked.budget, *(asked.budgets or {}).values()
    return {"warnings": warnings if any(isinstance(each, int) for each in budgets) else []}


def _change_rules(position: Position, asked: RuleChanges) -> None:
    policy, removed = position.engine.policy, set(item_names(asked.remove))
    rules: Json = {} if asked.budget is UNSET else {"budget": asked.budget}
    pinned = policy.items.named(policy.rules.pinned)
    if asked.pinned is not UNSET:
        pinned = rules["pinned"] = item_names(asked.pinned or ())
    if asked.pin or asked.unpin:
        policy.items.indices(unpinned := item_names(asked.unpin))
        pinned = rules["pinned"] = sorted({*pinned, *item_names(asked.pin)}.difference(unpinned))
    if asked.cooldown is not UNSET:
        rules["cooldown"] = asked.cooldown or 0
    if asked.sizes is not UNSET:
        rules["sizes"] = asked.sizes or {}
        limits.check_names("groups", rules["sizes"], limits.MOST_GROUPS)
    allowed, excluded = item_names(asked.allow), item_names(asked.exclude)
    if both := set(allowed).intersection(excluded):
        raise InputError(f"{min(both)!r} can't be both excluded and allowed")
    kinds = {engine.policy.constraint.kind for engine in position.engines} - {"uniform"}
    if isinstance(asked.budget, int) and kinds:
        raise InputError(
            f"the budget is a {min(kinds)} constraint, which a number alone would drop; give the"
            ' parts or costs again, or to drop them give {"kind": "uniform", "budget": N}',
            option="budget",
        )
    if gone := position.removed.intersection([*allowed, *rules.get("pinned", ())]):
        raise UnknownItemError(f"the item {min(gone)!r} was removed")
    if removed:
        if kinds:
            raise InputError("under parts or costs an item can't be removed; exclude it instead")
        position.removed |= removed
        limits.check_count("removed items", len(position.removed), limits.MOST_ITEMS)
        if removed.intersection(pinned):
            rules["pinned"] = [name for name in pinned if name not in removed]
        excluded += removed
        if not position.item_names:
            raise InputError("there must be at least one item")
    # In this order, every step keeps rules that can be met if the last does.
    if allowed:
        position.player.set_available(allowed, True)
    if rules:
        position.player.set_rules(**rules)
    if excluded:
        position.player.set_available(excluded, False)
    position.rules_changed = True
    _settle(position, asked)


def _post_picks(position: Position, asked: commands.Picks) -> None:
    experiment = _experiment(position)
    posted = [name for name, arm in experiment.arms.items() if arm.policy.name == "posted"]
    if not posted:
        raise ConflictError(f"no arm of {position.name!r} has the policy 'posted'")
    arm = one_of("arm", posted[0] if asked.arm is None and len(posted) == 1 else asked.arm, posted)
    if asked.round != (now := position.rounds + 1):
        raise ConflictError(f"picks are only for the current round, {now}; got {asked.round}")
    experiment.post(arm, item_names(asked.items))
    position.decide()


def _report(position: Position, asked: commands.Reported) -> None:
    experiment, before = _experiment(position), position.rounds_before
    last = asked.round if experiment.design.split else position.rounds
    if before and not before < asked.round <= last:
        raise InputError(
            f"the experiment began with round {before + 1}, and takes outcomes for the rounds that"
            f" were revealed since; got {asked.round}"
        )
    if asked.group is not None and asked.group not in (known := experiment.verdict().groups):
        limits.check_names("groups", [*known, asked.group], limits.MOST_GROUPS)
    fields: Json = msgspec.structs.asdict(asked) | {"round": asked.round - before}
    experiment.report(**fields)


def _promote(position: Position, arm: str | None) -> Json | None:
    if position.promotion is not None:
        if arm not in (None, promoted := position.promotion["promoted"]["arm"]):
            raise ConflictError(f"arm {promoted!r} has been promoted already")
        return None
    experiment = _experiment(position)
    if (chosen := experiment.winner if arm is None else arm) is None:
        raise ConflictError("there is no winner yet; name an arm to promote it regardless")
    if experiment.arms[one_of("arm", chosen, experiment.arms)].policy.name == "posted":
        raise ConflictError(
            f"arm {chosen!r} makes no picks of its own, so it can't take over; promote another,"
            " or delete the experiment"
        )
    # The current decision may be in use already, so the arm takes over after this round.
    promoted = {"arm": chosen, "round": position.rounds + 2}
    position.promotion = verdict_of(experiment, chosen) | {"promoted": promoted}
    return {}


def _experiment(position: Position) -> Experiment:
    if isinstance(position.player, Engine):
        raise ConflictError(f"campaign {position.name!r} is not a running experiment")
    return position.player
