"""`online-robust inspect`."""

import shlex
from collections.abc import Iterator
from typing import TYPE_CHECKING

from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.output import JsonFlag, print_json, print_readings
from online_robust.adapters.printing import printable
from online_robust.adapters.readers.layout import flag

if TYPE_CHECKING:
    from online_robust.adapters.readers.inspection import Preview

_LINE_WIDTH, _CELL_WIDTH = 100, 24


@app.command()
def inspect(
    log: LogArgument,
    *,
    budget: int | None = option("The budget of the printed command.", "B", min=1),
    as_json: JsonFlag = False,
    reading: LogOptions,
) -> None:
    """Show how a log is read, with its first rows and a command that replays it."""
    from online_robust.adapters.readers import inspection
    from online_robust.adapters.readers.files import inputs_of

    layout = reading.layout()
    layout.check()
    inputs = inputs_of(log)
    preview = inspection.first_rows(inputs, layout)
    # The rows come first, since they are of most use when the reading is refused.
    if preview and not as_json:
        print(*_table(preview), sep="\n", flush=True)
    opened, stated, added = inspection.inspect_log(inputs, layout)
    if preview is None:
        preview = inspection.first_rounds(opened)
        if not as_json:
            print(*_table(preview), sep="\n")
    budget = budget or max(1, min(len(opened.items) // 10, 10))
    paths = getattr(log, "paths", [log])
    words = shlex.join(["online-robust", "replay", *paths, "--budget", str(budget)])
    command = " ".join([words, *inspection.as_flags(stated)])
    if as_json:
        print_json({"first_rows": preview._asdict(), "command": command})
        return
    print_readings()
    more = " and ".join(f"{flag(name)} {value}" for name, value in added.items())
    print(f"\nTo replay it{f', with {printable(more)} added' if more else ''}:")
    print(printable(command))


def _table(preview: "Preview") -> Iterator[str]:
    """Columns that don't fit on a line go on below."""
    lines: list[str] = []
    for column in zip(preview.columns, *preview.rows, strict=True):
        cells = [_shortened(printable(cell)) for cell in column]
        width = max(map(len, cells)) + 2
        if lines and len(lines[0]) + width > _LINE_WIDTH:
            yield from (*map(str.rstrip, lines), "")
            lines = []
        begun = lines or [""] * len(cells)
        lines = [line + cell.ljust(width) for line, cell in zip(begun, cells, strict=True)]
    yield from map(str.rstrip, lines)


def _shortened(cell: str) -> str:
    return cell if len(cell) <= _CELL_WIDTH + 3 else cell[:_CELL_WIDTH] + "..."
