"""What the `campaign` commands share: their group, where a campaign is, and how it is shown."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from online_robust.adapters.cli.apps import app, group
from online_robust.adapters.cli.output import print_json
from online_robust.notices import notice

if TYPE_CHECKING:
    from online_robust.adapters.campaign.campaign import Campaign

commands = group("Run a campaign round by round, on a state file or in a service.")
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
        help="With --new-items add: whether targets become items. If unset they do under played"
        " feedback, once half of all targets were items."
    ),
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
        from online_robust.adapters.campaign.campaign import Campaign

        return Campaign(**self.of(campaign), **definition)


def print_status(campaign: "Campaign", as_json: bool) -> None:
    from online_robust.adapters.campaign import wording

    summary, picks = campaign.summary, campaign.select()
    if as_json:
        print_json(summary | {"next": picks.to_json()})
    else:
        about = wording.summary_text(summary, campaign.unavailable)
        print_lines([*about, wording.picks_line(picks)], summary["warnings"])


def print_lines(lines: list[str], warnings: Iterable[str]) -> None:
    print("\n".join(lines))
    for warning in warnings:
        notice(warning)
