"""Rounds as JSON Lines, streamed: one pass finds the items and the order, and later ones build."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any

import msgspec

from online_robust.adapters.files.rounds.base import Log
from online_robust.adapters.files.text.json_text import JsonValues
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.rounds.round import Label, Round
from online_robust.rounds.round_json import items_in_round, round_from_json
from online_robust.validation import located

SPOOL_IN_MEMORY = 1 << 20


def holds_rounds(values: JsonValues) -> bool:
    """Whether the values are rounds, as against the flat records of a table."""
    for _, first in values:
        flat = isinstance(first, dict) and not any(isinstance(v, list) for v in first.values())
        return not flat or "functions" in first or len(first) < 2
    return True


class JsonLog(Log):
    def __init__(self, values: JsonValues, listed: Items | None) -> None:
        self.name, self._values = values.name, values
        self._seen: dict[Label, tuple[int, bytes]] = {}
        names: set[str] = set()
        numbers, labels, repeats = [], [], 0
        for number, spec in values:
            with located(values.where(number)):
                named = items_in_round(spec)
                if listed is not None:
                    listed.indices(sorted(named))
                if self._is_repeat(number, spec):
                    repeats += 1
                    continue
            names |= named
            numbers.append(number)
            labels.append(spec.get("round"))
        if not names:
            raise InputError(f"{self.name}: no round names an item")
        self.items = listed or Items(sorted(names))
        notes = values.notes + Counter(repeated_rounds=repeats)
        if keys := _sort_keys(labels):
            numbers = [number for _, number in sorted(zip(keys, numbers, strict=True))]
        elif len(self._seen) > 1:
            notes["rounds_kept_in_file_order"] = len(numbers)
        self._order, self.notes = numbers, dict(notes)
        self._seen.clear()

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[Round]:
        for count, (number, spec) in enumerate(self._in_order(), 1):
            with located(self._values.where(number)):
                revealed = round_from_json(spec, self.items)
            revealed.whole = True
            if revealed.label is None:
                revealed.label = count
            yield revealed

    def _is_repeat(self, number: int, spec: Any) -> bool:
        if (label := spec.get("round")) is None:
            return False
        digest = blake2b(msgspec.json.encode(spec, order="sorted"), digest_size=16).digest()
        first, known = self._seen.setdefault(label, (number, digest))
        if known != digest:
            place = f"{self._values.place} {first}"
            raise InputError(f"round {label!r} is also on {place}, with other functions")
        return first != number

    def _in_order(self) -> Iterator[tuple[int, Any]]:
        """A round that comes before its turn waits on disk."""
        specs = iter(self._values)
        waiting: dict[int, tuple[int, int]] = {}
        with tempfile.SpooledTemporaryFile(SPOOL_IN_MEMORY) as spool:
            for wanted in self._order:
                if wanted in waiting:
                    start, size = waiting.pop(wanted)
                    spool.seek(start)
                    yield wanted, msgspec.json.decode(spool.read(size))
                    continue
                for number, spec in specs:
                    if number == wanted:
                        yield number, spec
                        break
                    waiting[number] = spool.seek(0, 2), spool.write(msgspec.json.encode(spec))
                else:
                    raise InputError(f"{self.name}: the file changed while it was being read")


def _sort_keys(labels: list[Any]) -> list[Any]:
    """Numbers or ISO times to sort by; none if some label is neither, and file order stands."""
    for key in (_number, _instant):
        try:
            return [key(label) for label in labels]
        except (TypeError, ValueError):
            continue
    return []


def _number(label: Any) -> float:
    if isinstance(label, str) and not re.fullmatch(r"-?\d+(\.\d+)?", label):
        raise ValueError(label)
    return label if isinstance(label, int) else float(label)


def _instant(label: str) -> datetime:
    moment = datetime.fromisoformat(f"{label}-01" if len(label) == len("2024-03") else label)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
