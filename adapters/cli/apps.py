"""The command and its groups of subcommands, whose `--help` puts options under headings."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.release import VERSION

_LISTED_FIRST = ("campaign", "replay", "ab", "demo")


class Headed(TyperCommand):
    """Lists its own options before the many that say how to read a log."""

    def headings(self, options: list[str]) -> dict[str, list[str]]:
        reading = _names([LogOptions])
        if not set(reading) <= set(options):
            return {"Options": options}
        own = [name for name in options if name not in reading]
        return {"Options": own, "Reading the log": reading}

    def format_options(self, ctx: Any, formatter: Any) -> None:
        records = {each: each.get_help_record(ctx) for each in self.get_params(ctx)}
        left = {str(each.name): record for each, record in records.items() if record}
        arguments = [str(each.name) for each in records if each.param_type_name == "argument"]
        for heading, names in {"Arguments": arguments, **self.headings([*left])}.items():
            if rows := [left.pop(name) for name in names if name in left]:
                with formatter.section(heading):
                    formatter.write_dl(rows)


def with_headings(headings: Mapping[str, list[str | type]]) -> type[TyperCommand]:
    """A command class. Each heading lists parameters by name, or a dataclass of options.

    A parameter goes under the first heading that has it, or else last, under "Other options".
    """

    class Grouped(Headed):
        def headings(self, options: list[str]) -> dict[str, list[str]]:
            named = {heading: _names(members) for heading, members in headings.items()}
            return named | {"Other options": options}

    return Grouped


class WholeLines(TyperGroup):
    """Lists each command with its whole first sentence, wrapped."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        names = *_LISTED_FIRST, *self.list_commands(ctx)
        commands = {name: self.get_command(ctx, name) for name in names}
        rows = [
            (name, command.get_short_help_str(1000))
            for name, command in commands.items()
            if command is not None and not command.hidden
        ]
        with formatter.section("Commands"):
            formatter.write_dl(rows)


def _names(members: list[str | type]) -> list[Any]:
    listed = ([own] if isinstance(own, str) else [f.name for f in fields(own)] for own in members)
    return [name for names in listed for name in names]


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
