"""`online-robust demo`."""

import shlex
import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.compiling import compile_notice
from online_robust.adapters.cli.output import JsonFlag, print_json, progress_bar
from online_robust.adapters.printing import printable

_AIRCRAFT = 30
_QUESTION = f"""\
Which {_AIRCRAFT} aircraft should carry a sensor tomorrow, so that the worst-served of New York's
three airports has the most routes covered? Replaying the real flights of 2013, a day at a time.
"""


@app.command()
def demo(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to leave the log and the report.")
    ] = Path("demo"),
    as_json: JsonFlag = False,
) -> None:
    """Replay a real year of flights, and leave the log and a report."""
    from online_robust.adapters.demo import write_flights_log
    from online_robust.adapters.files.log import open_log
    from online_robust.adapters.replay.run import Job, run_replay
    from online_robust.adapters.replay.terminal import summary_text
    from online_robust.constraints.partition import Uniform
    from online_robust.online.catalog import DEFAULT_POLICY, make_policy

    path, report = out / "flights.csv", out / "report.html"
    write_flights_log(path)
    if not as_json:
        print(_QUESTION, flush=True)
    with compile_notice(), progress_bar() as progress:
        log = open_log(path)
        fresh = partial(make_policy, DEFAULT_POLICY, log.items, Uniform(len(log.items), _AIRCRAFT))
        summary = run_replay(Job(log, fresh, progress, report=report))
    arguments = ["replay", str(path), "--budget", str(_AIRCRAFT), "--report", str(report)]
    # The program is named as it was called, since a virtual environment may not be on the PATH.
    command = shlex.join([sys.argv[0], *arguments])
    if as_json:
        print_json(
            summary.to_json() | {"log": str(path), "report": str(report), "command": command}
        )
        return
    print(summary_text(summary), end="\n\n")
    for name, value in (("Report", report), ("Log", path), ("To repeat it", command)):
        print(f"{name:<16}{printable(str(value))}")
