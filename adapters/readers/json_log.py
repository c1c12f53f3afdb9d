"""Rounds as JSON Lines, streamed: one pass finds the items and the order, and later ones build."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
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
        sizes: Mapping[str, float] | None,
    ) -> None:
        self.name, self._files, self.sizes = name, files, sizes
        self.reading = Reading(name, "rounds as JSON", [each.name for each in files if files[1:]])
        self._warned: set[str] = set()
        names, groups, notes = set[str](), set(sizes or ()), Counter[str]()
        labels: dict[_Place, Any] = {}
        seen: dict[Label, tuple[_Place, bytes]] = {}
        bad_rows = files[0].bad_rows
        for place, spec in self._values():
            try:
                names |= self._items_in(place, spec, listed)
            except InputError as error:
                bad_rows.found(files[place[0]].name, place[1], error)
                continue
            if (label := spec.get("round")) is not None and self._is_repeat(place, spec, seen):
                notes["repeated_rounds"] += 1
                continue
            groups |= _groups_in(spec)
            labels[place] = label
        if not labels:
            bad_rows.refuse_if_any()
        if not names:
            raise InputError(f"{name}: no round names an item")
        self.items = listed or Items(sorted(names))
        self.idle = set(self.items).difference(names)
        bad_rows.warn()
        warn_of_alike(self.items, "items")
        warn_of_alike(sorted(groups), "groups")
        notes = sum((each.notes for each in files), notes + Counter(bad_rows_skipped=len(bad_rows)))
        self._order = (ordered := _by_label(labels)) or list(labels)
        if not ordered and len(seen) > 1:
            notes["rounds_kept_in_file_order"] = len(labels)
        reading, first, last = self.reading, labels[self._order[0]], labels[self._order[-1]]
        reading.first = 1 if first is None else first
        reading.last = len(labels) if last is None else last
        reading.rounds, reading.items, reading.groups = len(labels), len(self.items), sorted(groups)
        reading.notes = self.notes = dict(notes)

    def __iter__(self) -> Iterator[Round]:
        for count, (place, spec) in enumerate(self._in_order(), 1):
            with located(self._where(place)):
                revealed = round_from_json(spec, self.items, self.sizes)
            self._warn(place, revealed.warnings)
            revealed.whole = True
            revealed.label = count if revealed.label is None else revealed.label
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

    def _is_repeat(self, place: _Place, spec: Any, seen: dict[Label, tuple[_Place, bytes]]) -> bool:
        digest = blake2b(msgspec.json.encode(spec, order="sorted"), digest_size=16).digest()
        first, known = seen.setdefault(spec["round"], (place, digest))
        if known != digest:
            other = self._where(first).removeprefix(f"{self._files[place[0]].name}, ")
            reason = f"round {spec['round']!r} is also on {other}, with other functions"
            raise InputError(f"{self._where(place)}: {reason}")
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
    named = {str(each.get("group", EVERYONE)) for each in spec["events"]}
    return named.union(spec.get("sizes") or ())


def _by_label(labels: dict[_Place, Any]) -> list[_Place] | None:
    """In the order of the labels, if all are numbers or all are ISO times."""
    for key in (_number, _instant):
        with suppress(TypeError, ValueError):
            return [place for _, place in sorted((key(own), at) for at, own in labels.items())]
    return None


def _number(label: Any) -> float:
    if isinstance(label, str) and not re.fullmatch(r"-?\d+(\.\d+)?", label):
        raise ValueError(label)
    return label if isinstance(label, int) else float(label)


def _instant(label: str) -> datetime:
    moment = datetime.fromisoformat(f"{label}-01" if len(label) == len("2024-03") else label)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
