"""Builds the engine or the experiment that a request describes."""

from dataclasses import asdict
from typing import Any, Self

import msgspec

from online_robust.adapters.service import limits
from online_robust.adapters.service.requests import (
    Arm,
    Budget,
    ItemName,
    NewCampaign,
    NewExperiment,
    item_names,
    options_in,
)
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.catalog import POLICIES, make_policy
from online_robust.online.defaults import FIRST_DEFAULTS, Defaults
from online_robust.simulations.ab.design import ExperimentDesign
from online_robust.simulations.ab.experiment import Experiment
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
    options = options_in(spec, NewCampaign) | {"seed": asked.seed}
    return _engine(asked.policy, _items(asked.items), asked.budget, options, unstated.policies)


def new_experiment(spec: Any, unstated: Unstated) -> Experiment:
    asked = parsed(spec, NewExperiment)
    items, arms = _items(asked.items), {}
    for position, (arm, given) in enumerate(zip(asked.arms, spec["arms"], strict=True)):
        name = (arm.policy or unstated.policies.policy) if arm.name is None else arm.name
        if name in arms:
            raise InputError(f"two arms are called {name!r}; give each its own name")
        seed = asked.seed * len(asked.arms) + position if arm.seed is None else arm.seed
        budget = asked.budget if arm.budget is None else arm.budget
        with located(f"arm {name!r}"):
            options = options_in(given, Arm) | {"seed": seed}
            arms[name] = _engine(arm.policy, items, budget, options, unstated.policies)
    limits.check_names("arms", arms, len(arms))
    design = {
        key: value
        for key, value in msgspec.structs.asdict(asked).items()
        if value is not None and key not in ("items", "budget", "arms")
    }
    return Experiment(arms, ExperimentDesign(**unstated.design | design))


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
