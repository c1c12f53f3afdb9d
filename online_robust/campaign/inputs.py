"""What a campaign is told of a round, in the form in which it came."""

import zlib
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, Self

import msgspec
import numpy as np

from online_robust.campaign import limits
from online_robust.campaign.records import Json
from online_robust.engine import Engine
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.rounds.events import are_showings, events_of_round
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import (
    items_in_round,
    round_as_events,
    round_from_json,
    round_remarks,
    round_to_json,
)
from online_robust.rounds.targets import EVERYONE
from online_robust.state import digest_of, digest_of_bytes
from online_robust.validation import parsed

FILE_DIGEST = "file_digest"
"""A round's field that is only handed back, by which a client knows a file that it has sent."""
INCLUDE_SELF = "include_self"
"""A round's field that says that its table was read so: each item reaches itself."""
REMARKS = "label", "sizes", "played", "observed"
"""What may be said of a round beside its rows."""
_NAMES = "item", "target", "group"
_DEFAULTS = {"group": EVERYONE, "probability": 1, "weight": 1}


class RoundInput:
    """The fields of a JSON round, without its number. It is never changed.

    Rows that were read from a table stay a `Round`, in the field `events`, until they have to be
    written out.
    """

    def __init__(self, given: Mapping[str, Any] | bytes) -> None:
        """Bytes are what `packed` gave. They are decoded only when they are needed."""
        self._packed, self._fields = given if isinstance(given, bytes) else b"", None
        if not isinstance(given, bytes):
            self._fields = {key: given[key] for key in given if key not in ("round", FILE_DIGEST)}

    @classmethod
    def of_round(cls, revealed: Round, items: Items) -> Self:
        """A round whose label is a text keeps that. Its groups keep their sizes if it is whole."""
        label = {"label": revealed.label} if isinstance(revealed.label, str) else {}
        if (events := _as_events_read(revealed, items)) is not None:
            return cls(label | {"events": events} | round_remarks(revealed, items, sized=True))
        written = round_to_json if revealed.audience is None and len(revealed) else round_as_events
        return cls(label | written(revealed, items))

    def packed(self) -> bytes:
        self._packed = self._packed or zlib.compress(msgspec.json.encode(self.to_json()), 1)
        return self._packed

    def at_rest(self) -> "RoundInput":
        """The form in which to keep it: decoded JSON takes fifty times the memory."""
        return self if self._built is not None else RoundInput(self.packed())

    @property
    def fields(self) -> Json:
        if self._fields is None:
            return msgspec.json.decode(zlib.decompress(self._packed), type=Json)
        return self._fields

    @property
    def _built(self) -> Round | None:
        events = self._fields and self._fields.get("events")
        return events if isinstance(events, Round) else None

    @property
    def label(self) -> str | None:
        label = self.fields.get("label")
        return str(label)[: limits.LONGEST_NAME] if isinstance(label, str | int | float) else None

    def saying(self, remarks: Mapping[str, Any]) -> "RoundInput":
        return RoundInput(self.fields | dict(remarks)) if remarks else self

    def replaced_by(self, other: "RoundInput") -> "RoundInput":
        """What `other` does not say beside its rows stays as it is here."""
        own = self.fields
        return RoundInput({name: own[name] for name in REMARKS if name in own} | other.fields)

    def added_to(self, other: "RoundInput") -> "RoundInput":
        """With those rows of `other` that it lacks, and what that says. The label stays."""
        said = {name: value for name, value in other.fields.items() if name in REMARKS}
        said |= {} if self.label is None else {"label": self.fields["label"]}
        rows, new_rows = self.rows(), other.rows()
        if rows != new_rows and all(are_showings(it.fields.get("events")) for it in (self, other)):
            raise InputError(
                "showings that look alike can't be told apart, so none can be added to a round;"
                " give all its rows with `replace=True`"
            )
        if rows != new_rows and _row_numbers(self) & _row_numbers(other):
            raise InputError(
                "`target='row'` numbers the rows of each table anew, so none can be added to a"
                " round; give all its rows with `replace=True`"
            )
        if new_rows <= rows:
            return self.saying(said)
        own = self.as_events()
        new = without(other.as_events()["events"], set(map(row_key, own["events"])))
        return RoundInput(own | said | {"events": [*own["events"], *new]})

    def to_json(self) -> Json:
        if (built := self._built) is None or built.items is None:
            return self.fields
        return self.fields | {"events": events_of_round(built, built.items)}

    def as_events(self) -> Json:
        """As `to_json`, with any coverage or modular functions turned into events."""
        if (spec := self.to_json()).get("functions") is None:
            return spec
        items = Items(sorted(items_in_round(spec)) or [""])
        return round_as_events(round_from_json(spec, items), items)

    def _numbered(self, number: int) -> Json:
        """As a plain JSON round."""
        own = {name: value for name, value in self.fields.items() if name != INCLUDE_SELF}
        return own | {"round": number}

    def item_names(self) -> set[str]:
        return items_in_round(self.fields)

    def read(self, number: int, items: Items, engine: Engine) -> Round:
        """With the engine's sizes and groups."""
        if isinstance(functions := self.fields.get("functions"), list):
            limits.check_count("groups", len(functions), limits.MOST_GROUPS)
        revealed = round_from_json(self._numbered(number), items, engine.sizes, engine.groups)
        if revealed.title is not None and len(revealed.title) > limits.LONGEST_NAME:
            # Senders have always been free to put a text of their own in `label`.
            said = f"The label was cut to {limits.LONGEST_NAME} characters."
            return revealed.replaced(title=self.label, warnings=(*revealed.warnings, said))
        return revealed

    @property
    def row_count(self) -> int | None:
        """None for a round of functions."""
        if (built := self._built) is not None and built.stack is not None:
            return len(built.stack.targets)
        fields = self.fields
        events = fields.get("events") if fields.get("functions") is None else None
        return len(events) if isinstance(events, list) else None

    def rows(self) -> set[bytes]:
        """Its events or functions, each in a form that is the same however it was written."""
        spec = self.to_json()
        listed = spec.get("events") if spec.get("functions") is None else spec["functions"]
        if not isinstance(listed, list):
            raise InputError("a round needs a list of `events` or `functions`")
        return set(_row_keys(listed))

    @cached_property
    def rows_digest(self) -> bytes:
        """The same for the same rows in any order, whatever is said beside them."""
        return digest_of_bytes(b"".join(sorted(self.rows())))

    def says_the_same(self, other: "RoundInput") -> bool:
        """Whether it has the same rows, in any order, and the same beside them."""
        own, others = (each.fields | {"events": None, "functions": None} for each in (self, other))
        return own == others and self.rows_digest == other.rows_digest

    def digest(self, number: int) -> bytes:
        """Of all that it says, as round `number`. Records store it, so it must never change."""
        if (built := self._built) is None:
            return digest_of(self._numbered(number))
        return digest_of(self._numbered(number) | {"events": _fingerprint(built)})

    def has_digest(self, digest: bytes, number: int) -> bool:
        """Also if the same table came in the other form: as JSON, or as a `Round`."""
        if self.digest(number) == digest:
            return True
        if self._built is not None:
            return RoundInput(self.to_json()).digest(number) == digest
        if not (events := self.fields.get("events")):
            return False
        items = Items(sorted(self.item_names()))
        built = round_from_json({"events": events}, items)
        return self.saying({"events": built}).digest(number) == digest


@dataclass(frozen=True)
class Table:
    """An upload: its rows by period, and the `remarks` that hold for whichever of them are new.

    A period is one label of the table's column of times, and a JSON round is a single period.
    Up to `most_periods` may make one round, or any number if that is None.
    """

    periods: Sequence[RoundInput]
    remarks: Json = field(default_factory=dict)
    most_periods: int | None = 1
    name: str = "the table"
    warnings: Sequence[str] = ()
    """The reader's."""
    left_out: Mapping[str, int] = field(default_factory=dict)
    """How many rows the reader left out, by the reason."""
    file_digest: str = ""
    proven: Json = field(default_factory=dict)
    """Options of the reader that it proves, and that a later table may be too short to."""

    @classmethod
    def of_json(cls, spec: Json) -> Self:
        digest = str(spec.get(FILE_DIGEST, ""))[: limits.LONGEST_NAME]
        if "periods" not in spec or "events" in spec or "functions" in spec:
            return cls([RoundInput(spec)], file_digest=digest)
        several = parsed(spec, _Periods)
        remarks = {name: spec[name] for name in REMARKS if name in spec}
        periods = list(map(RoundInput, several.periods))
        table = cls(periods, remarks, several.most_periods, file_digest=digest)
        table.item_names()  # It refuses any period that is no round.
        return table

    def to_json(self) -> Json:
        said = self.remarks | ({FILE_DIGEST: self.file_digest} if self.file_digest else {})
        if len(self.periods) == 1:
            return self.periods[0].to_json() | said
        periods = [period.to_json() for period in self.periods]
        return {"periods": periods, "most_periods": self.most_periods} | said

    @property
    def row_count(self) -> int:
        return sum(period.row_count or 0 for period in self.periods)

    def item_names(self) -> set[str]:
        return set().union(*(period.item_names() for period in self.periods))

    def as_one(self, periods: Sequence[RoundInput]) -> RoundInput:
        """Some of its periods as one round, which has the label of the first."""
        if len(periods) == 1:
            return periods[0].saying(self.remarks)
        specs = [period.as_events() for period in periods]
        events = [event for spec in specs for event in spec["events"]]
        return RoundInput(specs[0] | {"events": events} | self.remarks)


class _Periods(msgspec.Struct):
    periods: Annotated[list[Json], msgspec.Meta(min_length=1)]
    most_periods: int | None = 1


def row_key(row: Any) -> bytes:
    """The same for two events that say the same.

    >>> row_key({"item": 7, "target": "u", "weight": 1}) == row_key({"target": "u", "item": "7"})
    True
    """
    if isinstance(row, dict) and "kind" not in row:
        row = {
            name: str(value) if name in _NAMES else float(value) if type(value) is int else value
            for name, value in row.items()
            if value != _DEFAULTS.get(name)
        }
    return msgspec.json.encode(row, order="sorted")


def _row_keys(rows: Sequence[Any]) -> Iterator[bytes]:
    """An event says no more for being repeated, but each of several like showings counts."""
    met, showings = Counter[bytes](), are_showings(rows)
    for key in map(row_key, rows):
        met[key] += showings
        yield b"%s%d" % (key, met[key]) if showings else key


def _row_numbers(given: RoundInput) -> set[str]:
    """The targets that a reader made up for the rows of a table."""
    events = given.to_json().get("events") or ()
    targets = (str(event.get("target")) for event in events if isinstance(event, dict))
    return {name for name in targets if name[:1] == "#" and name[1:].isdecimal()}


def without(events: Sequence[Json], known: set[bytes]) -> list[Json]:
    """The events that are not among the `known` rows."""
    return [event for event, key in zip(events, _row_keys(events), strict=True) if key not in known]


def _as_events_read(revealed: Round, items: Items) -> Round | None:
    """The round's bare rows, if reading them back from events would give the very same bits."""
    stack, audience = revealed.stack, revealed.audience
    plain = not revealed.counts and revealed.known is None and revealed.unblended is None
    if not plain or stack is None or audience is None or audience.names is None:
        return None
    named = audience.named(np.arange(len(audience.codes)))
    spans = (named[first:end] for first, end in pairwise(stack.group_starts.tolist()))
    if not named or any(span != sorted(span) for span in spans):
        return None
    # A log's round names its targets by their place among all of the log's.
    code_of = {name: code for code, name in enumerate(dict.fromkeys(named))}
    codes = np.fromiter(map(code_of.__getitem__, named), np.int64, len(named))
    own = audience._replace(codes=codes, names=list(code_of))
    return revealed.replaced(items=items, audience=own, scales={}, played=None, observed=None)


def _fingerprint(built: Round) -> list[Any]:
    stack, audience = built.stack, built.audience
    assert stack is not None and audience is not None and built.items is not None
    arrays = stack.starts, stack.targets, stack.chances, audience.weights, audience.codes
    starts = stack.group_starts.tolist()
    groups = [
        (name, end)
        for name, (first, end) in zip(built.names, pairwise(starts), strict=True)
        if end > first
    ]
    figures = digest_of_bytes(b"".join(array.tobytes() for array in arrays))
    return [built.items.named(stack.support), groups, audience.names, figures]
