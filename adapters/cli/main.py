"""The entry point: gathers the commands, and turns bad input into one line and exit code 2."""

import atexit
import errno
import gc
import os
import pkgutil
import sys
from collections import Counter
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache
from importlib import import_module
from typing import Any

from typer.main import get_command

from online_robust.adapters.cli import commands
from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.output import telling_readings
from online_robust.adapters.printing import encodable, print_in_any_encoding, printable
from online_robust.adapters.readers.layout import FILE_FIELDS
from online_robust.errors import InputError
from online_robust.memory import left_of_limits
from online_robust.notices import notice
from online_robust.wording import reworded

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


_LITTLE_MEMORY, _ROOM_FOR_THREADS = 1 << 28, 1 << 33


def main() -> None:
    # Numba's imports make so many objects that full collections would be a quarter of a short run.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    print_in_any_encoding()
    if left_of_limits() < _ROOM_FOR_THREADS:
        # Each thread reserves address space, which counts against the limit.
        os.environ.setdefault("POLARS_MAX_THREADS", "1")
    try:
        # A server never ends, so what it gathered would only grow.
        with nullcontext() if sys.argv[1:2] == ["serve"] else telling_readings():
            command_line()(prog_name="online-robust")
    except InputError as error:
        _fail(reworded(str(error)))
    except MemoryError as error:
        _fail(_out_of_memory(error))
    except (ImportError, RuntimeError) as error:
        # Under a limit, a library that can't be mapped or a thread that can't start ends here.
        if left_of_limits() > _LITTLE_MEMORY:
            raise
        _fail(_out_of_memory(error))
    except BrokenPipeError:
        # The reader has had enough, as `head` does. Left open, the stream would fail again at exit.
        with suppress(OSError):
            sys.stdout.close()
        raise SystemExit(1) from None
    except OSError as error:
        if error.errno in (None, errno.ENOMEM) and left_of_limits() < _LITTLE_MEMORY:
            _fail(_out_of_memory(error))
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


@cache
def command_line() -> Callable[..., object]:
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}")
    command = get_command(app)
    watch_for_repeats(command)
    _spell_out_help(command)
    return command


def _spell_out_help(command: Any) -> None:
    """Click takes an ASCII stream for a mistake, and would write UTF-8 to it."""
    for below in getattr(command, "commands", {}).values():
        _spell_out_help(below)
    get_help = command.get_help
    command.get_help = lambda context: encodable(get_help(context), sys.stdout)


def _out_of_memory(error: Exception) -> str:
    cause = str(error).strip().partition("\n")[0][:200]
    return (
        f"the job needs more memory than it may take{f' ({cause})' if cause else ''}; make it"
        " smaller, or raise the limit"
    )


def _fail(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)
    raise SystemExit(2)
