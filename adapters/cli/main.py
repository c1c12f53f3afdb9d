"""The entry point: gathers the commands, and turns bad input into one line and exit code 2."""

import atexit
import gc
import pkgutil
import sys
from collections.abc import Callable
from functools import cache
from importlib import import_module

from typer.main import get_command

from online_robust.adapters.cli import commands
from online_robust.adapters.cli.apps import app
from online_robust.adapters.printing import printable
from online_robust.errors import InputError


def main() -> None:
    # Numba's imports make so many objects that full collections would be a quarter of a short run.
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)
    try:
        command_line()(prog_name="online-robust")
    except InputError as error:
        _fail(str(error))
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))


@cache
def command_line() -> Callable[..., object]:
    for module in pkgutil.iter_modules(commands.__path__):
        import_module(f"{commands.__name__}.{module.name}")
    return get_command(app)


def _fail(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)
    raise SystemExit(2)
