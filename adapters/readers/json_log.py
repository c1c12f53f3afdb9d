"""Rounds as JSON Lines, streamed: one pass finds the items and the order, and later ones build."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any, TypeAlias

import msgspec

from online_robust.adapters.readers.base import Log
from online_robust.adapters.readers.decoding import JsonValues
from online_robust.adapters.readers.doubts import warn_of_alike
from online_robust.adapters.readers.reading import Reading
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import gathering_notices
from online_robust.rounds.round import Label, Round
from online_robust.rounds.round_json import items_in_round, round_from_json
from online_robust.rounds.targets import EVERYONE
from online_robust.validation import located

SPOOL_IN_MEMORY = 1 << 20
_MOST_WARNINGS = 12

_Place: TypeAlias = tuple[int, int]
"""Which of the files, and the line or entry there."""


def holds_rounds(values: JsonValues) -> bool:
    """Whether the values are rounds, as against the records of a table."""
    for _, first in values:
        if not isinstance(first, dict) or len(first) < 2:
            return True
        plain = [key for key, value in first.items() if not isinstance(value, list)]
        if {"item", "target"}.issubset(plain):
            return "functions" in first and _lists_objects(first["functions"])
        if "functions" in first or _lists_objects(first.get("events")):
            return True
        return "nodes" not in first and len(plain) < 2 and any(map(_lists_objects, first.values()))
    return True


def _lists_objects(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value[:1])


class JsonLog(Log):
    def __init__(
        self,
        name: str,
        files: Sequence[JsonValues],
        listed: Items | None,
        sizes: Mapping[str, float] | None = None,
    ) -> None:
        self.name, self._files, self.sizes = name, files, sizes
        self.reading = Reading(name, "rounds as JSON", [each.name for each in files if files[1:]])
        self._seen: dict[Label, tuple[_Place, bytes]] = {}
        self._warned: set[str] = set()
        names, groups = set[str](), set(sizes or ())
        places, labels, repeats = [], [], 0
        bad_rows = files[0].bad_rows
        for place, spec in self._values():
            try:
                named = self._items_in(place, spec, listed)
            except InputError as error:
                bad_rows.found(files[place[0]].name, place[1], error)
                continue
            if self._is_repeat(place, spec):
                repeats += 1
                continue
            names |= named
            groups |= _groups_in(spec)
            places.append(place)
            labels.append(spec.get("round"))
        if not places and len(bad_rows):
            raise bad_rows.nothing_left()
        if not names:
            raise InputError(f"{self.name}: no round names an item")
        self.items = listed or Items(sorted(names))
        self.idle = set(self.items).difference(names)
        bad_rows.warn()
        warn_of_alike(self.items, "items")
        warn_of_alike(sorted(groups), "groups")
        notes = Counter(repeated_rounds=repeats, bad_rows_skipped=len(bad_rows))
        notes = sum((each.notes for each in files), notes)
        order: Sequence[int] = range(len(places))
        if keys := _sort_keys(labels):
            order = sorted(order, key=keys.__getitem__)
        elif len(self._seen) > 1:
            notes["rounds_kept_in_file_order"] = len(places)
        self._order, self.notes = [places[at] for at in order], dict(notes)
        self._seen.clear()
        reading = self.reading
        reading.first = 1 if labels[order[0]] is None else labels[order[0]]
        reading.last = len(order) if labels[order[-1]] is None else labels[order[-1]]
        reading.rounds, reading.items = len(order), len(self.items)
        reading.groups, reading.notes = sorted(groups), self.notes

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[Round]:
        for count, (place, spec) in enumerate(self._in_order(), 1):
            with located(self._where(place)):
                revealed = round_from_json(spec, self.items, self.sizes)
            self._warn(place, revealed.warnings)
            revealed.whole = True
            if revealed.label is None:
                revealed.label = count
            yield revealed

    def _values(self) -> Iterator[tuple[_Place, Any]]:
        for at, values in enumerate(self._files):
            for number, spec in values:
                yield (at, number), spec

    def _where(self, place: _Place) -> str:
        return self._files[place[0]].where(place[1])

    def _items_in(self, place: _Place, spec: Any, listed: Items | None) -> set[str]:
        with located(self._where(place)), gathering_notices() as warnings:
            named = items_in_round(spec)
            if listed is not None:
                listed.indices(sorted(named))
            # Some faults show only in the building, and the count of rounds must be right.
            if self._files[0].bad_rows.skip or (place[1] == 1 and named):
                own = listed or Items(sorted(named) or 1)
                warnings += round_from_json(spec, own, self.sizes).warnings
        self._warn(place, warnings)
        return named

    def _warn(self, place: _Place, sentences: Sequence[str]) -> None:
        for sentence in sentences:
            if sentence not in self._warned and len(self._warned) < _MOST_WARNINGS:
                self._warned.add(sentence)
                self.warnings.append(f"{self._where(place)}: {sentence}")

    def _is_repeat(self, place: _Place, spec: Any) -> bool:
        if (label := spec.get("round")) is None:
            return False
        digest = blake2b(msgspec.json.encode(spec, order="sorted"), digest_size=16).digest()
        first, known = self._seen.setdefault(label, (place, digest))
        if known != digest:
            near = f"{self._files[first[0]].place} {first[1]}"
            other = near if first[0] == place[0] else self._where(first)
            raise InputError(
                f"{self._where(place)}: round {label!r} is also on {other}, with other functions"
            )
        return first != place

    def _in_order(self) -> Iterator[tuple[_Place, Any]]:
        """A round that comes before its turn waits on disk."""
        specs = self._values()
        waiting: dict[_Place, tuple[int, int]] = {}
        with tempfile.SpooledTemporaryFile(SPOOL_IN_MEMORY) as spool:
            for wanted in self._order:
                if wanted in waiting:
                    start, size = waiting.pop(wanted)
                    spool.seek(start)
                    yield wanted, msgspec.json.decode(spool.read(size))
                    continue
                for place, spec in specs:
                    if place == wanted:
                        yield place, spec
                        break
                    waiting[place] = spool.seek(0, 2), spool.write(msgspec.json.encode(spec))
                else:
                    raise InputError(f"{self.name}: the file changed while it was being read")


def _groups_in(spec: Mapping[str, Any]) -> set[str]:
    if (functions := spec.get("functions")) is not None:
        return {each.get("name", str(at)) for at, each in enumerate(functions, 1)}
    return {str(each.get("group", EVERYONE)) for each in spec["events"]} | {
        *(spec.get("sizes") or ())
    }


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
