"""Forks real `online-robust` processes from one that has its imports and kernels loaded.

Tests start the service dozens of times, and a plain start takes seconds. Each line on standard
input is a request, as JSON, and is answered with a line.
"""

import gc
import json
import os
import pkgutil
import signal
import sys
import traceback
from importlib import import_module

from online_robust.adapters import readers
from online_robust.adapters.cli.main import main
from online_robust.adapters.service.warming import warm_up_policies
from support.command import run


def warm():
    for module in (
        "online_robust.adapters.service.serving",
        "sqlalchemy.dialects.postgresql",
        "psycopg",
        # Only imported: reading a table would start the pool of Polars, which a fork lacks.
        *(each.name for each in pkgutil.walk_packages(readers.__path__, f"{readers.__name__}.")),
        "sqlalchemy.dialects.sqlite",
        "uvicorn.protocols.http.auto",
        "anyio._backends._asyncio",
    ):
        import_module(module)
    warm_up_policies()
    run("serve", "--help")


def become_command(arguments, environment, output):
    code = 1
    try:
        written = os.open(output, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        os.dup2(written, 1)
        os.dup2(written, 2)
        os.environ.update(environment)
        sys.argv = ["online-robust", *arguments]
        main()
    except SystemExit as stop:
        code = stop.code or 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(code)


def serve_requests():
    running = set()
    for line in sys.stdin:
        request = json.loads(line)
        if "poll" in request:
            pid, status = os.waitpid(request["poll"], os.WNOHANG)
            running.discard(pid)
            answer = os.waitstatus_to_exitcode(status) if pid else None
        elif answer := os.fork():
            running.add(answer)
        else:
            become_command(**request)
        print(json.dumps(answer), flush=True)
    for pid in running:
        os.kill(pid, signal.SIGKILL)


if __name__ == "__main__":
    warm()
    gc.freeze()
    serve_requests()
    os._exit(0)
