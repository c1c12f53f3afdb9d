"""What commands print: results on standard output, and all else on standard error."""

import json
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import cache
from operator import methodcaller
from typing import Annotated, Any

import typer

from online_robust.adapters.printing import printable, wrapped, writes_utf8
from online_robust.adapters.readers.reading import Reading, gathering_readings
from online_robust.notices import gathering_notices
from online_robust.progress import Progress, silent
from online_robust.wording import reworded

_MARGIN = 11
_from_numpy = methodcaller("item")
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
    reading, warnings = _taken()
    fields = dict(result)
    if reading:
        fields["reading"] = reading.to_json()
        fields.setdefault("notes", reading.notes)
    if reading or warnings:
        own = list(fields.get("warnings") or ())
        fields["warnings"] = own + [sentence for sentence in warnings if sentence not in own]
    return fields


def print_readings() -> None:
    reading, warnings = _taken()
    entries = [*(reading.entries() if reading else ()), *(("Warning", each) for each in warnings)]
    if lines := [line for head, text in entries for line in wrapped(text, head.ljust(_MARGIN))]:
        print("", *lines, sep="\n")


def _taken() -> tuple[Reading | None, list[str]]:
    """The readings as one, the logs first, and all the warnings. Each is handed out once."""
    pending, notices = _pending.get() or ([], [])
    readings = sorted(pending, key=lambda reading: reading.rounds is None)
    warnings = [sentence for reading in readings for sentence in reading.warnings] + notices
    pending.clear()
    notices.clear()
    first = next(iter(readings), None)
    whole = first and replace(first, side_files=[*first.side_files, *readings[1:]])
    return whole, list(dict.fromkeys(warnings))


def compile_notice() -> AbstractContextManager[object]:
    """If a kernel is compiled inside the block, say so on standard error, once."""
    from online_robust.compiling.kernel import on_compile

    @cache
    def announce() -> None:
        print("First run: compiling kernels, which are then kept on disk.", file=sys.stderr)

    return on_compile(announce)


JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Local processes; all cores if unset.")
]
SeedOption = Annotated[int, typer.Option(help="The same seed gives the same result.")]


def print_json(result: Mapping[str, Any]) -> None:
    """With how the command's files were read, and any warnings that this gave."""
    import msgspec

    text = msgspec.json.encode(_with_flags(with_readings(result)), enc_hook=_from_numpy)
    if not text.isascii() and not writes_utf8(sys.stdout):
        # Escapes mean the same in any encoding that the reader of this output may assume.
        text = re.sub(r"[^\0-\x7f]+", lambda run: json.dumps(run[0])[1:-1], text.decode()).encode()
    sys.stdout.flush()
    sys.stdout.buffer.write(text + b"\n")
    sys.stdout.flush()


def _with_flags(value: Any, key: str = "") -> Any:
    """With the options that its warnings mention as flags, at any depth."""
    if isinstance(value, dict):
        return {name: _with_flags(each, name) for name, each in value.items()}
    listed = isinstance(value, list | tuple) and value
    if listed and (key in ("warnings", "advice") or isinstance(value[0], dict)):
        return [reworded(each) if isinstance(each, str) else _with_flags(each) for each in value]
    return value


@contextmanager
def progress_bar() -> Iterator[Progress]:
    """A bar for the stage in hand, when standard error is a terminal."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        tasks: dict[str, progress.TaskID] = {}

        def report(stage: str, done: int, total: int | None) -> None:
            if stage not in tasks:
                while tasks:
                    bar.remove_task(tasks.popitem()[1])
                tasks[stage] = bar.add_task(printable(stage), total=total)
            bar.update(tasks[stage], completed=done, total=total)

        yield report
