"""Rounds as JSON Lines, streamed: one pass finds the items and the order, and later ones build."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from hashlib import blake2b
from typing import Any

import msgspec

from online_robust.adapters.files.base import Log
from online_robust.adapters.files.json_text import decode_json, whole_text
from online_robust.adapters.files.text import Text
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.objectives.round import Label, Round
from online_robust.objectives.round_json import items_in_round, round_from_json
from online_robust.validation import located

_COMMENT_MARKS = (b"#", b"%", b"//")
_OPENING = re.compile(rb'(?:\s|(?:#|%|//).*\n)*+(\[\s*)?\{(?:([ \t]*\n)|\s*(?:["}\']|$))')


def is_json(text: Text) -> bool:
    return _OPENING.match(text.opening()) is not None


class JsonLog(Log):
    """One round to a line. A single round or a list of them may also be spread over lines."""

    def __init__(self, text: Text, listed: Items | None) -> None:
        self.name, self._text = text.file.name, text
        opening = _OPENING.match(text.opening())
        self._spread = bool(opening and any(opening.groups()))
        self._counts: Counter[str] = Counter()
        names: set[str] = set()
        seen: dict[Any, tuple[str, bytes]] = {}
        self._order: list[int] = []
        labels = []
        for position, (where, spec) in enumerate(self._specs()):
            with located(where):
                named = items_in_round(spec)
                if listed is not None:
                    listed.indices(sorted(named))
                if not _is_repeat(spec, where, seen):
                    self._order.append(position)
                    labels.append(spec.get("round"))
            names |= named
        self._counts["repeated_rounds"] = position + 1 - len(labels)
        if not names and listed is None:
            raise InputError(f"{self.name}: no round names an item")
        self.items = listed or Items(sorted(names))
        self.notes = dict(self._counts + text.notes)
        if keys := _sort_keys(labels):
            self._order = [self._order[at] for at in sorted(range(len(keys)), key=keys.__getitem__)]

    def __len__(self) -> int:
        return len(self._order)

    def __iter__(self) -> Iterator[Round]:
        for number, (where, spec) in enumerate(self._in_order(), 1):
            with located(where):
                revealed = round_from_json(spec, self.items)
            if revealed.label is None:
                revealed.label = number
            yield revealed

    def _specs(self) -> Iterator[tuple[str, Any]]:
        self._counts.clear()
        if self._spread:
            whole = decode_json(whole_text(self._text), self.name)
            for number, spec in enumerate(whole if isinstance(whole, list) else [whole], 1):
                yield f"{self.name}, entry {number}", spec
            return
        for line, text in self._text.lines():
            if text.lstrip().startswith(_COMMENT_MARKS):
                self._counts["comment_lines"] += 1
            elif text.strip():
                yield f"{self.name}, line {line}", decode_json(text, self.name, line)

    def _in_order(self) -> Iterator[tuple[str, Any]]:
        """A round that comes before its turn waits on disk."""
        specs = enumerate(self._specs())
        waiting: dict[int, tuple[int, int]] = {}
        with tempfile.SpooledTemporaryFile(1 << 20) as spool:
            for wanted in self._order:
                if wanted in waiting:
                    start, size = waiting.pop(wanted)
                    spool.seek(start)
                    yield tuple(msgspec.json.decode(spool.read(size)))
                    continue
                for position, entry in specs:
                    if position == wanted:
                        yield entry
                        break
                    waiting[position] = spool.seek(0, 2), spool.write(msgspec.json.encode(entry))
                else:
                    raise InputError(f"{self.name}: the file changed while it was being read")


def _is_repeat(spec: Any, where: str, seen: dict[Label, tuple[str, bytes]]) -> bool:
    if (label := spec.get("round")) is None:
        return False
    digest = blake2b(msgspec.json.encode(spec, order="sorted"), digest_size=16).digest()
    if label not in seen:
        seen[label] = where.rpartition(", ")[2], digest
        return False
    if seen[label][1] != digest:
        raise InputError(f"round {label!r} is also on {seen[label][0]}, with other functions")
    return True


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
