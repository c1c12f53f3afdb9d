"""A sweep as flags or a TOML file describe it."""

import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import polars as pl

from online_robust.adapters.files.layout import Layout
from online_robust.adapters.files.rounds.graph import read_graph
from online_robust.adapters.files.rounds.groups import of_names
from online_robust.adapters.option_text import option_value, split_option, split_policy
from online_robust.adapters.printing import telling_notes
from online_robust.arrays import IntArray
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.catalog import DEFAULT_POLICY, POLICIES
from online_robust.simulations.scenarios.cascades import Contacts
from online_robust.simulations.scenarios.catalog import SCENARIOS
from online_robust.simulations.sweep.plan import Player, Run, Sweep, plan_sweep
from online_robust.validation import located, parsed

HARD = "hard"
"""The value of `epsilon` that stands for a hard budget."""

# `paper` is left out because its time grows as the square of the rounds.
_USUAL_POLICIES = [name for name in POLICIES if name != "paper"]
# Two and three feasible sets.
_USUAL_EPSILONS = 0.2, 0.05
_FILE_KEYS = "graph", "node_groups"


class Settings(msgspec.Struct, forbid_unknown_fields=True):
    scenarios: list[str] = []
    policies: list[str] = []
    rounds: int = 256
    seeds: int = 5
    seed: int = 0
    graph: str | None = None
    undirected: bool = False
    node_groups: str | None = None
    group: str | None = None
    grid: dict[str, Any] = {}

    def sweep(self) -> Sweep:
        """Without a grid of `epsilon` the budget is hard, and `softmin` also tries two looser."""
        players = [_player(text) for text in self.policies or _USUAL_POLICIES]
        looser = [
            Player(player.policy, {**player.options, "epsilon": epsilon})
            for player in players
            if player.policy == "softmin" and player.epsilon is None and "epsilon" not in self.grid
            for epsilon in _USUAL_EPSILONS
        ]
        return self._planned(players + looser, self.seeds)

    def single_run(self) -> Run:
        """The first seed of the one scenario, played by the one policy or else the default."""
        runs = self._planned(list(map(_player, self.policies or [DEFAULT_POLICY])), 1).runs()
        if len(runs) > 1:
            raise InputError(
                "--export needs one scenario, one policy and one value of each setting"
            )
        return runs[0]

    def _planned(self, players: list[Player], seeds: int) -> Sweep:
        if not self.scenarios:
            raise InputError(f"name a scenario: {', '.join(SCENARIOS)}, or all")
        names = [
            each for name in self.scenarios for each in (SCENARIOS if name == "all" else [name])
        ]
        grid = {
            name: each if isinstance(each, list) else [each] for name, each in self.grid.items()
        }
        if "epsilon" in grid:
            grid["epsilon"] = [None if value == HARD else value for value in grid["epsilon"]]
        counts = {"rounds": self.rounds, "seeds": seeds, "first_seed": self.seed}
        return plan_sweep(names, players, grid, graph=self._contacts(), **counts)

    def _contacts(self) -> Contacts | None:
        if self.group is not None and self.node_groups is None:
            raise InputError("--group names a column of --node-groups; to count them, use --groups")
        if self.graph is None:
            if self.undirected or self.node_groups:
                raise InputError("--undirected and --node-groups describe a --graph")
            return None
        nodes, sources, targets = read_graph(self.graph, undirected=self.undirected)
        members = {} if self.node_groups is None else _members(self.node_groups, self.group, nodes)
        arcs = sources != targets
        return Contacts(nodes.names, sources[arcs], targets[arcs], members)


def read_settings(file: Path | None, flags: Mapping[str, Any], grid: Sequence[str]) -> Settings:
    """Flags that were given win over the file. Each of `grid` reads NAME=VALUE,VALUE."""
    settings = Settings() if file is None else _from_toml(file)
    for setting in grid:
        name, values = split_option(setting)
        settings.grid[name] = [option_value(value.strip()) for value in values.split(",")]
    given = {name: value for name, value in flags.items() if value is not None}
    return msgspec.structs.replace(settings, **given)


def _from_toml(file: Path) -> Settings:
    with located(str(file)):
        try:
            table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
        except (ValueError, RecursionError) as error:
            raise InputError(f"this is not TOML: {error}") from None
        settings = parsed(table, Settings)
    for key in _FILE_KEYS:
        if (name := getattr(settings, key)) is not None:
            setattr(settings, key, str(file.parent / name))
    return settings


def _members(file: str, column: str | None, nodes: Items) -> dict[str, IntArray]:
    with telling_notes(file) as notes:
        found = of_names(Layout(groups=file, group=column), pl.Series(nodes.names), notes)
        notes += Counter()  # Drops the counts of zero.
    if not found.names:
        raise InputError(f"{file}: no node of the graph is in a group")
    owners = np.arange(len(nodes)).repeat(np.diff(found.starts))
    return {name: owners[found.groups == at] for at, name in enumerate(found.names)}


def _player(text: str) -> Player:
    with located(f"--policy {text}"):
        policy, options = split_policy(text)
        return Player(policy, {name: option_value(value) for name, value in options.items()})
