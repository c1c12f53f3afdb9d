"""`online-robust tradeoff`."""

from contextlib import ExitStack
from dataclasses import MISSING, dataclass, replace
from pathlib import Path
from typing import Annotated

import typer

import online_robust
from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json, progress_bar
from online_robust.adapters.cli.solving import SearchTimeOption
from online_robust.adapters.printing import STDOUT, muted
from online_robust.adapters.writing import refuse_overwrites
from online_robust.errors import InputError

_MIXES = "Weights of the groups' mean against the worst group.  [default: 0,0.5,1]"
_Mixes = Annotated[str | None, typer.Option(metavar="LIST", help=_MIXES)]


@dataclass(frozen=True)
class _LogOptions(LogOptions):
    mix: str | None = None  # type: ignore[assignment]

    __signature__ = LogOptions.__signature__.replace(
        parameters=[
            each.replace(annotation=_Mixes) if each.name == "mix" else each
            for each in LogOptions.__signature__.parameters.values()
        ]
    )


@app.command(
    sections={"Options": ["budget mix share parts costs table report time_limit seed as_json"]},
    unlisted=["vertices"],
)
def tradeoff(
    log: LogArgument,
    log_options: _LogOptions,
    budget: list[str] = option("The budgets to try, such as 4,8,12.", "LIST", MISSING),
    share: float | None = option("Also find the least budget that gives every group S.", "S"),
    parts: str | None = option("A table of item and part: pick from each.", "FILE"),
    costs: str | None = option("A table of item and cost, to add up.", "FILE"),
    table: Path | None = option("Write the table as CSV.", "FILE"),
    report: Path | None = option("Write the table and its plots as HTML.", "FILE"),
    time_limit: SearchTimeOption = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Show the worst group's share and the total reach, for several budgets and mixes."""
    from online_robust.adapters.reports.decisions import joined
    from online_robust.adapters.writing import csv_line, replacing

    mixes = _numbers("--mix", log_options.mix or "0,0.5,1")
    refuse_overwrites(
        [log, *log_options.files, parts, costs], {"--table": table, "--report": report}
    )
    with ExitStack() as files:
        page, sheet = (path and files.enter_context(replacing(path)) for path in (report, table))
        with muted(STDOUT), progress_bar() as progress:
            found = online_robust.tradeoff(
                log,
                _numbers("--budget", ",".join(budget)),
                mixes,
                share=share,
                parts=parts,
                costs=costs,
                time_limit=time_limit,
                seed=seed,
                progress=progress,
                layout=replace(log_options, mix=None).layout(),
            )
        if page:
            page.write(found.report().encode())
        if sheet:
            header, rows = found.rows()
            lines = [header, *([*row[:-1], joined(row[-1])] for row in rows)]
            sheet.write("".join(map(csv_line, lines)).encode())
    if as_json:
        print_json(found.summary)
    else:
        print(found.text())
        if not (table or report):
            print("The sets themselves are in --report, --table and --json.")


def _numbers(flag: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise InputError(f"{flag} takes numbers with commas between them; got {text!r}") from None
