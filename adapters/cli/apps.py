"""The command and its groups of subcommands."""

from typing import Annotated, Any

import typer

from online_robust.adapters.cli.grouped_help import Headed, WholeLines
from online_robust.release import VERSION

FROM_ENVIRONMENT = {"auto_envvar_prefix": "ONLINE_ROBUST"}
"""The settings of a command whose options can all come from the environment."""


class _Group(typer.Typer):
    def command(self, *arguments: Any, **settings: Any) -> Any:
        return super().command(*arguments, **{"cls": Headed, **settings})


def group(description: str) -> typer.Typer:
    return _Group(
        cls=WholeLines,
        help=description,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


app = group("Pick a few items each round so that the worst-off group does best.")
solve = group("Choose one set for functions that are known in advance.")
study = group("Repeat a study from the papers, with plots.")
app.add_typer(solve, name="solve")
app.add_typer(study, name="study")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"online-robust {VERSION}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass
