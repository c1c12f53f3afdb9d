"""The entry point: gathers the commands, and turns bad input into one line and exit code 2."""

import atexit
import errno
import gc
import os
import pkgutil
import sys
from collections.abc import Callable
from contextlib import nullcontext, suppress
from functools import cache
from importlib import import_module

from typer.main import get_command

from online_robust.adapters.cli import commands
from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.output import telling_readings
from online_robust.adapters.printing import print_in_any_encoding, printable
from online_robust.errors import InputError
from online_robust.memory import left_of_limits
from online_robust.wording import reworded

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
    return get_command(app)


def _out_of_memory(error: Exception) -> str:
    cause = str(error).strip().partition("\n")[0][:200]
    return (
        f"the job needs more memory than it may take{f' ({cause})' if cause else ''}; make it"
        " smaller, or raise the limit"
    )


def _fail(message: str) -> None:
    print(f"error: {printable(message)}", file=sys.stderr)
    raise SystemExit(2)
