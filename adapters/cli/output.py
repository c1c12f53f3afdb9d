"""What commands print: results on standard output, and all else on standard error."""

import json
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from online_robust.adapters.cli.readings import with_readings
from online_robust.adapters.printing import printable, writes_utf8
from online_robust.progress import Progress, silent

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
SeedOption = Annotated[int, typer.Option(help="The same seed gives the same result.")]


def print_json(result: Mapping[str, Any]) -> None:
    """With how the command's files were read, and any warnings that this gave."""
    import msgspec

    text = msgspec.json.encode(with_readings(result), enc_hook=_plain)
    if not text.isascii() and not writes_utf8(sys.stdout):
        # Escapes mean the same in any encoding that the reader of this output may assume.
        text = re.sub(r"[^\0-\x7f]+", lambda run: json.dumps(run[0])[1:-1], text.decode()).encode()
    sys.stdout.flush()
    sys.stdout.buffer.write(text + b"\n")
    sys.stdout.flush()


def _plain(scalar: Any) -> object:
    """A NumPy scalar as Python's own."""
    return scalar.item()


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
