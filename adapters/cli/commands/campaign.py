"""`online-robust campaign`: the commands of the weekly loop, and backups."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from online_robust.adapters.cli.apps import Group, Sections, app
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.output import JsonFlag, SeedOption, compile_notice, print_json
from online_robust.adapters.cli.policy_options import (
    AttributesOption,
    BudgetOptions,
    GoalOptions,
    NetworkOption,
    PolicyOptions,
    RuleOptions,
)
from online_robust.adapters.cli.written_files import refuse_overwrites
from online_robust.errors import InputError
from online_robust.notices import notice

if TYPE_CHECKING:
    from online_robust.adapters.campaign import Campaign

commands = Group("Run a campaign round by round, on a state file or in a service.")
app.add_typer(commands, name="campaign")

Name = Annotated[
    str,
    typer.Argument(
        metavar="CAMPAIGN", help="Its state file; or with --url, its name.", show_default=False
    ),
]
NewItems = Annotated[
    Literal["refuse", "add"] | None,
    typer.Option(help="What becomes of an unknown item in a table. At first it is refused."),
]
TargetsJoin = Annotated[
    bool | None,
    typer.Option(
        help="With --new-items add: whether targets become items. If unset, played feedback guesses"
        " it once, by whether half of all targets were items."
    ),
]

Wait = Annotated[
    int | None,
    typer.Option(
        metavar="N",
        help="A row of an item that was not played counts for the latest of the last N rounds in"
        " which it was.",
    ),
]
KeepRounds = Annotated[
    int | None,
    typer.Option(metavar="N", help="Past rounds that keep their rows, to be amended; 52 at first."),
]


def items_option(text: str) -> Any:
    return typer.Option(metavar="ITEMS", help=f"{text}, as in a+b; may be repeated.")


@dataclass(frozen=True)
class Place:
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="The service that keeps it.")
    ] = None
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The service's token, if not in ONLINE_ROBUST_TOKEN."),
    ] = None

    def of(self, campaign: str) -> dict[str, Any]:
        token = self.token_file and self.token_file.read_text("utf-8-sig", "replace")
        if self.url is None:
            return {"state": campaign, "token": token}
        return {"url": self.url, "name": campaign, "token": token}

    def open(self, campaign: str, **definition: Any) -> "Campaign":
        from online_robust.adapters.campaign import Campaign

        return Campaign(**self.of(campaign), **definition)


def print_status(campaign: "Campaign", as_json: bool) -> None:
    from online_robust.adapters.cli import campaign_text

    summary, picks = campaign.summary, campaign.select()
    if as_json:
        print_json(summary | {"next": picks.to_json()})
    else:
        about = campaign_text.summary_text(summary, campaign.unavailable)
        print_lines([*about, campaign_text.picks_line(picks)], summary["warnings"])


def print_lines(lines: list[str], warnings: Iterable[str]) -> None:
    print("\n".join(lines))
    for warning in warnings:
        notice(warning)


@commands.command()
def export(
    campaign: Name,
    *,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write here, and not to standard output.")
    ] = None,
    format: Annotated[
        Literal["csv", "jsonl", "state", "people", "edges"],
        typer.Option(
            help="The past rounds as CSV or JSON Lines; the state for `import`; or as CSV, what is"
            " known of a network's people or edges."
        ),
    ] = "csv",
    place: Place,
) -> None:
    """Write the past rounds as a table, or a whole backup."""
    import msgspec

    from online_robust.adapters.writing import csv_line, replacing

    refuse_overwrites(
        [None if place.url else campaign, str(place.token_file or "")], {"--out": out}
    )
    opened = place.open(campaign)
    if format == "jsonl":
        data = msgspec.json.Encoder().encode_lines(opened.records())
    elif format in ("people", "edges"):
        rows: list[dict[str, Any]] = opened.network()[format]
        data = "".join(map(csv_line, [*rows[:1], *(row.values() for row in rows)])).encode()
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
    from online_robust.adapters.campaign import Campaign

    opened = Campaign.from_bytes(state.read_bytes(), replace=replace, **place.of(campaign))
    print_status(opened, as_json)


_SECTIONS: Sections = {
    "What happened": ["round", "replace", "label", "played", "observed", "preview"],
    "Late results": ["wait", "keep_rounds"],
    "What may be picked": ["network", BudgetOptions, RuleOptions, "new_items", "targets_join"],
    "How to pick": [GoalOptions, "attributes", "policy", "feedback", "history", "seed"],
    "Where the campaign is kept": [Place],
    "Output": ["as_json"],
    "Reading tables": [LogOptions],
    "Tuning a policy": [PolicyOptions],
}


@commands.command(sections=_SECTIONS)
def create(
    campaign: Name,
    *,
    history: Annotated[
        list[str] | None,
        typer.Option(metavar="LOG", help="Fully observed past rounds to start from."),
    ] = None,
    budget: BudgetOptions,
    policy: Annotated[str | None, typer.Option(metavar="NAME", help="auto if unset.")] = None,
    seed: SeedOption = 0,
    aim: GoalOptions,
    network: NetworkOption = None,
    attributes: AttributesOption = None,
    rules: RuleOptions,
    new_items: NewItems = None,
    targets_join: TargetsJoin = None,
    wait: Wait = None,
    keep_rounds: KeepRounds = None,
    tuning: PolicyOptions,
    reading: LogOptions,
    place: Place,
    as_json: JsonFlag = False,
) -> None:
    """Create a campaign from --items, a --history or a --network. Running it again changes nothing.

    The options that say how to read the history are kept for the rounds' tables.
    """
    with compile_notice():
        opened = place.open(
            campaign,
            budget=lambda items: budget.constraint_for(items, reading.side_spelling),
            history=history[0] if history and len(history) == 1 else history or None,
            policy=policy,
            seed=seed or None,
            pinned=rules.pin,
            cooldown=rules.cooldown or None,
            new_items=new_items,
            targets_join=targets_join,
            wait=wait,
            keep_rounds=keep_rounds,
            layout=reading.layout(),
            attributes=attributes,
            network=network,
            **aim.given(),
            **tuning.given(),
        )
        print_status(opened, as_json)


@commands.command("next")
def next_picks(campaign: Name, *, place: Place, as_json: JsonFlag = False) -> None:
    """Show this round's picks, with the reasons for them."""
    from online_robust.adapters.cli import campaign_text

    with compile_notice():
        opened = place.open(campaign)
        picks, explanation, summary = opened.select(), opened.explain(), opened.summary
    warnings = summary.get("warnings", [])
    if as_json:
        print_json(picks.to_json() | explanation.to_json() | {"warnings": warnings})
    else:
        print_lines(
            [campaign_text.picks_line(picks), *campaign_text.reasons_text(explanation, summary)],
            warnings,
        )


Label = Annotated[
    str | None, typer.Option(metavar="TEXT", help="Its name; else the table's date or number.")
]
Played = Annotated[list[str] | None, items_option("What was really played")]
Observed = Annotated[list[str] | None, items_option("all, or other items with complete rows")]
Preview = Annotated[
    bool, typer.Option("--preview", help="Show what it would do, and store nothing.")
]


def send_table(
    campaign: "Campaign", log: Any, reading: LogOptions, as_json: bool, **stated: Any
) -> None:
    """It is an amendment if `stated` says whether to `replace`."""
    from online_robust.adapters.cli import campaign_text

    layout, amends = reading.layout(), "replace" in stated
    stated |= {"sizes": layout.sizes, "layout": replace(layout, sizes=None)}
    result = campaign.amend(log, **stated) if amends else campaign.update(log, **stated)
    if as_json:
        print_json(result.to_json())
        return
    lines = campaign_text.result_text(result, amended=amends)
    if stated["preview"]:
        lines += campaign_text.preview_text(result)
    else:
        lines.append(campaign_text.picks_line(campaign.select()))
        if amends and not result.repeated:
            lines.append("These picks stand. `campaign redraw` draws them again.")
    print_lines(lines, result.warnings)


@commands.command(sections=_SECTIONS)
def reveal(
    campaign: Name,
    log: LogArgument,
    *,
    round: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Its number; the current one if unset.")
    ] = None,
    label: Label = None,
    played: Played = None,
    observed: Observed = None,
    preview: Preview = False,
    reading: LogOptions,
    place: Place,
    as_json: JsonFlag = False,
) -> None:
    """Learn from this round's table, and show the next picks.

    Its --round, else its label or dates, else its rows say whether it was revealed before.
    """
    stated = {"round": round, "label": label, "played": played, "observed": observed}
    with compile_notice():
        send_table(place.open(campaign), log, reading, as_json, preview=preview, **stated)


@commands.command(sections=_SECTIONS)
def amend(
    campaign: Name,
    log: LogArgument,
    *,
    round: Annotated[
        int, typer.Option(min=1, metavar="N", help="The past round.", show_default=False)
    ],
    replace: Annotated[
        bool, typer.Option("--replace", help="Take the place of its rows, and don't add to them.")
    ] = False,
    label: Label = None,
    played: Played = None,
    observed: Observed = None,
    preview: Preview = False,
    reading: LogOptions,
    place: Place,
    as_json: JsonFlag = False,
) -> None:
    """Add late rows to a past round, or correct it. Past decisions stand."""
    stated = {"round": round, "label": label, "played": played, "observed": observed}
    with compile_notice():
        send_table(
            place.open(campaign), log, reading, as_json, preview=preview, replace=replace, **stated
        )


@commands.command()
def undo(
    campaign: Name,
    *,
    round: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Its number, which makes this safe to repeat."),
    ] = None,
    place: Place,
    as_json: JsonFlag = False,
) -> None:
    """Take back the last round. Its picks are pending again."""
    from online_robust.adapters.cli import campaign_text

    with compile_notice():
        picks = place.open(campaign).undo(round)
    if as_json:
        print_json({"undone": picks.round, "next": picks.to_json()})
    else:
        print(f"Round {picks.round:,} was taken back.\n{campaign_text.picks_line(picks)}")


@commands.command()
def changes(campaign: Name, *, place: Place, as_json: JsonFlag = False) -> None:
    """List what was revealed, amended or undone, and when."""
    from online_robust.adapters.cli import campaign_text

    listed = place.open(campaign).changes
    if as_json:
        print_json({"changes": listed})
    else:
        print("\n".join(campaign_text.changes_text(listed)))


@commands.command("history", sections=_SECTIONS)
def add_history(
    campaign: Name,
    log: LogArgument,
    *,
    reading: LogOptions,
    place: Place,
    as_json: JsonFlag = False,
) -> None:
    """Learn from more fully observed past rounds, and redraw."""
    with compile_notice():
        opened = place.open(campaign)
        opened.learn(log, layout=reading.layout())
        print_status(opened, as_json)


@commands.command("rules")
def change_rules(
    campaign: Name,
    *,
    budget: BudgetOptions,
    pin: Annotated[list[str] | None, items_option("Pick these in every round")] = None,
    unpin: Annotated[list[str] | None, items_option("Stop doing so")] = None,
    exclude: Annotated[list[str] | None, items_option("Never pick these")] = None,
    allow: Annotated[list[str] | None, items_option("Let these be picked again")] = None,
    remove: Annotated[list[str] | None, items_option("Take these off the list of items")] = None,
    cooldown: Annotated[
        int | None, typer.Option(metavar="N", help="A played item sits out the next N rounds.")
    ] = None,
    sizes: Annotated[
        str | None, typer.Option(metavar="FILE", help="A table of group and size.")
    ] = None,
    new_items: NewItems = None,
    targets_join: TargetsJoin = None,
    wait: Wait = None,
    keep_rounds: KeepRounds = None,
    redraw: Annotated[
        bool, typer.Option("--redraw", help="Apply them to this round's picks too.")
    ] = False,
    place: Place,
    as_json: JsonFlag = False,
) -> None:
    """Change rules, all or none. They hold from the next picks, or from a redraw."""
    from online_robust.adapters.tables import listed_names
    from online_robust.items import Items

    with compile_notice():
        opened, pinned = place.open(campaign), None
        if pin or unpin:
            items, kept = set(opened.items), opened.summary.get("pinned", [])
            added, dropped = (set(listed_names(names or (), items)) for names in (pin, unpin))
            if unknown := dropped - items:
                raise InputError(f"--unpin: unknown item {min(unknown)!r}")
            pinned = added.union(kept) - dropped
        counted = None if budget == BudgetOptions() else budget.constraint_for
        # Only a constraint that is spelled out may take the place of parts or costs.
        spelled = None if budget.constraint is None else budget.constraint_for(Items(opened.items))
        opened.set_rules(
            budget=counted if spelled is None else spelled,
            pinned=pinned,
            cooldown=cooldown,
            sizes=sizes,
            exclude=exclude or (),
            allow=allow or (),
            remove=remove or (),
            new_items=new_items,
            targets_join=targets_join,
            wait=wait,
            keep_rounds=keep_rounds,
        )
        if redraw:
            opened.redraw()
        print_status(opened, as_json)


@commands.command()
def redraw(campaign: Name, *, place: Place, as_json: JsonFlag = False) -> None:
    """Draw this round's picks again if the rules or a past round have changed."""
    from online_robust.adapters.cli import campaign_text

    with compile_notice():
        picks = place.open(campaign).redraw()
    if as_json:
        print_json(picks.to_json())
    else:
        print(campaign_text.picks_line(picks))


@commands.command()
def status(campaign: Name, *, place: Place, as_json: JsonFlag = False) -> None:
    """Show its rules, what each group has got, and any warnings."""
    print_status(place.open(campaign), as_json)
