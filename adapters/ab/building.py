"""Builds the engines that some arms describe, for one log."""

import copy
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from online_robust.adapters.ab.arm_specs import ArmSpec
from online_robust.adapters.own_code import own_policy
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.readers.log import Log
from online_robust.constraints.base import Constraint
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.experiments.arms import copy_rules
from online_robust.items import Items
from online_robust.online.catalog import make_policy, policy_options
from online_robust.online.own import OwnPolicy, policy_made_by
from online_robust.online.policy import Policy
from online_robust.validation import located

if TYPE_CHECKING:
    from online_robust.adapters.ab.past_picks import PastPicks


class Setting(NamedTuple):
    """What the arms share. What is None is taken from the first arm that is an engine."""

    log: Log
    items: Items
    """Those of the log and of any history."""
    horizon: int
    layout: Layout
    constraint_for: Callable[[Items, float | None], Constraint] | None
    """It is given an arm's own budget, if the arm has one."""
    feedback: str | None


class ArmBuilder:
    """Engines that are given are copied, so a running campaign is left as it is."""

    def __init__(self, specs: Sequence[ArmSpec], setting: Setting) -> None:
        self._setting = setting
        self.past_picks: list[PastPicks] = []
        given = {spec.name: self._copied(spec) for spec in specs if spec.kind == "engine"}
        self._running = list(given.values())
        self._model = next((engine.policy for engine in self._running), None)
        self.items = setting.items if self._model is None else self._model.items
        self.engines = {spec.name: given.get(spec.name) or self._new(spec) for spec in specs}

    def set_rules(self, pinned: list[str] | None, cooldown: int | None) -> None:
        for engine in self.engines.values():
            engine.set_rules(pinned=pinned, cooldown=cooldown)
        for engine in self._running:
            engine.redraw()

    def _copied(self, spec: ArmSpec) -> Engine:
        engine: Engine = copy.deepcopy(spec.source)
        policy, logged = engine.policy, self._setting.items
        with located(f"arm {spec.name!r}"):
            if self._setting.feedback not in (None, policy.feedback):
                raise InputError(f"its feedback is {policy.feedback!r}, unlike the test's")
            places = policy.items.places_of(logged)
            if places is not None and places.min() < 0:
                engine.add_items(name for name in logged if name not in policy.items)
        return engine

    def _new(self, spec: ArmSpec) -> Engine:
        feedback = self._setting.feedback or (self._model and self._model.feedback)
        options = ({"feedback": feedback} if feedback else {}) | spec.options
        with located(f"--arm {spec.name}"):
            policy = self._policy(spec, self._constraint(spec), options)
            if self._model is not None:
                copy_rules(self._model, policy)
        return Engine(policy)

    def _constraint(self, spec: ArmSpec) -> Constraint:
        if self._setting.constraint_for is not None:
            return self._setting.constraint_for(self.items, spec.budget)
        if self._model is None or spec.budget is not None:
            raise InputError("say how many items to pick, with budget")
        return self._model.constraint

    def _policy(self, spec: ArmSpec, constraint: Constraint, options: dict[str, Any]) -> Policy:
        items, source, log = self.items, spec.source, self._setting.log
        if spec.kind == "policy":
            if "horizon" in policy_options(source, options.get("feedback")):
                options = {"horizon": self._setting.horizon} | options
            return make_policy(source, items, constraint, **options)
        if spec.kind == "code":
            return own_policy(source, items, constraint, **options)
        if spec.kind == "maker":
            return policy_made_by(source, items, constraint, label=spec.name, **options)
        if spec.kind == "picks":
            # It needs Polars, which is slow to import.
            from online_robust.adapters.ab.past_picks import PastPicks

            source = PastPicks(spec.name, source, log, self._setting.layout, items)
            source.require_within(constraint)
            self.past_picks.append(source)
        return OwnPolicy(source, items, constraint, label=spec.name, **options)
