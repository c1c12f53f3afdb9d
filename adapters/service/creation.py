"""Builds the engine or the experiment that a request describes."""

from typing import Any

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
from online_robust.online.catalog import make_policy
from online_robust.simulations.ab.design import ExperimentDesign
from online_robust.simulations.ab.experiment import Experiment
from online_robust.validation import located, parsed


def new_engine(spec: Any) -> Engine:
    asked = parsed(spec, NewCampaign)
    options = options_in(spec, NewCampaign) | {"seed": asked.seed}
    return _engine(asked.policy, _items(asked.items), asked.budget, options)


def new_experiment(spec: Any) -> Experiment:
    asked = parsed(spec, NewExperiment)
    items, arms = _items(asked.items), {}
    for position, (arm, given) in enumerate(zip(asked.arms, spec["arms"], strict=True)):
        name = arm.policy if arm.name is None else arm.name
        if name in arms:
            raise InputError(f"two arms are called {name!r}; give each its own name")
        seed = asked.seed * len(asked.arms) + position if arm.seed is None else arm.seed
        budget = asked.budget if arm.budget is None else arm.budget
        with located(f"arm {name!r}"):
            arms[name] = _engine(arm.policy, items, budget, options_in(given, Arm) | {"seed": seed})
    limits.check_names("arms", arms, len(arms))
    design = {
        key: value
        for key, value in msgspec.structs.asdict(asked).items()
        if value is not None and key not in ("items", "budget", "arms")
    }
    return Experiment(arms, ExperimentDesign(**design))


def _items(listed: list[ItemName]) -> Items:
    names = item_names(listed)
    limits.check_names("items", names, limits.MOST_ITEMS)
    return Items(names)


def _engine(policy: str, items: Items, budget: Budget, options: dict[str, Any]) -> Engine:
    limits.check_options(options)
    return Engine(make_policy(policy, items, budget, **options))
