"""Turns the keywords that the workflows share into logs, budgets and policies."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields, replace
from typing import Any, TypeAlias, TypedDict

from online_robust.adapters.own_code import is_own_code, own_policy
from online_robust.adapters.readers.layout import Layout, Source, Spelling
from online_robust.adapters.readers.log import Log, listed_attributes, listed_groups, open_log
from online_robust.constraints.base import Constraint
from online_robust.constraints.kinds import Budget, as_constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import notice
from online_robust.online.attributes import unmatched
from online_robust.online.catalog import make_policy, policy_options
from online_robust.online.own import OwnPolicy, is_own_policy, policy_made_by
from online_robust.online.policy import Policy
from online_robust.rounds.people import ONCE
from online_robust.rounds.round_json import Functions

ByItem: TypeAlias = Source | Mapping[str, Any]
"""A table of two columns, or a mapping or pandas series from each item to its value."""
BudgetFor: TypeAlias = Budget | float | Callable[[Items], Constraint]
"""A budget, or what makes one once the log's items are known."""


class PolicyKeywords(TypedDict, total=False):
    """The options of the built-in policies. Each policy takes some of them."""

    epsilon: float | None
    steps: int | None
    noise: float | None
    caution: float
    sharpness: float | None
    alpha: float | None
    eta: float | None
    delta: float | None
    horizon: int | None
    forgetting: float | str
    memory: int
    hedge: str
    rounding: str
    bonus: float
    exploration: float
    chosen: Iterable[str] | str
    rate: float
    fresh_noise: bool


def split_layout(
    keywords: Mapping[str, Any], layout: Layout | None = None
) -> tuple[Layout, dict[str, Any]]:
    """The keywords that say how to read a log, on top of any `layout`, and the rest.

    >>> layout, rest = split_layout({"time": "day", "steps": 8})
    >>> layout.time, rest
    ('day', {'steps': 8})
    """
    rest = dict(keywords)
    layout = rest.pop("layout", layout)
    if not isinstance(layout, Layout | None):
        raise InputError(f"layout must be a Layout; got {layout!r}")
    own = {each.name: rest.pop(each.name) for each in fields(Layout) if each.name in rest}
    return replace(layout or Layout(), **own), rest


def opened(source: Source | Log | Iterable[Functions], layout: Layout, seed: int) -> Log:
    if not isinstance(source, Log):
        streamed = isinstance(source, Iterator) and not hasattr(source, "read")
        whole: Any = list(source) if streamed else source  # type: ignore[arg-type]
        return open_log(whole, layout, seed)
    layout.refuse(" ".join(each.name for each in fields(Layout)), "can't change a log that is open")
    return source


def engine_keywords(
    log: Log, goal: str | None, window: int | None, attributes: Any
) -> dict[str, Any]:
    """What an `Engine` is told beside the log's rounds. With nothing to tell, it is empty."""
    given: dict[str, Any] = {"goal": goal, "window": window, "groups": listed_groups(log.layout)}
    given["attributes"] = table = listed_attributes(attributes, log.layout)
    for warning in unmatched(table, log.items):
        notice(warning)
    if goal == ONCE:
        given["sizes"] = log.sizes or next((own.scales for own in log), None)
        require_weighted_sizes(log.layout, given["sizes"])
    return {key: value for key, value in given.items() if value not in (None, {})}


def require_weighted_sizes(layout: Layout, sizes: object) -> None:
    """Under the goal `once`, a count of heads can't stand for the size of a weighted group."""
    if layout.weight is not None and not sizes:
        raise InputError(
            "with `weight=`, `goal='once'` needs each group's whole weight in `sizes=`"
        )


def require_budget(budget: object, parts: ByItem | None, costs: ByItem | None) -> None:
    """A policy that brings its own budget would otherwise ignore `parts` and `costs`."""
    if budget is None and not (parts is None and costs is None):
        raise InputError("parts and costs need a number as the budget, as in budget=8")


def budget_for(
    items: Items,
    budget: BudgetFor,
    parts: ByItem | None = None,
    costs: ByItem | None = None,
    spelling: Spelling | None = None,
) -> Constraint:
    """`budget` counts items: in all, from each of `parts`, or by their `costs`."""
    if parts is None and costs is None:
        return budget(items) if callable(budget) else as_constraint(_whole(budget), items)
    from online_robust.adapters.readers.side_files import read_costs, read_parts
    from online_robust.constraints.knapsack import Knapsack
    from online_robust.constraints.partition import Partition

    if (
        callable(budget)
        or isinstance(budget, Constraint | Mapping)
        or (costs is None) == (parts is None)
    ):
        raise InputError("give either parts or costs, with a number as the budget")
    if costs is not None:
        return Knapsack(read_costs(_table(costs, "cost"), items, Counter(), spelling), budget)
    return Partition(read_parts(_table(parts, "part"), items, Counter(), spelling), _whole(budget))


def pinned_items(pin: Iterable[object] | str | None, items: Items) -> list[str]:
    """Each text is an item's name, or else several with + or commas between them.

    >>> pinned_items(["c++", "a+b"], Items(["a", "b", "c++"]))
    ['c++', 'a', 'b']
    """
    texts = [] if pin is None else map(str, [pin] if isinstance(pin, str | int) else pin)
    split = ([text] if text in items else re.split(r"\s*[+,]\s*", text) for text in texts)
    return [name for names in split for name in names]


def _whole(budget: Any) -> Any:
    return int(budget) if isinstance(budget, float) and budget.is_integer() else budget


def _table(given: Any, name: str) -> Any:
    if not hasattr(given, "items") or hasattr(given, "columns"):
        return given
    import polars as pl

    pairs = [(str(item), str(value)) for item, value in given.items()]
    return pl.DataFrame(pairs, schema=["item", name], orient="row")


def is_built_in(policy: object) -> bool:
    return isinstance(policy, str) and not is_own_code(policy)


def policy_from(
    source: Any, items: Items, constraint: Constraint, options: dict[str, Any], horizon: int
) -> Policy:
    """From a name, `FILE.py:NAME`, a class or function of items and budget, or an own object.

    `horizon` goes to the built-in policies that must know the number of rounds.
    """
    if is_built_in(source):
        if "horizon" in policy_options(source, options.get("feedback")):
            options = {"horizon": horizon} | options
        return make_policy(source, items, constraint, **options)
    if isinstance(source, str):
        return own_policy(source, items, constraint, **options)
    if is_own_policy(source):
        return OwnPolicy(source, items, constraint, **options)
    if callable(source):
        return policy_made_by(source, items, constraint, **options)
    raise InputError(
        f"policy must be a name, or an object with select() and update(round); got {source!r}"
    )
