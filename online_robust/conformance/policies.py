"""Checks that a user's own policy keeps to its interface, on rounds that are made up for it."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from online_robust.constraints.kinds import Budget
from online_robust.errors import InputError, require
from online_robust.items import Items
from online_robust.online.own import PolicyMaker, policy_made_by
from online_robust.online.policy import ItemNames, Policy
from online_robust.rounds.feedback import FEEDBACKS
from online_robust.validation import one_of, whole_number

_NAMES = ("007", "Ann Lee", "bo", "cy", "di", "ed", "flo", "zoë")
_TARGETS = 6
_Json = dict[str, Any]


def check_policy(
    make: PolicyMaker,
    items: ItemNames = _NAMES,
    budget: Budget = 2,
    *,
    feedback: str = "full",
    seed: int = 0,
    rounds: int = 12,
) -> None:
    """Raise `AssertionError`, naming a property that fails and a witness, or return None.

    A policy's picks must be known, distinct and within the budget after ordinary rounds, a history,
    an empty round, a group that nobody reached, a new group, and a round in which other items were
    played. Two policies must pick alike on the same rounds, and share nothing. A pass is evidence
    and not proof, and says nothing of how well it picks.

    >>> class First:
    ...     def __init__(self, items, budget): self.picks = items[:budget]
    ...     def select(self): return self.picks
    ...     def update(self, round): pass
    >>> check_policy(First)
    >>> check_policy(lambda items, budget: First(["bo", "bo"], budget))
    Traceback (most recent call last):
    AssertionError: picks: round 1: select() of <lambda>: item 'bo' is picked twice

    Parameters
    ----------
    make, items, budget
        `make(items, budget)` gives the policy, as a class does.
    feedback, seed, rounds
        "full" or "played"; and the seed and the number of the rounds that are made up.
    """
    names, rng = Items(items), np.random.default_rng(seed)
    one_of("feedback", feedback, FEEDBACKS)
    stream = [_round(names, rng) for _ in range(whole_number("rounds", rounds, 2))]

    def fresh() -> Policy:
        with _checking("construction"):
            return policy_made_by(make, names, budget, feedback=feedback, seed=seed)

    with _checking("picks"):
        first = _picks(fresh(), stream)
    for name, unusual in _unusual(names, rng).items():
        with _checking(name):
            _picks(fresh(), [unusual, stream[0], unusual, stream[1]])
    with _checking("history"):
        policy = fresh()
        for past in stream[:2]:
            policy.learn(past)
        _picks(policy, stream[:2])
    with _checking("repeatable"):
        again = _picks(fresh(), stream)
    _require_alike(first, again, "repeatable", "seed its random numbers, and keep no global state")
    with _checking("independent"):
        policy, other, beside = fresh(), fresh(), []
        for revealed in stream:
            _picks(other, [_round(names, rng)])
            beside += _picks(policy, [revealed])
    _require_alike(first, beside, "independent", "two of these policies share some state")


@contextmanager
def _checking(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise AssertionError(f"{name}: {error}") from error


def _picks(policy: Policy, stream: Sequence[_Json]) -> list[tuple[str, ...]]:
    picks = []
    for revealed in stream:
        picks.append(policy.select().items)
        policy.update(revealed)
    return picks


def _require_alike(
    first: list[tuple[str, ...]], second: list[tuple[str, ...]], name: str, advice: str
) -> None:
    for at, (one, other) in enumerate(zip(first, second, strict=True), 1):
        require(one == other, name, f"round {at} gave {list(one)}, then {list(other)}; {advice}")


def _round(
    items: Items, rng: np.random.Generator, groups: Sequence[str] = ("north", "south")
) -> _Json:
    events = [
        {"item": items.names[item], "target": f"{group} {target}", "group": group}
        for group in groups
        for target in range(_TARGETS)
        for item in rng.integers(len(items), size=2).tolist()
    ]
    return {"events": events, "sizes": dict.fromkeys(groups, _TARGETS)}


def _unusual(items: Items, rng: np.random.Generator) -> dict[str, _Json]:
    sizes = _round(items, rng)["sizes"]
    return {
        "empty round": {"events": [], "sizes": sizes},
        "round with no groups": {"events": []},
        "group that nobody reached": _round(items, rng, ["north"]) | {"sizes": sizes},
        "new group": _round(items, rng, ["north", "south", "west"]),
        "other items played": _round(items, rng) | {"played": [items.names[-1]]},
        "nothing played": _round(items, rng) | {"played": []},
    }
