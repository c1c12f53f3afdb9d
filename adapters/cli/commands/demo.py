"""`online-robust demo`."""

import shlex
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.output import JsonFlag, compile_notice, print_json, progress_bar
from online_robust.adapters.printing import printable, wrapped
from online_robust.adapters.readers.reading import gathering_readings

_AIRCRAFT = 30
_QUESTION = (
    f"Which {_AIRCRAFT} aircraft should carry a sensor tomorrow, so that the worst-served of New"
    " York's three airports has the most routes covered? Replaying the real flights of 2013, a day"
    " at a time."
)
_PLAYED = "With --feedback played it learns only where its own aircraft flew, as a campaign would:"


@app.command()
def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to leave the log and the report.")
    ] = Path("demo"),
    as_json: JsonFlag = False,
) -> None:
    """Replay a real year of flights, and leave the log and a report."""
    from online_robust.adapters.demo import write_flights_log
    from online_robust.adapters.readers.log import open_log
    from online_robust.adapters.workflows.replay.result import ReplayResult
    from online_robust.adapters.workflows.replay.workflow import replay

    path, report = out / "flights.csv", out / "report.html"
    write_flights_log(path)
    if not as_json:
        print(*wrapped(_QUESTION), "", sep="\n", flush=True)
    # The demo wrote this log itself, so how it was read is left to the report.
    with compile_notice(), progress_bar() as progress, gathering_readings():
        run = partial(replay, open_log(path), _AIRCRAFT, progress=progress)
        full, played = run(report=report), run(feedback="played")
    arguments = ["replay", str(path), "--budget", str(_AIRCRAFT), "--report", str(report)]
    # The program is named as it was called, since a virtual environment may not be on the PATH.
    command = shlex.join([sys.argv[0], *arguments])
    if as_json:
        files = {"log": str(path), "report": str(report), "command": command}
        print_json(full.summary | files | {"played": played.summary})
        return
    assert isinstance(full, ReplayResult) and isinstance(played, ReplayResult)
    print(full.text(), "\n".join(wrapped(_PLAYED)), played.text(), sep="\n\n", end="\n\n")
    for name, value in (("Report", report), ("Log", path), ("To repeat it", command)):
        print(f"{name:<17}{printable(str(value))}")
