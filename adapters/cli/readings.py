"""Has every command say how it read its files, after its own text or within its JSON."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, NamedTuple

from online_robust.adapters.files.reading import Reading, gathering_readings
from online_robust.adapters.printing import printable, text_width
from online_robust.notices import gathering_notices

_HEADING_WIDTH = 11
_OPTION = re.compile(r"--[a-z-]+ ('[^']{1,60}'|[^\s-]\S*)")


class _Untold(NamedTuple):
    readings: list[Reading]
    notices: list[str]

    def taken(self) -> tuple[list[Reading], list[str]]:
        """The readings, the logs first, and all the warnings. They are told once."""
        readings = sorted(self.readings, key=lambda reading: reading.rounds is None)
        warnings = [sentence for reading in readings for sentence in reading.warnings]
        warnings = list(dict.fromkeys([*warnings, *self.notices]))
        self.readings.clear()
        self.notices.clear()
        return readings, warnings


_untold: ContextVar[_Untold | None] = ContextVar("untold", default=None)


@contextmanager
def telling_readings() -> Iterator[None]:
    """Around a command. If it succeeds, print what `with_readings` has not taken."""
    with gathering_readings() as readings, gathering_notices() as notices:
        token = _untold.set(_Untold(readings, notices))
        try:
            yield
        except SystemExit as stop:
            if not stop.code:
                print_readings()
            raise
        finally:
            _untold.reset(token)


def with_readings(result: Mapping[str, Any]) -> Mapping[str, Any]:
    readings, warnings = _taken()
    fields = dict(result)
    if readings:
        reading = _as_one(readings)
        fields["reading"] = reading.to_json()
        fields.setdefault("notes", reading.notes)
    if readings or warnings:
        own = list(fields.get("warnings") or ())
        fields["warnings"] = own + [sentence for sentence in warnings if sentence not in own]
    return fields


def print_readings() -> None:
    readings, warnings = _taken()
    entries = list(_as_one(readings).entries()) if readings else []
    if entries := entries + [("Warning", sentence) for sentence in warnings]:
        print("", *entry_lines(entries), sep="\n")


def entry_lines(entries: Iterable[tuple[str, str]]) -> Iterator[str]:
    for heading, text in entries:
        # An option stays on one line with its value, so that it can be copied.
        lines = textwrap.wrap(
            _OPTION.sub(_unbroken, printable(text)),
            text_width(),
            initial_indent=heading.ljust(_HEADING_WIDTH),
            subsequent_indent=" " * _HEADING_WIDTH,
            break_on_hyphens=False,
            break_long_words=False,
        )
        yield from (line.replace("\0", " ") for line in lines)


def _unbroken(option: re.Match[str]) -> str:
    return option[0].replace(" ", "\0")


def _taken() -> tuple[list[Reading], list[str]]:
    untold = _untold.get()
    return ([], []) if untold is None else untold.taken()


def _as_one(readings: list[Reading]) -> Reading:
    first, *others = readings
    return replace(first, side_files=[*first.side_files, *others])
