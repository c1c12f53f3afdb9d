"""What is shown of a campaign's network."""

from typing import Any, TypedDict

import numpy as np

from online_robust.arrays import FloatArray
from online_robust.campaign.position import Position
from online_robust.campaign.records import Json
from online_robust.errors import NotFoundError
from online_robust.online.network.policy import NetworkLearner
from online_robust.online.policy import Policy
from online_robust.rounds.social import arc_ends


class NetworkView(TypedDict):
    """The `groups` with their `size` and how many are `reached`, the `people`, and the `edges`.

    A person has a `name` and a `group`, is `invitable` or not, is `chosen` in the pending decision
    or not, and has some `contacts`. They are `reached` if they count now. An edge has a `source`
    and a `target`, and was `added` if a referral brought it.

    The policy `network` also gives what it has counted and estimated. For a person: how often they
    were `invited` and `came`, the chance that they do (`turns_up`), the round in which they were
    `last_reached`, their `referrals`, their `influence` and `receptiveness` (1 is typical), and
    how many they would tell directly (`passes_to`). For an edge: its `chance` of passing the word,
    and how often it was `tried` and `passed` it.
    """

    groups: list[Json]
    people: list[Json]
    edges: list[Json]
    total_people: int
    total_edges: int


def view(position: Position, most: int | None = None) -> NetworkView:
    """Past the `most` people, it keeps the chosen and those with most contacts."""
    policies = [engine.policy for engine in position.engines]
    policy = next((each for each in policies if isinstance(each, NetworkLearner)), policies[0])
    if (network := policy.network) is None:
        raise NotFoundError(f"campaign {position.name!r} has no network")
    size, groups, names = (
        len(network.people),
        network.group_of,
        np.array(policy.items.names, object),
    )
    chosen = np.isin(np.arange(size), position.deciding.select().indices)
    shown = np.zeros(size, bool)
    shown[np.lexsort((-network.out_degrees, ~chosen))[:most]] = True
    sources, targets = arc_ends(network.arcs)
    arcs, reached = np.flatnonzero(shown[sources] & shown[targets]), _reached(policy)
    people: dict[str, Any] = {
        "name": names,
        "group": np.array([*network.groups, None], object)[groups],
        "invitable": policy.available,
        "chosen": chosen,
        "reached": reached > 0,
        "contacts": network.out_degrees,
    }
    edges: dict[str, Any] = {
        "source": names[sources[arcs]],
        "target": names[targets[arcs]],
        "added": np.isin(network.arcs[arcs], network.added),
    }
    if isinstance(policy, NetworkLearner):
        people, edges = people | policy.of_people(), edges | policy.of_arcs(arcs)
    counts = np.bincount(groups + 1, reached)[1:].astype(np.int64)
    return {
        "groups": _rows(
            {"name": np.array(network.groups), "size": network.sizes, "reached": counts}
        ),
        "people": _rows({key: column[shown] for key, column in people.items()}),
        "edges": _rows(edges),
        "total_people": size,
        "total_edges": len(network.arcs),
    }


def _reached(policy: Policy) -> FloatArray:
    """1 for those who count now: so far, or if each round counts by itself, in the last one."""
    reached = np.zeros(len(policy.items))
    if (record := policy.reached) is not None:
        reached[policy.items.find(name for _, name in record.slots)] = 1 - record.missed
    elif isinstance(policy, NetworkLearner) and policy.rounds:
        reached[policy.last_reached == policy.rounds] = 1
    return reached


def _rows(columns: dict[str, Any]) -> list[Json]:
    cells = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]
