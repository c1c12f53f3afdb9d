"""Has every command say how it read its files, after its own text or within its JSON."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

from online_robust.adapters.files.reading import Reading, gathering_readings
from online_robust.adapters.printing import wrapped
from online_robust.notices import gathering_notices

_HEADING_WIDTH = 11


_pending: ContextVar[tuple[list[Reading], list[str]] | None] = ContextVar("pending", default=None)


@contextmanager
def telling_readings() -> Iterator[None]:
    """Around a command. If it succeeds, print what `with_readings` has not taken."""
    with gathering_readings() as readings, gathering_notices() as notices:
        token = _pending.set((readings, notices))
        try:
            yield
        except SystemExit as stop:
            if not stop.code:
                print_readings()
            raise
        finally:
            _pending.reset(token)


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
        lines = (
            line for head, text in entries for line in wrapped(text, head.ljust(_HEADING_WIDTH))
        )
        print("", *lines, sep="\n")


def _taken() -> tuple[list[Reading], list[str]]:
    """The readings, the logs first, and all the warnings. Each is handed out once."""
    pending, notices = _pending.get() or ([], [])
    readings = sorted(pending, key=lambda reading: reading.rounds is None)
    warnings = [sentence for reading in readings for sentence in reading.warnings] + notices
    pending.clear()
    notices.clear()
    return readings, list(dict.fromkeys(warnings))


def _as_one(readings: list[Reading]) -> Reading:
    first, *others = readings
    return replace(first, side_files=[*first.side_files, *others])
