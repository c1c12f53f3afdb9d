"""Builds the engine or the experiment that a request describes."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Self

import msgspec

from online_robust.adapters.service import limits
from online_robust.adapters.service.errors import no_campaign
from online_robust.adapters.service.requests import (
    Arm,
    Budget,
    ItemName,
    Json,
    NewCampaign,
    NewExperiment,
    Settings,
    campaigns_in,
    item_names,
    options_in,
)
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.arms import copy_rules
from online_robust.experiments.design import ExperimentDesign
from online_robust.experiments.experiment import Experiment
from online_robust.experiments.scoring import NO_LIVE_SHADOW
from online_robust.items import Items
from online_robust.online.catalog import FIRST_DEFAULTS, POLICIES, Defaults, make_policy
from online_robust.validation import located, parsed

_FIRST_DESIGN = {"level": 0.05, "margin": 0.0, "reward_bound": 1.0, "block": 1, "patience": 100}


class Unstated(msgspec.Struct, frozen=True):
    """What a request's missing fields meant in the release that took it."""

    policies: Defaults = FIRST_DEFAULTS
    design: dict[str, Any] = msgspec.field(default_factory=_FIRST_DESIGN.copy)

    @classmethod
    def current(cls) -> Self:
        return cls(Defaults.current(POLICIES), asdict(ExperimentDesign()))


def new_engine(spec: Any, unstated: Unstated) -> Engine:
    asked = parsed(spec, NewCampaign)
    options = options_in(spec, NewCampaign) | {"seed": asked.seed} | _feedback(asked.feedback)
    if asked.policy == "posted":
        raise InputError("policy posted is for an arm of an experiment")
    items = _items(asked.items) if asked.items else _stand_ins(asked)
    engine = _engine(asked.policy, items, asked.budget, options, unstated.policies)
    _set_rules(engine, asked)
    return engine


def _stand_ins(asked: NewCampaign) -> Items:
    """Items for an engine that only holds the options, until a history names the real ones."""
    if asked.new_items != "add" or not isinstance(asked.budget, int) or asked.pinned:
        raise InputError(
            "`items` must list at least one item; a history can name them instead if new_items is"
            ' "add", the budget is a number and nothing is pinned'
        )
    limits.check_count("items", asked.budget, limits.MOST_ITEMS)
    return Items(max(asked.budget, 1))


def with_items(waiting: Engine, items: Items) -> Engine:
    """The engine that one with stand-ins for its items was waiting to become."""
    policy = waiting.policy
    engine = Engine(make_policy(policy.name, items, policy.constraint.rank, **policy.options()))
    engine.set_rules(cooldown=policy.rules.cooldown, sizes=waiting.sizes)
    return engine


def new_experiment(spec: Any, unstated: Unstated, running: Mapping[str, Engine]) -> Experiment:
    """`running` has an engine for each campaign that an arm names, which that arm takes over."""
    asked, arms = parsed(spec, NewExperiment), {}
    if absent := [name for name in campaigns_in(spec) if name not in running]:
        raise no_campaign(absent[0])
    model = next(iter(running.values()), None)
    items, budget, feedback = _shared(asked, model)
    for position, (arm, given) in enumerate(zip(asked.arms, spec["arms"], strict=True)):
        unnamed = arm.campaign or arm.policy or unstated.policies.policy
        if (name := unnamed if arm.name is None else arm.name) in arms:
            raise InputError(f"two arms are called {name!r}; give each its own name")
        seed = asked.seed * len(asked.arms) + position if arm.seed is None else arm.seed
        with located(f"arm {name!r}"):
            if arm.campaign is None:
                options = _feedback(feedback) | options_in(given, Arm) | {"seed": seed}
                own = budget if arm.budget is None else arm.budget
                arms[name] = _engine(arm.policy, items, own, options, unstated.policies)
                if model is not None:
                    copy_rules(model.policy, arms[name].policy)
            else:
                arms[name] = _running_arm(running[arm.campaign], arm, given, asked)
    for name, engine in arms.items():
        with located(f"arm {name!r}"):
            _set_rules(engine, asked)
    limits.check_names("arms", arms, len(arms))
    design = {
        key: value
        for key, value in msgspec.structs.asdict(asked).items()
        if value is not None and key not in ("items", "budget", "arms", *Settings.__struct_fields__)
    }
    experiment = Experiment(arms, ExperimentDesign(**unstated.design | design), sizes=asked.sizes)
    if experiment.feedback == "played" and not experiment.design.live:
        raise InputError(NO_LIVE_SHADOW)
    return experiment


def _shared(asked: NewExperiment, model: Engine | None) -> tuple[Items, Budget, str | None]:
    if model is None:
        if asked.items is None or asked.budget is None:
            raise InputError("an experiment needs `items` and `budget`, or a `campaign` as an arm")
        return _items(asked.items), asked.budget, asked.feedback
    policy = model.policy
    if asked.items is not None and set(item_names(asked.items)) != set(policy.items):
        raise InputError("items differ from those of the campaign that is an arm; leave them out")
    budget = policy.constraint.to_json(policy.items) if asked.budget is None else asked.budget
    return policy.items, budget, asked.feedback or policy.feedback


def _running_arm(engine: Engine, arm: Arm, given: Json, asked: NewExperiment) -> Engine:
    if strays := set(given) - {"campaign", "name", "budget"}:
        raise InputError(f"a running campaign keeps its own {min(strays)}; leave that out")
    if asked.feedback not in (None, engine.policy.feedback):
        raise InputError(f"the campaign's feedback is {engine.policy.feedback!r}, and can't change")
    engine.set_rules(budget=asked.budget if arm.budget is None else arm.budget)
    return engine


def _feedback(feedback: str | None) -> Json:
    return {} if feedback is None else {"feedback": feedback}


def _set_rules(engine: Engine, asked: Settings) -> None:
    limits.check_names("groups", asked.sizes or (), limits.MOST_GROUPS)
    pinned = None if asked.pinned is None else item_names(asked.pinned)
    engine.set_rules(pinned=pinned, cooldown=asked.cooldown, sizes=asked.sizes)
    # A running campaign's pending decision was made under its own rules.
    engine.redraw()


def _items(listed: list[ItemName]) -> Items:
    names = item_names(listed)
    limits.check_names("items", names, limits.MOST_ITEMS)
    return Items(names)


def _engine(
    policy: str | None, items: Items, budget: Budget, options: dict[str, Any], defaults: Defaults
) -> Engine:
    limits.check_options(options)
    name = defaults.policy if policy is None else policy
    return Engine(make_policy(name, items, budget, **defaults.under(name, options)))
