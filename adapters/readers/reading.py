"""How a file was read, and which rows could not be. This module imports quickly."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.layout import Layout, Spelling
from online_robust.errors import InputError
from online_robust.notices import Gatherer, counted

_SHOWN_IN_TEXT, _SHOWN_IN_JSON = 16, 200
_SKIP_ADVICE = "; correct it, or leave such rows out with `skip_bad_rows=True`"


@dataclass
class Reading:
    """What was made of a log or a side file. What does not apply to it is None or empty.

    Attributes
    ----------
    name, format, files
        What was read, in which format, and its files if there were several.
    rows, rows_used
        How many rows there were, and how many of them count.
    columns, unused
        Each role's columns, and those with no role: by name, or by number where they have none.
    where
        How many rows each condition left out.
    times, rounds, first, last
        What the times were taken for, how many rounds they make, and the labels at both ends.
    items, targets, groups
        How many items and targets there are, and the sorted names of the groups.
    notes
        Counts of whatever was left out, merged or assumed.
    warnings
        Guesses that could change the answer, each with what settles it.
    suggested
        Values for fields of `Layout` that the data points to, and that were not applied.
    side_files
        How the files beside the log were read.
    settled
        Values for fields of `Layout` that the data proves, and a later table may be too short to.
    """

    name: str
    format: str = ""
    files: list[str] = field(default_factory=list)
    rows: int | None = None
    rows_used: int | None = None
    columns: dict[str, list[str | int]] = field(default_factory=dict)
    unused: list[str | int] = field(default_factory=list)
    where: dict[str, int] = field(default_factory=dict)
    times: str = ""
    rounds: int | None = None
    first: int | float | str | None = None
    last: int | float | str | None = None
    items: int | None = None
    targets: int | None = None
    groups: list[str] | None = None
    notes: dict[str, int] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    suggested: dict[str, str] = field(default_factory=dict)
    side_files: list["Reading"] = field(default_factory=list)
    settled: dict[str, str] = field(default_factory=dict)

    def to_json(self) -> dict[str, Any]:
        """A role's columns are given as its option takes them."""
        fields = vars(self) | {
            "columns": {role: ",".join(map(str, own)) for role, own in self.columns.items()},
            "unused": list(map(str, self.unused[:_SHOWN_IN_JSON])),
            "groups": self.groups and self.groups[:_SHOWN_IN_JSON],
            "group_count": self.groups and len(self.groups),
            "side_files": [side.to_json() for side in self.side_files],
        }
        always = () if self.rounds is None else ("columns", "unused", "notes", "warnings")
        empty: tuple[Any, ...] = None, "", [], {}
        return {key: value for key, value in fields.items() if key in always or value not in empty}

    def entries(self) -> Iterator[tuple[str, str]]:
        """Headings and their text, without the warnings. An empty heading continues the last."""
        yield "Read", self._about()
        if self.columns:
            yield "Columns", self._roles()
        if self.unused:
            yield "Not used", _some(self.unused)
        for condition, count in self.where.items():
            yield "Where", f"{condition}, which left out {counted(count, 'row')}"
        if self.rounds is not None:
            span = f", from {self.first} to {self.last}" if self.first != self.last else ""
            yield "Rounds", f"{self.rounds:,}{span}" + (f"; {self.times}" if self.times else "")
        if self.items is not None:
            reached = "" if self.targets is None else f", and {counted(self.targets, 'target')}"
            yield "Items", f"{self.items:,}{reached}"
        if self.groups:
            yield "Groups", f"{len(self.groups):,}: {_some(self.groups)}"
        for at, (note, count) in enumerate(self.notes.items()):
            yield "" if at else "Counted", f"{note.replace('_', ' ')}: {count:,}"
        for side in self.side_files:
            unused = f"; not used: {_some(side.unused)}" if side.unused else ""
            yield "Also read", f"{side._about()}; {side._roles()}{unused}"

    def _about(self) -> str:
        parts = [counted(len(self.files), "file")] if self.files else []
        parts += [self.format] if self.format else []
        if self.rows is not None:
            some = "" if self.rows_used in (None, self.rows) else f"{self.rows_used:,} of "
            parts.append(some + counted(self.rows, "row"))
        return f"{self.name}: {', '.join(parts)}" if parts else self.name

    def _roles(self) -> str:
        return ", ".join(f"{role} = {_some(own, ' + ')}" for role, own in self.columns.items())


def _some(names: Sequence[str | int], joint: str = ", ") -> str:
    """The first names. A number is that of a column."""
    more = f" and {len(names) - _SHOWN_IN_TEXT:,} more" if len(names) > _SHOWN_IN_TEXT else ""
    titles = (f"column {n}" if isinstance(n, int) else n[:60] for n in names[:_SHOWN_IN_TEXT])
    return joint.join(titles) + more


# A reading is handed to whoever is gathering them: a command, or the log that it belongs to.
_readings = Gatherer[Reading]()
report, gathering_readings = _readings.add, _readings.gathering


class BadRows:
    """Refuses a row that can't be read, or counts it if such rows are to be skipped."""

    def __init__(self, spelling: Spelling | None = None) -> None:
        self.skip = spelling is not None and spelling.skip_bad_rows
        self._advice = _SKIP_ADVICE * isinstance(spelling, Layout)
        # By file and line, since a file may be gone through more than once.
        self._counts: dict[tuple[str, int], int] = {}
        self._first: tuple[str, int, str] | None = None

    def __len__(self) -> int:
        return sum(self._counts.values())

    def found(self, name: str, line: int, error: InputError, count: int = 1) -> None:
        """`count` rows have one fault, and `error` is that of the first, on `line` of `name`."""
        if not self.skip:
            error.args = (f"{error}{self._advice}",)
            raise error from None
        self._counts[name, line] = count
        self._first = min(filter(None, [self._first, (name, line, str(error))]))

    def refuse_if_any(self) -> None:
        """For when no other row is left."""
        if self._first:
            raise InputError(f"{self._first[2]}; and no row is left once the bad ones are skipped")

    def warn(self) -> None:
        if self._first:
            Doubt.BAD_ROWS.warn(rows=counted(len(self), "bad row"), first=self._first[2])
