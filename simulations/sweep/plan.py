"""What a sweep will run: every scenario of a grid with every player, for each seed."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any, NamedTuple, TypeAlias

from online_robust.constraints.base import Constraint
from online_robust.errors import InputError, TooLargeError
from online_robust.items import Items
from online_robust.online.catalog import make_policy, policy_class, policy_options
from online_robust.online.own import PolicyMaker, options_of, plain_budget, policy_made_by
from online_robust.online.policy import Policy
from online_robust.rounds.people import EACH_ROUND
from online_robust.simulations.scenarios.base import Scenario
from online_robust.simulations.scenarios.cascades import Cascades, Contacts, degree_bands
from online_robust.simulations.scenarios.catalog import KNOWN_SCENARIOS
from online_robust.simulations.scenarios.outreach import Outreach
from online_robust.simulations.scenarios.own import OwnScenario
from online_robust.validation import located, one_of, whole_number

Grid: TypeAlias = Mapping[str, Sequence[Any]]
"""The values to try for each parameter of a scenario or option of a policy."""

Judge: TypeAlias = Callable[..., Any]
"""Runs offline solvers on a finished run; see `play`."""

_ON_GRAPHS = Cascades, Outreach
MOST_RUNS = 1_000_000


class Limit(NamedTuple):
    """A value of a grid's `budget` that is no plain count. `budget` is any number it has."""

    name: str
    budget: float | None
    on: Callable[[Items], Constraint]


@dataclass(frozen=True)
class Contender:
    """A policy with its options, `epsilon` among them unless the budget is hard."""

    policy: str
    options: Mapping[str, Any] = field(default_factory=dict)
    feedback: str | None = None
    """That of the whole sweep, which an option of the same name overrides."""
    make: PolicyMaker | None = None
    """What makes a user's own policy, of which `policy` is then only the name."""

    @property
    def arguments(self) -> dict[str, Any]:
        return ({} if self.feedback is None else {"feedback": self.feedback}) | dict(self.options)

    @property
    def own_feedback(self) -> str:
        usual = "full" if self.make else policy_class(self.policy).feedbacks[0]
        return str(self.arguments.get("feedback", usual))

    @property
    def option_names(self) -> list[str]:
        if self.make is None:
            return policy_options(self.policy, self.own_feedback)
        return ["feedback", *options_of(self.make)]

    @property
    def epsilon(self) -> float | None:
        return self.options.get("epsilon")

    @property
    def label(self) -> str:
        """As the command line writes it, less `epsilon`."""
        listed = ",".join(f"{name}={_text(value)}" for name, value in self.tuning.items())
        return f"{self.policy}:{listed}" if listed else self.policy

    @property
    def tuning(self) -> dict[str, Any]:
        return {name: self.options[name] for name in sorted(self.options) if name != "epsilon"}

    def build(self, scenario: Scenario, rounds: int, seed: int) -> Policy:
        items = scenario.item_names()
        options: dict[str, Any] = self.arguments | {"seed": seed}
        with located(self.label):
            if self.make is not None:
                return policy_made_by(self.make, items, scenario.limit, **options)
            horizon = {"horizon": rounds} if "horizon" in self.option_names else {}
            return make_policy(self.policy, items, scenario.limit, **options | horizon)


class Run(NamedTuple):
    """One player on one stream. `seed` seeds both."""

    scenario: Scenario
    player: Contender
    rounds: int
    seed: int
    judge: Judge | None = None
    goal: str = EACH_ROUND
    window: int | None = None

    @property
    def has_own_code(self) -> bool:
        scenario = self.scenario
        if self.player.make is not None or isinstance(scenario, OwnScenario):
            return True
        # An oracle is the one constraint with no plain form.
        given = scenario.constraint and plain_budget(scenario.constraint, scenario.item_names())
        return isinstance(given, Constraint)


@dataclass(frozen=True)
class Sweep:
    scenarios: Sequence[Scenario]
    players: Sequence[Contender]
    rounds: int
    seeds: range
    judge: Judge | None = None
    goal: str = EACH_ROUND
    window: int | None = None

    def runs(self) -> list[Run]:
        """Runs that share a stream are next to each other."""
        every = product(self.scenarios, self.seeds, self.players)
        shared = self.judge, self.goal, self.window
        return [Run(kind, player, self.rounds, seed, *shared) for kind, seed, player in every]


def plan_sweep(
    scenarios: Sequence[Any],
    players: Sequence[Contender],
    grid: Grid,
    *,
    rounds: int,
    seeds: int,
    first_seed: int = 0,
    graph: Contacts | None = None,
) -> Sweep:
    """Each of the grid's names goes to the scenarios and policies that have it.

    A scenario is a name, or a user's own.
    An option that a player sets itself is not varied. A name that nothing takes is refused.

    >>> grid = {"steps": [8, 32]}
    >>> sweep = plan_sweep(["abrupt"], [Contender("softmin")], grid, rounds=9, seeds=2)
    >>> [player.label for player in sweep.players], len(sweep.runs())
    (['softmin:steps=8', 'softmin:steps=32'], 4)
    """
    named = KNOWN_SCENARIOS
    kinds = [named[one_of("scenario", s, named)] if isinstance(s, str) else s for s in scenarios]
    if graph and not any(kind in _ON_GRAPHS for kind in kinds):
        raise InputError("a graph is for the scenario cascades only, or for outreach")
    of_kinds = [_parameters(kind, graph) for kind in kinds]
    of_players = [_free_options(player) for player in players]
    known = sorted(set[str]().union(*of_kinds, *of_players))
    for name, values in grid.items():
        if name not in known:
            raise InputError(f"nothing in this sweep takes {name}; it can vary {', '.join(known)}")
        if not values:
            raise InputError(f"{name} needs at least one value")
    count = _count(grid, of_kinds) * _count(grid, of_players) * whole_number("seeds", seeds, 1)
    if count > MOST_RUNS:
        raise TooLargeError(f"a sweep may have {MOST_RUNS:,} runs; this one has {count:,}")
    made = {
        (id(kind), repr(scenario.parameters())): scenario
        for kind, names in zip(kinds, of_kinds, strict=True)
        for scenario in (_scenario(kind, point, graph) for point in _points(grid, names))
    }
    varied = {
        (each.label, repr(each.epsilon), id(each.make)): each
        for player, names in zip(players, of_players, strict=True)
        for each in (
            replace(player, options={**player.options, **at}) for at in _points(grid, names)
        )
    }
    first = whole_number("seed", first_seed, 0, 2**62)
    length = whole_number("rounds", rounds, 1, 10**12)
    return Sweep([*made.values()], [*varied.values()], length, range(first, first + seeds))


def _parameters(kind: Any, graph: Contacts | None) -> set[str]:
    if kind not in KNOWN_SCENARIOS.values():
        return OwnScenario.parameters_of(kind)
    names = {each.name for each in fields(kind) if each.repr}
    if graph and kind in _ON_GRAPHS:
        return names - ({"items", "groups"} if graph.members else {"items"})
    return names


def _free_options(player: Contender) -> set[str]:
    reserved = ["seed"] if player.make else ["seed", "horizon"]
    for name in reserved:
        if name in player.options:
            raise InputError(f"{player.label}: the sweep sets each policy's {name}")
    return set(player.option_names).difference(player.options, reserved)


def _count(grid: Grid, takers: Sequence[set[str]]) -> int:
    return sum(math.prod(len(grid[name]) for name in grid if name in names) for names in takers)


def _points(grid: Grid, names: set[str]) -> Iterator[dict[str, Any]]:
    own = [name for name in grid if name in names]
    for values in product(*(grid[name] for name in own)):
        yield {name: value for name, value in zip(own, values, strict=True) if value is not None}


def _scenario(kind: Any, point: dict[str, Any], graph: Contacts | None) -> Scenario:
    if isinstance(limit := point.get("budget"), Limit):
        plain = _scenario(kind, {name: point[name] for name in point if name != "budget"}, graph)
        with located(plain.name):
            return plain.under(limit.on(plain.item_names()), limit.name, limit.budget)
    if kind not in KNOWN_SCENARIOS.values():
        return OwnScenario.of(kind, point)
    with located(kind.name):
        if graph and kind in _ON_GRAPHS:
            size, bands = len(graph.nodes), point.get("groups", Cascades.groups)
            members = graph.members or degree_bands(size, graph.targets, bands)
            point |= {"items": size, "groups": len(members)}
            point["graph"] = graph._replace(members=members)
        made: Scenario = kind(**point)
    return made


def _text(value: object) -> str:
    if isinstance(value, list):
        return "+".join(map(str, value))
    return str(value).lower() if isinstance(value, bool) else str(value)
