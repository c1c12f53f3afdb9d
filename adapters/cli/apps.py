"""The command and its groups of subcommands, whose `--help` puts options in named sections."""

import sys
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.adapters.cli.options import expanded
from online_robust.adapters.printing import encodable
from online_robust.adapters.readers.layout import FILE_FIELDS, Spelling
from online_robust.errors import InputError
from online_robust.notices import notice
from online_robust.release import VERSION

Members = Iterable[str | type]
"""Parameters: a text has their names with spaces between, and a dataclass stands for its fields."""
Sections = Mapping[str, Members]

READING_SECTIONS: Sections = {
    "Reading a table's columns": [
        "time item target group item_group probability weight outcome propensity where",
        "undirected include_self split",
    ],
    "Reading times": ["every time_unit date_order zone"],
    "Reading side files": ["items groups sizes"],
    "Reading a file that is guessed wrongly": [Spelling],
    "Other models of what a set is worth, and their own options": [LogOptions],
}
# Whoever gives one of these twice means both. Any other is a setting, which scripts override.
_MEANT_TO_ADD_UP = (
    *FILE_FIELDS,
    *("time", "probability", "weight", "similarity", "sheet"),
    *("parts", "costs", "constraint", "graph", "chosen"),
)
FROM_ENVIRONMENT = {"auto_envvar_prefix": "ONLINE_ROBUST"}
"""The settings of a command whose options can all come from the environment."""


def _names(members: Members) -> list[str]:
    names: list[str] = []
    for member in members:
        names += member.split() if isinstance(member, str) else [f.name for f in fields(member)]
    return names


def _check_repeat(option: Any, count: int, arguments: list[str]) -> None:
    values = []
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=True):
        name, joined, value = argument.partition("=")
        if name in option.opts:
            values.append(value if joined else following)
    if option.multiple or option.is_flag or len(set(values)) == 1:
        return
    if option.name in _MEANT_TO_ADD_UP:
        got = f"; got {' and '.join(map(repr, values))}" if values else ""
        raise InputError(f"{option.opts[0]} is given {count} times, and takes one value{got}")
    notice(f"{option.opts[0]} is given {count} times, and only the last was used.")


class _Command(TyperCommand):
    sections: Sections
    unlisted: Members

    def get_help(self, ctx: Any) -> str:
        # Click takes an ASCII stream for a mistake, and would write UTF-8 to it.
        return encodable(super().get_help(ctx), sys.stdout)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = list(args)
        rest = super().parse_args(ctx, args)
        *_, order = self.make_parser(ctx).parse_args(list(given))
        for parameter, count in Counter(order).items():
            if count > 1:
                _check_repeat(parameter, count, given)
        return rest

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters, unlisted = self.get_params(ctx), _names(self.unlisted)
        records = {str(each.name): each.get_help_record(ctx) for each in parameters}
        left = {name: row for name, row in records.items() if row and name not in unlisted}
        arguments = [str(each.name) for each in parameters if each.param_type_name == "argument"]
        reading = READING_SECTIONS if set(_names([LogOptions])) <= set(records) else {}
        own = [name for name in left if not reading or name not in _names([LogOptions])]
        first = self.sections or {"Options": own}
        sections = [("Arguments", arguments), *first.items(), *reading.items()]
        for heading, members in [*sections, ("Other options", own)]:
            if rows := [left.pop(name) for name in _names(members) if name in left]:
                with formatter.section(heading):
                    formatter.write_dl(rows)


class _Commands(TyperGroup):
    """Lists each command with its whole first sentence, wrapped."""

    sections: Mapping[str, str]

    def get_help(self, ctx: Any) -> str:
        return encodable(super().get_help(ctx), sys.stdout)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        left = {name: each for name, each in self.commands.items() if not each.hidden}
        rest = {"Other commands" if self.sections else "Commands": " ".join(left)}
        for heading, names in {**self.sections, **rest}.items():
            listed = [name for name in names.split() if name in left]
            if rows := [(name, left.pop(name).get_short_help_str(1000)) for name in listed]:
                with formatter.section(heading):
                    formatter.write_dl(rows)


class Group(typer.Typer):
    """Commands under one name. Each of the `sections` of its help names some of them."""

    def __init__(self, description: str, sections: Mapping[str, str] | None = None) -> None:
        super().__init__(
            cls=type("Commands", (_Commands,), {"sections": sections or {}}),
            help=description,
            no_args_is_help=True,
            add_completion=False,
            pretty_exceptions_enable=False,
            rich_markup_mode=None,
        )

    def command(  # type: ignore[override]
        self,
        name: str | None = None,
        *,
        sections: Sections | None = None,
        unlisted: Members = (),
        **settings: Any,
    ) -> Callable[[Callable[..., None]], object]:
        """Register a function as a command. Its parameters are as `options.expanded` takes them.

        Parameters
        ----------
        sections
            The headings of its help, in order. An option goes under the first that has it. Those
            of `LogOptions` that none has come after, in sections of their own.
        unlisted
            Options that it shares with other commands but always refuses. Its help omits them.
        """
        kind = type("Command", (_Command,), {"sections": sections or {}, "unlisted": unlisted})
        register = super().command(name, cls=kind, **settings)
        return lambda function: register(expanded(function))


app = Group(
    """Pick a few items each round so that the worst-off group does best.

    \b
    See it work:          online-robust demo
    Try it on your log:   online-robust replay LOG --budget 5
    Start a campaign:     online-robust campaign create --help
    Open the dashboard:   online-robust serve
    """,
    {
        "Start here": "demo campaign replay serve",
        "Look at a log, and compare policies": "inspect ab tradeoff simulate",
        "Choose one set": "solve study",
        "Feed and prepare the service": "publish warm-up",
    },
)
solve = Group(
    "Choose one set for functions that are known in advance.",
    {
        "Within a budget": "maximin evaluate lottery exact maximize",
        "Drop-outs and thresholds": "deletion cover thresholds",
        "Several costs": "knapsacks minimax scsc scsk",
    },
)
study = Group("Repeat a study from the papers, with plots.")
app.add_typer(solve, name="solve")
app.add_typer(study, name="study")


@app.callback(invoke_without_command=True)
def _before_any_command(
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    if version:
        print(f"online-robust {VERSION}")
        raise typer.Exit
