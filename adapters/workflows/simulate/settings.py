"""A sweep as flags, keywords or a TOML file describe it."""

import inspect
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from online_robust.accounting.hindsight import Hindsight
from online_robust.adapters.option_text import option_value, split_option, split_policy
from online_robust.adapters.own_code import is_own_code, load_own, split_own_code, with_options
from online_robust.adapters.printing import telling_notes
from online_robust.adapters.readers.cells.formats import open_sheet
from online_robust.adapters.readers.decoding import read_json
from online_robust.adapters.readers.events.groups import GroupsFile
from online_robust.adapters.readers.files import File
from online_robust.adapters.readers.graphs import read_graph
from online_robust.adapters.readers.layout import Layout
from online_robust.adapters.workflows.keywords import budget_for
from online_robust.adapters.workflows.replay.benchmarks import Benchmarks, Finished
from online_robust.arrays import IntArray
from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online import catalog
from online_robust.online.own import is_own_policy
from online_robust.progress import silent
from online_robust.rounds.feedback import FEEDBACKS
from online_robust.rounds.people import EACH_ROUND, check_goal
from online_robust.simulations.scenarios.cascades import Contacts
from online_robust.simulations.scenarios.catalog import KNOWN_SCENARIOS, SCENARIOS
from online_robust.simulations.scenarios.outreach import Outreach
from online_robust.simulations.sweep.plan import Contender, Limit, Run, Sweep, plan_sweep
from online_robust.simulations.sweep.play import Solved
from online_robust.validation import located, one_of, parsed


@dataclass(frozen=True)
class FromFile:
    """Stands for `FILE.py:NAME`. Each process that calls it loads the file itself."""

    text: str

    def __call__(self, *arguments: Any, **settings: Any) -> Any:
        return self._loaded(*arguments, **settings)

    def __getstate__(self) -> dict[str, str]:
        return {"text": self.text}

    @property
    def __name__(self) -> str:
        return split_own_code(self.text)[1]

    @property
    def __signature__(self) -> inspect.Signature:
        return inspect.signature(self._loaded)

    @cached_property
    def _loaded(self) -> Any:
        return load_own(self.text)


@dataclass(frozen=True)
class Solvers(Benchmarks):
    """A sweep's judge. A journal knows it by its `repr`, so its names can't change."""

    def __call__(self, *run: Any) -> tuple[list[Solved], Hindsight]:
        results, hindsight = self.run(Finished(*run, silent))  # type: ignore[call-arg]
        solved = []
        for name, result in results.items():
            rows = [Solved(name, *row) for row in result.rows]
            solved += rows or [Solved(name, result.meaning, None, None)]
        return solved, hindsight


HARD = "hard"
"""The value of `epsilon` that stands for a hard budget."""

# Two and three feasible sets.
_USUAL_EPSILONS = 0.2, 0.05
_FILE_KEYS = "graph", "node_groups", "parts", "costs", "constraint"


class Settings(msgspec.Struct, forbid_unknown_fields=True):
    """Python may also give a user's own classes as `scenarios` and `policies`."""

    scenarios: list[str] = []
    policies: list[str] = []
    feedback: str | None = None
    goal: str = EACH_ROUND
    window: int | None = None
    rounds: int = 256
    seeds: int = 5
    seed: int = 0
    graph: str | None = None
    undirected: bool = False
    node_groups: str | None = None
    group: str | None = None
    grid: dict[str, Any] = {}
    parts: Any = None
    costs: Any = None
    constraint: Any = None
    benchmark: list[str] | str = []
    remove: int | None = None
    time_limit: float | None = None

    def sweep(self) -> Sweep:
        """Without a grid of `epsilon` the budget is hard, and `softmin` also tries two looser."""
        players = list(map(self._player, self.policies or self._usual_policies()))
        looser = [
            replace(player, options={**player.options, "epsilon": epsilon})
            for player in players
            if player.policy == "softmin" and player.epsilon is None and "epsilon" not in self.grid
            for epsilon in _USUAL_EPSILONS
        ]
        sweep = self._planned(players + looser, self.seeds)
        solvers = Solvers.of(self.benchmark, self.remove, self.time_limit)
        for scenario in sweep.scenarios:
            solvers.check(scenario.limit, self.goal)
        check_goal(self.goal, self.window, sized=True)
        judge = solvers if solvers.names else None
        return replace(sweep, judge=judge, goal=self.goal, window=self.window)

    def single_run(self) -> Run:
        """The first seed of the one scenario, played by the one policy or else the default."""
        if self.goal != EACH_ROUND or self.window is not None:
            raise InputError("--export writes a stream alone; give its goal to replay")
        players = list(map(self._player, self.policies or [catalog.DEFAULT_POLICY]))
        if len(runs := self._planned(players, 1).runs()) > 1:
            raise InputError(
                "--export needs one scenario, one policy and one value of each setting"
            )
        return runs[0]

    def _usual_policies(self) -> list[str]:
        """Those that take every feedback in the sweep, less `paper`, whose time grows as T²."""
        if Outreach.name in self.scenarios:
            return [*catalog.NETWORK_POLICIES, "random"]
        listed = as_list(self.grid.get("feedback", self.feedback) or "full")
        able = [catalog.policies_for(one_of("feedback", kind, FEEDBACKS)) for kind in listed]
        return [name for name in able[0] if name != "paper" and all(name in own for own in able)]

    def _player(self, given: object) -> Contender:
        feedback = None if self.feedback is None else one_of("feedback", self.feedback, FEEDBACKS)
        if Outreach.name in self.scenarios:
            feedback = feedback or "played"
        if not isinstance(given, str):
            if is_own_policy(given) or not callable(given):
                raise InputError(
                    "a sweep makes a policy anew for each run, so give its name, or a class that is"
                    f" called with the items and the budget; got {given!r}"
                )
            return Contender(getattr(given, "__name__", type(given).__name__), {}, feedback, given)
        if is_own_code(given):
            code, options = with_options(given)
            return Contender(code, options, feedback, FromFile(code))
        with located(f"--policy {given}"):
            policy, texts = split_policy(given)
        return Contender(policy, {key: option_value(text) for key, text in texts.items()}, feedback)

    def _planned(self, players: list[Contender], seeds: int) -> Sweep:
        if not self.scenarios:
            raise InputError(f"name a scenario: {', '.join(KNOWN_SCENARIOS)}, or all")
        names = [each for given in self.scenarios for each in _scenarios(given)]
        grid = {name: as_list(values) for name, values in self.grid.items()}
        if "epsilon" in grid:
            grid["epsilon"] = [None if value == HARD else value for value in grid["epsilon"]]
        if budgets := self._budgets(grid.get("budget", [])):
            grid["budget"] = budgets
        counts = {"rounds": self.rounds, "seeds": seeds, "first_seed": self.seed}
        return plan_sweep(names, players, grid, graph=self._contacts(), **counts)

    def _budgets(self, given: list[Any]) -> list[Any]:
        """Plain counts as they are, and any other budget as a `Limit`."""
        by_item = {"parts": self.parts, "costs": self.costs}
        counted = [name for name, table in by_item.items() if table is not None]
        if self.constraint is not None:
            if given or counted:
                raise InputError("`constraint=` replaces `budget=`, `parts=` and `costs=`")
            listed = as_list(self.constraint)
            given = [read_json(File(own), None) if isinstance(own, str) else own for own in listed]
            if not all(isinstance(each, Constraint | Mapping) for each in given):
                raise InputError('a constraint is a Constraint, or a JSON object with a "kind"')
        if counted and not given:
            raise InputError(f"`{counted[0]}=` needs a number as `budget=`")
        budgets = list(given)
        for at, own in enumerate(given):
            on = partial(budget_for, budget=own, **by_item)
            if isinstance(own, Constraint | Mapping):
                kind = own.get("kind") if isinstance(own, Mapping) else getattr(own, "kind", "own")
                budgets[at] = Limit(f"{kind} {at + 1}" if given[1:] else str(kind), None, on)
            elif counted:
                budgets[at] = Limit(counted[0], own, on)
        return budgets

    def _contacts(self) -> Contacts | None:
        if self.group is not None and self.node_groups is None:
            raise InputError("--group names a column of --node-groups; to count them, use --groups")
        if self.graph is None:
            if self.undirected or self.node_groups:
                raise InputError("--undirected and --node-groups describe a --graph")
            return None
        nodes, sources, targets, _ = read_graph(self.graph, undirected=self.undirected)
        members = {} if self.node_groups is None else _members(self.node_groups, self.group, nodes)
        arcs = sources != targets
        return Contacts(nodes.names, sources[arcs], targets[arcs], members)


def read_settings(file: Path | None, given: Mapping[str, Any]) -> Settings:
    """What is `given` wins over the file. A name that is no field goes to the grid."""
    settings = Settings() if file is None else _from_toml(file)
    named = {name: value for name, value in given.items() if value is not None}
    for name in ("scenarios", "policies"):
        named[name] = as_list(named.get(name, [])) or getattr(settings, name)
    settings.grid |= named.pop("grid", {})
    settings.grid |= {name: named.pop(name) for name in [*named] if not hasattr(settings, name)}
    return msgspec.structs.replace(settings, **named)


def grid_of(texts: Sequence[str]) -> dict[str, list[Any]]:
    """Each text reads NAME=VALUE,VALUE. A name that comes again gains those values."""
    grid: dict[str, list[Any]] = {}
    for name, values in map(split_option, texts):
        grid.setdefault(name, []).extend(option_value(each.strip()) for each in values.split(","))
    return grid


def as_list(given: object) -> list[Any]:
    return list(given) if isinstance(given, list | tuple | range) else [given]


def _scenarios(given: object) -> list[object]:
    if not isinstance(given, str):
        return [given]
    return [FromFile(given)] if is_own_code(given) else [*SCENARIOS] if given == "all" else [given]


def _from_toml(file: Path) -> Settings:
    with located(str(file)):
        try:
            table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not TOML: {error}") from None
        settings = parsed(table, Settings)
    for key in _FILE_KEYS:
        if isinstance(name := getattr(settings, key), str):
            setattr(settings, key, str(file.parent / name))
    for listed in (settings.scenarios, settings.policies):
        listed[:] = [str(file.parent / text) if is_own_code(text) else text for text in listed]
    return settings


def _members(file: str, column: str | None, nodes: Items) -> dict[str, IntArray]:
    names = pl.Series("target", nodes.names)
    listing = GroupsFile(Layout(groups=file, group=column), open_sheet(names.to_frame()))
    listing.check_against(names)
    with telling_notes(file) as notes:
        found = listing.membership(names, notes)
        notes += Counter()  # Drops the counts of zero.
    if not found.names:
        raise InputError(f"{file}: no node of the graph is in a group")
    owners = np.arange(len(nodes)).repeat(np.diff(found.starts))
    return {name: owners[found.groups == at] for at, name in enumerate(found.names)}
