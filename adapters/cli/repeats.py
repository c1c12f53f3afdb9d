"""An option that takes one value and is given two. Click would drop the first without a word."""

from collections import Counter
from dataclasses import fields
from typing import Any

from online_robust.adapters.files.layout import Layout
from online_robust.errors import InputError
from online_robust.notices import notice

_OF_THE_LOG = frozenset(field.name for field in fields(Layout))
_SETTINGS = ("policy", "feedback", "algorithm", "decisions", "report", "resume", "out")


def watch_for_repeats(command: Any) -> None:
    """Have a command, and all those below it, check the options that it parses."""
    for below in getattr(command, "commands", {}).values():
        watch_for_repeats(below)
    parse = command.parse_args

    def checked(context: Any, arguments: list[str]) -> Any:
        given = list(arguments)
        rest = parse(context, arguments)
        _check(command, context, given)
        return rest

    if not hasattr(command, "commands"):
        command.parse_args = checked


def _check(command: Any, context: Any, arguments: list[str]) -> None:
    _, _, order = command.make_parser(context).parse_args(args=list(arguments))
    for option, count in Counter(order).items():
        if count < 2 or option.multiple or option.is_flag:
            continue
        values = _values(option.opts, arguments)
        if len(set(values)) == 1:
            continue
        name = option.opts[0]
        # Scripts override a setting by giving it again. Two columns, files or sets are meant to
        # add up, and can't.
        text = isinstance(context.params[option.name], str) and option.default is None
        setting = not text or option.metavar == "NAME" or option.name in _SETTINGS
        if option.name in _OF_THE_LOG or not setting:
            got = f"; got {' and '.join(map(repr, values))}" if values else ""
            raise InputError(f"{name} is given {count} times, and takes one value{got}")
        notice(f"{name} is given {count} times, and only the last was used.")


def _values(names: list[str], arguments: list[str]) -> list[str]:
    values = []
    for argument, following in zip(arguments, [*arguments[1:], ""], strict=True):
        name, joined, value = argument.partition("=")
        if name in names:
            values.append(value if joined else following)
    return values
