"""Decision lines as the rows of a table, and as the file that `--decisions` names."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any, Self, TypeAlias

import msgspec

from online_robust.adapters.writing import csv_line, replacing

Line: TypeAlias = Mapping[str, Any]

_SHARED = "round", "label", "items", "played", "exploring", "reward", "unit", "worst_group", "reach"
_IN_MEMORY = 1 << 22


@dataclass(frozen=True)
class Columns:
    """A row for each round. Each of `groups` has a column, as has each of an experiment's `arms`.

    >>> line = {"round": 1, "items": ["=a", "b"], "reward": 0.5, "rewards": {"north": 0.5}}
    >>> print(decisions_csv([line]).decode(), end="")
    round,label,items,played,exploring,reward,unit,worst_group,reach,reward:north
    1,,'=a+b,'=a+b,,0.5,share,north,,0.5
    """

    groups: Sequence[str] = ()
    arms: Sequence[str] = ()
    once: bool = False
    """Whether each group also has a column for its people reached so far."""

    @classmethod
    def of(cls, lines: Iterable[Line]) -> Self:
        groups, arms, once = set[str](), dict[str, Any](), False
        for line in lines:
            once |= "once" in line
            groups.update(line.get("rewards") or ())
            arms |= line.get("arm_rewards") or {}
        return cls(sorted(groups), list(arms), once)

    @property
    def header(self) -> list[str]:
        return list(self._record({"items": ()}))

    def row(self, line: Line) -> list[Any]:
        """Items are lists here, as a frame holds them."""
        return list(self._record(line).values())

    def _record(self, line: Line) -> dict[str, Any]:
        rewards, by_arm = line.get("rewards") or {}, line.get("arm_rewards") or {}
        record = {name: line.get(name) for name in _SHARED} | {
            "items": list(line["items"]),
            "played": list(line.get("played", line["items"])),
            "exploring": list(line.get("exploring", ())),
            "unit": line.get("unit", "share"),
            "worst_group": min(rewards, key=rewards.__getitem__, default=None),
        }
        record |= {f"reward:{group}": rewards.get(group) for group in self.groups}
        counts = line.get("once", {}).get("counts", {})
        record |= {f"reached:{group}": counts.get(group) for group in self.groups if self.once}
        record |= {name: line.get(name) for name in ("arm", "probability") if self.arms}
        return record | {f"arm_reward:{arm}": by_arm.get(arm) for arm in self.arms}

    def csv_header(self) -> bytes:
        return csv_line(self.header).encode()

    def csv_row(self, line: Line) -> bytes:
        """Text that a spreadsheet would run as a formula gets a leading `'`."""
        cells = (joined(cell) if isinstance(cell, list) else cell for cell in self.row(line))
        return csv_line(cells).encode()

    def csv(self, lines: Iterable[Line]) -> Iterator[bytes]:
        yield self.csv_header()
        yield from map(self.csv_row, lines)


def decisions_csv(lines: Sequence[Line]) -> bytes:
    """For people, so without the digits that are left over from sums.

    >>> decisions_csv([{"round": 1, "items": [], "reward": 0.35 - 0.1}]).split()[1]
    b'1,,,,,0.25,share,,'
    """
    return b"".join(Columns.of(lines).csv(lines))


def joined(names: Sequence[str]) -> str:
    """Names as `--chosen` takes them, or as a JSON list where that would be ambiguous.

    >>> joined(["ann", "bo"]), joined(["c++", "go"])
    ('ann+bo', '["c++","go"]')
    """
    plain = not any("+" in name or name.startswith("[") for name in names)
    return "+".join(names) if plain else msgspec.json.encode(names).decode()


def is_csv(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".csv"


def json_line(line: Line) -> bytes:
    return msgspec.json.encode(line) + b"\n"


@contextmanager
def writing_decisions(path: str | PathLike[str]) -> Iterator[Callable[[Line], object]]:
    """Gives a function that takes each line. The file is replaced only if the block ends well."""
    with replacing(path) as file:
        if not is_csv(path):
            yield lambda line: file.write(json_line(line))
            return
        # The header names every group, so the rows wait until the last is known.
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as spool:
            yield lambda line: spool.write(json_line(line))
            file.writelines(Columns.of(_lines(spool)).csv(_lines(spool)))


def _lines(spool: IO[bytes]) -> Iterator[Line]:
    spool.seek(0)
    yield from map(msgspec.json.decode, spool)


def picks_csv(decision: Line) -> bytes:
    """A decision with its reasons, with a row for each item."""
    groups = list(decision["expected"])
    rows: list[list[object]] = [["round", "item", "pinned", "exploring"]]
    rows[0] += (f"adds:{group}" for group in groups)
    for item, reason in decision["reasons"].items():
        flags = (str(reason[flag]).lower() for flag in ("pinned", "exploring"))
        adds = {group: float(f"{gain:.4g}") for group, gain in reason["adds"].items()}
        rows.append([decision["round"], item, *flags, *map(adds.get, groups)])
    return "".join(map(csv_line, rows)).encode()


def rows_csv(events: Sequence[Line]) -> bytes:
    """A round's events, with a column for each field that any of them has."""
    header = list(dict.fromkeys(["item", "target", *(name for event in events for name in event)]))
    return "".join(map(csv_line, [header, *(map(event.get, header) for event in events)])).encode()
