"""Digests of the rounds that a saved replay has played, which tell whether its log has changed."""

import hashlib
from collections.abc import Iterator

from online_robust.items import Items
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
