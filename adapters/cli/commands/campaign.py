"""`online-robust campaign`: the commands of the weekly loop, and backups."""

import sys
from dataclasses import MISSING, asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from online_robust.adapters.cli import campaign_text as text
from online_robust.adapters.cli.apps import READING_SECTIONS, Group, Sections, app
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.output import JsonFlag, SeedOption, compile_notice, print_json
from online_robust.adapters.cli.policy_options import (
    AttributesOption,
    BudgetOptions,
    GoalOptions,
    NetworkOption,
    PolicyOptions,
    RuleOptions,
)
from online_robust.adapters.writing import csv_line, refuse_overwrites, replacing
from online_robust.errors import InputError
from online_robust.notices import notice

if TYPE_CHECKING:
    from online_robust.adapters.campaign import Campaign

commands = Group(
    "Run a campaign round by round, on a state file or in a service.",
    {
        "Create it, and then in each round": "create next reveal status",
        "Late or wrong results": "amend undo changes",
        "Change how it picks": "rules redraw history",
        "Tables and backups": "export import",
    },
)
app.add_typer(commands, name="campaign")

_SEVERAL = "as in a+b; may be repeated."


@dataclass(frozen=True)
class Place:
    context: typer.Context
    campaign: Annotated[
        str, typer.Argument(metavar="CAMPAIGN", help="Its state file; or with --url, its name.")
    ]
    url: str | None = option("The service that keeps it.", "URL")
    token_file: Path | None = option("The service's token, if not in ONLINE_ROBUST_TOKEN.", "FILE")

    def open(self, backup: bytes | None = None, **keywords: Any) -> "Campaign":
        """As `Campaign` does, or with a `backup`, `Campaign.from_bytes`."""
        from online_robust.adapters.campaign import Campaign

        self.context.with_resource(compile_notice())
        token = self.token_file and self.token_file.read_text("utf-8-sig", "replace")
        keywords |= {"state" if self.url is None else "name": self.campaign}
        keywords |= {"url": self.url, "token": token}
        return Campaign(**keywords) if backup is None else Campaign.from_bytes(backup, **keywords)


@dataclass(frozen=True)
class RowRules:
    new_items: Literal["refuse", "add"] | None = option(
        "What becomes of an unknown item in a table. At first it is refused."
    )
    targets_join: bool | None = option(
        "With --new-items add: whether targets become items. If unset, played feedback guesses it"
        " once, by whether half of all targets were items."
    )
    wait: int | None = option(
        "A row of an item that was not played counts for the latest of the last N rounds in which"
        " it was.",
        "N",
    )
    keep_rounds: int | None = option("Past rounds that can be amended; 52 at first.", "N")


@dataclass(frozen=True)
class RoundRemarks:
    played: list[str] | None = option(f"What was really played, {_SEVERAL}", "ITEMS")
    label: str | None = option("Its name; else the table's date or number.", "TEXT")
    preview: bool = option("Show what it would do, and store nothing.", default=False)
    observed: list[str] | None = option(f"all, or others with complete rows, {_SEVERAL}", "ITEMS")


_LATER_SECTIONS: Sections = {
    "New items and late rows": [RowRules],
    "Output, and a campaign in a service": ["as_json", Place, "help"],
    **READING_SECTIONS,
}
_ROUND_SECTIONS: Sections = {"What happened": ["round replace", RoundRemarks], **_LATER_SECTIONS}


def _show(as_json: bool, fields: dict[str, Any], lines: list[str]) -> None:
    if as_json:
        print_json(fields)
        return
    print("\n".join(lines))
    for warning in fields.get("warnings", ()):
        notice(warning)


def _show_status(campaign: "Campaign", as_json: bool) -> None:
    summary, picks = campaign.summary, campaign.select()
    about = [] if as_json else text.summary_text(summary, campaign.unavailable)
    _show(as_json, summary | {"next": picks.to_json()}, [*about, text.picks_line(picks)])


@commands.command(
    sections={
        "A first campaign": ["budget items history network groups sizes feedback goal"],
        "What may be picked": [BudgetOptions, RuleOptions],
        "How to pick": ["window attributes policy seed"],
        **_LATER_SECTIONS,
        "Tuning, for the --policy that each names": [PolicyOptions],
    }
)
def create(
    place: Place,
    *,
    history: list[str] | None = option("Fully observed past rounds to start from.", "LOG"),
    budget: BudgetOptions,
    policy: str | None = option("auto if unset.", "NAME"),
    seed: SeedOption = 0,
    aim: GoalOptions,
    network: NetworkOption = None,
    attributes: AttributesOption = None,
    rules: RuleOptions,
    row_rules: RowRules,
    tuning: PolicyOptions,
    reading: LogOptions,
    as_json: JsonFlag = False,
) -> None:
    """Create a campaign from --items, a --history or a --network. Running it again changes nothing.

    The options that say how to read the history are kept for the rounds' tables.

    \b
    online-robust campaign create my.state --budget 5 --history past.csv
    """
    campaign = place.open(
        budget=lambda items: budget.constraint_for(items, reading.side_spelling),
        history=history[0] if history and len(history) == 1 else history or None,
        policy=policy,
        seed=seed or None,
        pinned=rules.pin,
        cooldown=rules.cooldown or None,
        layout=reading.layout(),
        attributes=attributes,
        network=network,
        **asdict(row_rules),
        **aim.given(),
        **tuning.given(),
    )
    _show_status(campaign, as_json)


@commands.command("next")
def next_picks(place: Place, as_json: JsonFlag = False) -> None:
    """Show this round's picks, with the reasons for them."""
    campaign = place.open()
    picks, explanation, summary = campaign.select(), campaign.explain(), campaign.summary
    fields = picks.to_json() | explanation.to_json() | {"warnings": summary["warnings"]}
    _show(as_json, fields, [text.picks_line(picks), *text.reasons_text(explanation, summary)])


def _send(place: Place, log: Any, reading: LogOptions, as_json: bool, **stated: Any) -> None:
    """It is an amendment if `stated` says whether to `replace`."""
    campaign, layout, amends = place.open(), reading.layout(), "replace" in stated
    stated |= {"sizes": layout.sizes, "layout": replace(layout, sizes=None)}
    result = campaign.amend(log, **stated) if amends else campaign.update(log, **stated)
    if as_json:
        print_json(result.to_json())
        return
    rates = layout.of_showings or text.has_rates(campaign.summary)
    lines = text.result_text(result, amended=amends, rates=rates)
    if stated["preview"]:
        lines += text.preview_text(result)
    else:
        lines.append(text.picks_line(campaign.select()))
        if amends and not result.repeated:
            lines.append("These picks stand. `campaign redraw` draws them again.")
    _show(False, result.to_json(), lines)


@commands.command(sections=_ROUND_SECTIONS)
def reveal(
    place: Place,
    log: LogArgument,
    *,
    round: int | None = option("Its number; the current one if unset.", "N", min=1),
    remarks: RoundRemarks,
    reading: LogOptions,
    as_json: JsonFlag = False,
) -> None:
    """Learn from this round's table, and show the next picks.

    Its --round, else its label or dates, else its rows say whether it was revealed before.
    """
    _send(place, log, reading, as_json, round=round, **asdict(remarks))


@commands.command(sections=_ROUND_SECTIONS)
def amend(
    place: Place,
    log: LogArgument,
    *,
    round: int = option("The past round.", "N", MISSING, min=1),
    replace: bool = option("Take the place of its rows, and don't add to them.", default=False),
    remarks: RoundRemarks,
    reading: LogOptions,
    as_json: JsonFlag = False,
) -> None:
    """Add late rows to a past round, or correct it. Past decisions stand."""
    _send(place, log, reading, as_json, round=round, replace=replace, **asdict(remarks))


@commands.command()
def undo(
    place: Place,
    round: int | None = option("Its number, which makes this safe to repeat.", "N", min=1),
    as_json: JsonFlag = False,
) -> None:
    """Take back the last round. Its picks are pending again."""
    picks = place.open().undo(round)
    lines = [f"Round {picks.round:,} was taken back.", text.picks_line(picks)]
    _show(as_json, {"undone": picks.round, "next": picks.to_json()}, lines)


@commands.command()
def changes(place: Place, as_json: JsonFlag = False) -> None:
    """List what was revealed, amended or undone, and when."""
    listed = place.open().changes
    _show(as_json, {"changes": listed}, text.changes_text(listed))


@commands.command("history", sections=_LATER_SECTIONS)
def learn(place: Place, log: LogArgument, reading: LogOptions, as_json: JsonFlag = False) -> None:
    """Learn from more fully observed past rounds, and redraw."""
    campaign = place.open()
    campaign.learn(log, layout=reading.layout())
    _show_status(campaign, as_json)


@commands.command(
    "rules",
    sections={
        "Who is picked": ["pin unpin exclude allow remove cooldown redraw"],
        "The budget, and the groups' sizes": [BudgetOptions, "sizes"],
        **_LATER_SECTIONS,
    },
)
def change_rules(
    place: Place,
    *,
    budget: BudgetOptions,
    pin: list[str] | None = option(f"Pick these in every round, {_SEVERAL}", "ITEMS"),
    unpin: list[str] | None = option(f"Stop doing so, {_SEVERAL}", "ITEMS"),
    exclude: list[str] | None = option(f"Never pick these, {_SEVERAL}", "ITEMS"),
    allow: list[str] | None = option(f"Let these be picked again, {_SEVERAL}", "ITEMS"),
    remove: list[str] | None = option(f"Take these off the list of items, {_SEVERAL}", "ITEMS"),
    cooldown: int | None = option("A played item sits out the next N rounds.", "N"),
    sizes: str | None = option("A table of group and size.", "FILE"),
    row_rules: RowRules,
    redraw: bool = option("Apply the rules to this round's picks too.", default=False),
    as_json: JsonFlag = False,
) -> None:
    """Change rules, all or none. They hold from the next picks, or from a redraw."""
    from online_robust.adapters.tables import listed_names
    from online_robust.items import Items

    campaign, pinned = place.open(), None
    if pin or unpin:
        items, kept = set(campaign.items), campaign.summary.get("pinned", [])
        added, dropped = (set(listed_names(names or (), items)) for names in (pin, unpin))
        if unknown := dropped - items:
            raise InputError(f"--unpin: unknown item {min(unknown)!r}")
        pinned = added.union(kept) - dropped
    counted = None if budget == BudgetOptions() else budget.constraint_for
    # Only a constraint that is spelled out may take the place of parts or costs.
    spelled = None if budget.constraint is None else budget.constraint_for(Items(campaign.items))
    campaign.set_rules(
        budget=counted if spelled is None else spelled,
        pinned=pinned,
        cooldown=cooldown,
        sizes=sizes,
        exclude=exclude or (),
        allow=allow or (),
        remove=remove or (),
        **asdict(row_rules),
    )
    if redraw:
        campaign.redraw()
    _show_status(campaign, as_json)


@commands.command()
def redraw(place: Place, as_json: JsonFlag = False) -> None:
    """Draw this round's picks again if the rules or a past round have changed."""
    picks = place.open().redraw()
    _show(as_json, picks.to_json(), [text.picks_line(picks)])


@commands.command()
def status(place: Place, as_json: JsonFlag = False) -> None:
    """Show its rules, what each group has got, and any warnings."""
    _show_status(place.open(), as_json)


@commands.command()
def export(
    place: Place,
    out: Path | None = option("Write here, and not to standard output.", "FILE"),
    format: Literal["csv", "jsonl", "state", "people", "edges"] = option(
        "The past rounds as CSV or JSON Lines; the state for `import`; or as CSV, what is known of"
        " a network's people or edges.",
        default="csv",
    ),
) -> None:
    """Write the past rounds as a table, or a whole backup."""
    import msgspec

    inputs = None if place.url else place.campaign, str(place.token_file or "")
    refuse_overwrites(inputs, {"--out": out})
    campaign = place.open()
    if format == "jsonl":
        data = msgspec.json.Encoder().encode_lines(campaign.records())
    elif format in ("people", "edges"):
        rows: list[dict[str, Any]] = campaign.network()[format]
        data = "".join(map(csv_line, [*rows[:1], *(row.values() for row in rows)])).encode()
    else:
        data = campaign.to_csv() if format == "csv" else campaign.to_bytes()
    if out is not None:
        with replacing(out) as file:
            file.write(data)
    elif format == "state" and sys.stdout.isatty():
        raise InputError("a state is not text; give --out FILE")
    else:
        sys.stdout.buffer.write(data)


@commands.command("import")
def import_state(
    place: Place,
    state: Annotated[Path, typer.Argument(metavar="STATE", help="A state file, or an export.")],
    replace: bool = option("Take the place of a campaign that has rounds.", default=False),
    as_json: JsonFlag = False,
) -> None:
    """Go on from a saved state, such as a backup."""
    _show_status(place.open(state.read_bytes(), replace=replace), as_json)
