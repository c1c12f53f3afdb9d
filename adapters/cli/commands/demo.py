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
    f"2. Real flights. Which {_AIRCRAFT} aircraft should carry a sensor tomorrow, so that the"
    " worst-served of New York's three airports has the most routes covered? Replaying the flights"
    " of 2013, a day at a time."
)
_PLAYED = "With --feedback played it learns only where its own aircraft flew, as a campaign would:"


@app.command()
def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to leave the demo's files.")
    ] = Path("demo"),
    as_json: JsonFlag = False,
) -> None:
    """Run a generated seed campaign beside the degree rule, and replay a real year of flights."""
    from online_robust.adapters.demo import outreach_lines, outreach_shares, write_flights_log
    from online_robust.adapters.readers.log import open_log
    from online_robust.adapters.workflows.replay.result import ReplayResult
    from online_robust.adapters.workflows.replay.workflow import replay

    path, report, backup = out / "flights.csv", out / "report.html", out / "outreach.backup"
    write_flights_log(path)
    # The demo made its own inputs, so how they were read is not printed.
    with compile_notice(), progress_bar() as progress, gathering_readings():
        shares = outreach_shares(backup, progress)
    if not as_json:
        print(*outreach_lines(shares), "", *wrapped(_QUESTION), "", sep="\n", flush=True)
    with compile_notice(), progress_bar() as progress, gathering_readings():
        run = partial(replay, open_log(path), _AIRCRAFT, progress=progress)
        full, played = run(report=report), run(feedback="played")
    arguments = ["replay", str(path), "--budget", str(_AIRCRAFT), "--report", str(report)]
    # The program is named as it was called, since a virtual environment may not be on the PATH.
    command = shlex.join([sys.argv[0], *arguments])
    if as_json:
        files = {"log": str(path), "report": str(report), "backup": str(backup)}
        rest = {"command": command, "played": played.summary, "outreach": shares}
        print_json(full.summary | files | rest)
        return
    assert isinstance(full, ReplayResult) and isinstance(played, ReplayResult)
    print(full.text(), "\n".join(wrapped(_PLAYED)), played.text(), sep="\n\n", end="\n\n")
    left = {"Campaign backup": backup, "Flights report": report, "Flights log": path}
    for name, value in {**left, "To repeat it": command}.items():
        print(f"{name:<17}{printable(str(value))}")
