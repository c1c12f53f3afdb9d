"""An option that takes one value and is given two. Click would drop the first without a word."""

from collections import Counter
from typing import Any

from online_robust.adapters.files.layout import FILE_FIELDS
from online_robust.errors import InputError
from online_robust.notices import notice

# Whoever gives one of these twice means both. Any other is a setting, which scripts override.
_MEANT_TO_ADD_UP = frozenset(
    (*FILE_FIELDS, "time", "probability", "weight", "similarity", "sheet")
) | {"parts", "costs", "constraint", "graph", "chosen"}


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
        if option.name in _MEANT_TO_ADD_UP:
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
