"""Past rounds as plain rows: the form in which a history is sent and logged.

It holds what the reader made of a table, so a later reader can't change what was learned.
"""

import re
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeGuard

import msgspec
import numpy as np

from online_robust.arrays import IntArray
from online_robust.campaign.records import Json
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.notices import counted
from online_robust.objectives.coverage import Coverage
from online_robust.rounds.people import Groups, in_groups
from online_robust.rounds.round import Label, Round
from online_robust.rounds.round_json import round_as_events, round_from_json, round_to_json
from online_robust.rounds.sizes import checked_sizes, with_sizes
from online_robust.state import canonical_bytes, digest_of_bytes, unpack_state
from online_robust.validation import located, parsed

_DATE = re.compile(r"\d{4}-\d\d")
_MARK_BYTES = 8
_INDEX, _FIGURE = np.dtype("<u4"), np.dtype("<f8")


class _Rows(msgspec.Struct, tag="rows", array_like=True):
    """A coverage round. An entry is an item and a column; a column is a group's target."""

    label: Label
    groups: list[str]
    group_starts: bytes
    items: bytes
    columns: bytes
    chances: bytes
    targets: bytes
    weights: bytes
    sizes: dict[str, float]


class _Other(msgspec.Struct, tag="json", array_like=True):
    label: Label
    spec: Json


class History(msgspec.Struct):
    items: list[str]
    targets: list[str]
    rounds: list[_Rows | _Other]

    @classmethod
    def of(cls, rounds: Iterable[Round], items: Items) -> "History":
        history = cls(list(items), [], [])
        last_names, first = None, 0
        for revealed in rounds:
            stack, audience, label = revealed.stack, revealed.audience, revealed.label
            label = label if revealed.title is None else revealed.title
            if stack is None or audience is None or audience.names is None:
                history.rounds.append(_Other(label, round_to_json(revealed, items)))
                continue
            if revealed.scales and not revealed.scales.keys() >= set(revealed.names):
                history.rounds.append(_Other(label, round_as_events(revealed, items)))
                continue
            if audience.names is not last_names:
                last_names, first = audience.names, len(history.targets)
                history.targets.extend(last_names)
            reaching = stack.support.repeat(np.diff(stack.starts))
            rows = _Rows(
                label,
                list(revealed.names),
                _raw(stack.group_starts, _INDEX),
                _raw(reaching, _INDEX),
                _raw(stack.targets, _INDEX),
                _raw(stack.chances, _FIGURE),
                _raw(audience.codes + first, _INDEX),
                _raw(audience.weights if (audience.weights != 1).any() else (), _FIGURE),
                dict(revealed.scales),
            )
            history.rounds.append(rows)
        return history

    @classmethod
    def of_json(cls, specs: Iterable[Json], items: Iterable[str]) -> "History":
        labelled = [_Other(spec.get("label", spec.get("round")), spec) for spec in specs]
        return cls(sorted(items), [], list(labelled))

    def to_bytes(self) -> bytes:
        return canonical_bytes(msgspec.structs.asdict(self))

    @classmethod
    def from_bytes(cls, data: bytes) -> "History":
        try:
            return parsed(unpack_state(data), cls)
        except (msgspec.DecodeError, RecursionError, TypeError, ValueError) as error:
            raise InputError(f"this is not a history: {error}") from None

    def built(self, items: Items, sizes: Mapping[str, float], groups: Groups) -> list[Round]:
        """Its rounds for these items."""
        places, rounds = items.indices(self.items), []
        for at, past in enumerate(self.rounds, 1):
            with located(f"round {at if past.label is None else past.label} of the history"):
                if isinstance(past, _Other):
                    rounds.append(round_from_json(past.spec, items, sizes, groups))
                else:
                    built = _built(past, places, items, self.targets)
                    rounds.append(built if built.scales else in_groups(built, items, groups))
        return rounds

    def marks(self) -> list[bytes]:
        """For each round a digest of its date, or of its number or name and its rows, or nothing.

        Unlike a date, a number may come again in another year. Call `built` first, which checks.
        """
        marked = [past.label is not None and not is_date(past.label) for past in self.rounds]
        items, targets = (_hashes(own if any(marked) else ()) for own in (self.items, self.targets))
        return [
            _mark(past, items, targets) if own else _date_mark(past.label)
            for past, own in zip(self.rounds, marked, strict=True)
        ]


@dataclass
class Histories:
    """The histories that a campaign has learned from, so that no round is learned twice."""

    digests: list[bytes] = field(default_factory=list)
    spans: list[tuple[str, str]] = field(default_factory=list)
    """The first and last date of each that format 2 stored, since it kept no date's mark."""
    groups: list[str] = field(default_factory=list)
    marks: bytes = b""
    """Those of `History.marks`, end to end."""
    last_number: float | None = None

    def has(self, data: bytes) -> bool:
        return digest_of_bytes(data) in self.digests

    def new_in(self, history: History) -> tuple[dict[int, bytes], list[str]]:
        """The marks of the rounds that are still to be learned, by their place; and warnings."""
        known = {self.marks[at : at + _MARK_BYTES] for at in range(0, len(self.marks), _MARK_BYTES)}
        labels, warnings = [past.label for past in history.rounds], []
        new = {
            at: mark
            for at, mark in enumerate(history.marks())
            if mark not in known and not (self.spans and self.covers(labels[at]))
        }
        if skipped := len(labels) - len(new):
            warnings.append(f"Left out, as in an earlier history: {counted(skipped, 'round')}.")
        numbers = _numbers(labels[at] for at in new)
        if numbers and self.last_number is not None and min(numbers) <= self.last_number:
            warnings.append(
                f"An earlier history went up to round {self.last_number:.15g}. This one has other"
                f" rows from round {min(numbers):.15g} on, which were learned as further rounds."
            )
        return new, warnings

    def add(
        self, data: bytes, history: History, marks: Iterable[bytes], groups: Iterable[str]
    ) -> None:
        self.groups = sorted({*self.groups, *groups})
        self.digests.append(digest_of_bytes(data))
        self.marks += b"".join(marks)
        numbers = _numbers([self.last_number, *(past.label for past in history.rounds)])
        self.last_number = max(numbers, default=None)

    def covers(self, label: Label) -> bool:
        """Whether the label is a date that has been learned."""
        if not is_date(label):
            return False
        return _date_mark(label) in self.marks or any(a <= label <= b for a, b in self.spans)


def is_packed(data: bytes) -> bool:
    """Whether the bytes are meant as a `History`, and not as a table."""
    return data[:8] == canonical_bytes({})[:8]


def is_date(label: Any) -> TypeGuard[str]:
    return isinstance(label, str) and _DATE.match(label) is not None


def _date_mark(label: Label) -> bytes:
    return digest_of_bytes(label.encode())[:_MARK_BYTES] if is_date(label) else b""


def _numbers(labels: Iterable[Label]) -> list[float]:
    return [float(label) for label in labels if isinstance(label, int | float)]


def _hashes(names: Sequence[str]) -> IntArray:
    return np.fromiter((zlib.crc32(name.encode()) for name in names), np.int64, len(names))


def _mark(past: _Rows | _Other, items: IntArray, targets: IntArray) -> bytes:
    """It goes by names, since another log numbers the same items and targets in another way."""
    if isinstance(past, _Other):
        return digest_of_bytes(canonical_bytes({"": [past.label, past.spec]}))[:_MARK_BYTES]
    reaching, columns, codes = (
        np.frombuffer(part, _INDEX) for part in (past.items, past.columns, past.targets)
    )
    rows = (items[reaching] * targets[codes[columns]]).sum()
    figures = [f"{np.frombuffer(own, _FIGURE).sum():.9g}" for own in (past.chances, past.weights)]
    return digest_of_bytes(repr([past.label, int(rows), figures]).encode())[:_MARK_BYTES]


def _raw(values: Any, dtype: np.dtype[Any]) -> bytes:
    return np.asarray(values).astype(dtype).tobytes()


def _built(rows: _Rows, places: IntArray, items: Items, names: list[str]) -> Round:
    """The bytes may come from a network, and kernels check no index."""
    try:
        starts, reaching, columns, codes = (
            np.frombuffer(part, _INDEX).astype(np.int64)
            for part in (rows.group_starts, rows.items, rows.columns, rows.targets)
        )
        chances, weights = (np.frombuffer(part, _FIGURE) for part in (rows.chances, rows.weights))
    except ValueError:
        raise InputError("its rows are cut short") from None
    weights = weights if len(weights) else np.ones(len(codes))
    sound = (
        rows.groups == sorted(set(rows.groups))
        and len(starts) == len(rows.groups) + 1
        and starts[0] == 0
        and starts[-1] == len(codes) == len(weights)
        and (starts[1:] >= starts[:-1]).all()
        and len(reaching) == len(columns)
        and len(chances) in (0, len(columns))
        and (reaching < len(places)).all()
        and (columns < len(codes)).all()
        and (codes < len(names)).all()
        and ((chances >= 0) & (chances <= 1)).all()
        and ((weights >= 0) & (weights < np.inf)).all()
    )
    if not sound:
        raise InputError("its rows don't fit together")
    coverage = Coverage.from_entries(len(items), places[reaching], columns, chances, weights)
    targets = names, codes[coverage.kept_targets]
    revealed = Round.from_coverage(rows.groups, coverage, starts, rows.label, targets=targets)
    revealed.items = items
    return with_sizes(revealed, checked_sizes(rows.sizes)) if rows.sizes else revealed
