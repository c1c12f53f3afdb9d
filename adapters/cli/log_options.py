"""The LOG argument, and the options that say how to read it."""

import re
from dataclasses import Field, asdict, dataclass, fields
from inspect import Parameter, Signature, getdoc
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from online_robust.adapters.readers.layout import FILE_FIELDS, Layout, Spelling, flag
from online_robust.wording import reworded

if TYPE_CHECKING:
    from online_robust.adapters.readers.log import Log

_REPEATABLE = ("item", "target", "group", "item_group", "features", "where")
# An option's help, and the word for its value, are its entry in the docstring of `Layout`.
_ENTRIES = re.findall(r"(?m)^(\w+)(?: : (\w+))?\n((?: +.*\n)+)", getdoc(Layout) or "")
_TAKES = {name: takes for name, takes, _ in _ENTRIES if takes}
_HELP = {name: reworded(" ".join(text.split())) for name, _, text in _ENTRIES}

LogArgument = Annotated[
    str,
    typer.Argument(
        metavar="LOG...",
        help="A table of round, item, target and group, or rounds as JSON Lines. Several files, or"
        " a folder, are read as one; - reads a pipe.",
        show_default=False,
    ),
]


def _parameter(option: Field[Any]) -> Parameter:
    kind: Any = option.type
    if option.name in _REPEATABLE:
        kind = list[str] | None
    elif str in get_args(kind):
        kind = str | None
    # A switch that is off by default has no --no- form.
    names = [flag(option.name)] if kind is bool else []
    meaning, takes = _HELP.get(option.name), _TAKES.get(option.name)
    shown = Annotated[kind, typer.Option(*names, metavar=takes, help=meaning, show_default=False)]
    return Parameter(option.name, Parameter.KEYWORD_ONLY, default=option.default, annotation=shown)


@dataclass(frozen=True, kw_only=True)
class LogOptions(Layout):
    """A `Layout` whose signature shows Typer each field as a flag."""

    __signature__ = Signature(
        sorted(map(_parameter, fields(Layout)), key=lambda each: hasattr(Spelling, each.name))
    )

    @property
    def files(self) -> list[str | None]:
        """The side files that these options name."""
        return [getattr(self, name) for name in FILE_FIELDS]

    def layout(self) -> Layout:
        return Layout(**asdict(self))

    def open(self, path: str, seed: int = 0) -> "Log":
        from online_robust.adapters.readers.log import open_log

        return open_log(path, self.layout(), seed)
