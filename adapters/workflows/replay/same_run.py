"""Tells whether a saved replay had the same rounds and the same settings as this one."""

import hashlib
from collections.abc import Collection, Iterator

import numpy as np

from online_robust.constraints.base import Constraint
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.online.catalog import Defaults
from online_robust.online.policy import Policy
from online_robust.rounds.matching import matched
from online_robust.rounds.round import Label, Round
from online_robust.state import State, canonical_bytes


class DigestByNames:
    """It stays the same when the log gains items, or when its rounds' labels are spelled anew."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()

    def add(self, revealed: Round, log_items: Items) -> None:
        own = revealed.items or log_items
        state = revealed.state(own)
        del state["label"], state["size"]
        if revealed.stack is not None:
            state["stack"]["support"] = own.named(revealed.stack.support)
        if revealed.played is not None:
            state["played"] = own.named(revealed.played)
        self._hash.update(canonical_bytes(state))

    def digest(self) -> bytes:
        return self._hash.digest()


class FirstDigest:
    """That of release 1.0, over labels and the numbers that the saved `items` had.

    A label gains a time of day once any round has one, so it is also tried as short as the first.
    """

    def __init__(self, items: Items, first_label: Label) -> None:
        self._items, self._first_label = items, first_label
        self._hashes = hashlib.sha256(), hashlib.sha256()

    def add(self, revealed: Round, log_items: Items) -> None:
        own = revealed.items or log_items
        if any(name not in self._items for name in own.named(revealed.support)):
            states: Iterator[State] = iter([{}, {}])
        else:
            states = self._spellings(self._state(revealed.replaced(items=own), own))
        for digest, state in zip(self._hashes, states, strict=True):
            digest.update(canonical_bytes(state))

    def matches(self, saved: bytes) -> bool:
        return any(digest.digest() == saved for digest in self._hashes)

    def _state(self, revealed: Round, own: Items) -> State:
        # Functions other than coverage are stored by name already.
        numbered = revealed.stack is not None
        state = (matched(revealed, self._items) if numbered else revealed).state(own)
        return state | {"size": len(self._items) if revealed.size else 0}

    def _spellings(self, state: State) -> Iterator[State]:
        yield state
        label, first = state["label"], self._first_label
        both_text = isinstance(label, str) and isinstance(first, str)
        yield state | {"label": label[: len(str(first))]} if both_text else state


_TRIALS = 64


def require_same_run(
    saved: Policy, asked: Policy, given: Collection[str], defaults: Defaults
) -> None:
    """`asked` has the saved items first, and then any new ones."""
    grown = len(asked.items) > len(saved.items)
    if not (
        _alike_on_old_items(saved.constraint, asked.constraint)
        if grown
        else saved.constraint.to_json(saved.items) == asked.constraint.to_json(asked.items)
    ):
        raise InputError("the saved run has a different budget; give the one that it began with")
    before, now = _settings(saved), _settings(asked)
    unset = {"policy": defaults.policy} | defaults.of(saved.name, saved.feedback)
    if grown:
        # A fixed set that nobody named is drawn from the items.
        unset["chosen"] = before.get("chosen")
    # A setting that neither command named may differ: the run keeps the default that it had.
    for name, value in before.items():
        named = name in given or name not in unset or name == "feedback"
        if value != now.get(name) and (named or value != unset[name]):
            raise InputError(
                f"the saved run has {name} {value}, and this one has {now.get(name)};"
                " give the same, or name a new file to start again"
            )


def _settings(policy: Policy) -> dict[str, object]:
    rules = {"pinned": policy.items.named(policy.rules.pinned), "cooldown": policy.rules.cooldown}
    return {"policy": policy.name, "feedback": policy.feedback} | policy.options() | rules


def _alike_on_old_items(old: Constraint, grown: Constraint) -> bool:
    """Constraints on different items have no common form, so see whether they allow the same."""
    rng = np.random.default_rng(0)
    orders = (rng.permutation(old.size) for _ in range(_TRIALS))
    return old.kind == grown.kind and all(
        np.array_equal(old.start().fill(order), grown.start().fill(order)) for order in orders
    )
