"""`online-robust campaign export` and `import`."""

import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from online_robust.adapters.cli.campaigns import (
    Name,
    Place,
    commands,
    print_status,
)
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag
from online_robust.adapters.cli.written_files import refuse_overwrites
from online_robust.errors import InputError


@commands.command()
@with_option_groups
def export(
    campaign: Name,
    *,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, and not to standard output.")
    ] = None,
    format: Annotated[
        Literal["csv", "jsonl", "state"],
        typer.Option(help="The past rounds as CSV or JSON Lines, or the state for `import`."),
    ] = "csv",
    place: Place,
) -> None:
    """Write the past rounds as a table, or the whole state."""
    import msgspec

    from online_robust.adapters.files.output import replacing

    refuse_overwrites(
        [None if place.url else campaign, str(place.token_file or "")], {"--out": out}
    )
    opened = place.open(campaign)
    if format == "jsonl":
        data = msgspec.json.Encoder().encode_lines(opened.records())
    else:
        data = opened.to_csv() if format == "csv" else opened.to_bytes()
    if out is not None:
        with replacing(out) as file:
            file.write(data)
    elif format == "state" and sys.stdout.isatty():
        raise InputError("a state is not text; give --out FILE")
    else:
        sys.stdout.buffer.write(data)


@commands.command("import")
@with_option_groups
def import_state(
    campaign: Name,
    state: Annotated[
        Path, typer.Argument(metavar="STATE", help="A state file, or what `export` wrote.")
    ],
    *,
    replace: Annotated[
        bool, typer.Option("--replace", help="Take the place of a campaign that has rounds.")
    ] = False,
    place: Place,
    as_json: JsonFlag = False,
) -> None:
    """Go on from a saved state, such as a backup."""
    from online_robust.adapters.campaign.campaign import Campaign

    opened = Campaign.from_bytes(state.read_bytes(), replace=replace, **place.of(campaign))
    print_status(opened, as_json)
