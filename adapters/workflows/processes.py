"""Does jobs on this machine's cores."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection, wait
from typing import TypeVar

from online_robust.errors import InputError

Job = TypeVar("Job")
Result = TypeVar("Result")


def in_processes(
    work: Callable[[Job], Result],
    jobs: Sequence[Job],
    finished: Callable[[int, Result], object],
    workers: int | None,
) -> None:
    """In `workers` fresh processes, by default one for each core; in this one if one is enough.

    `finished` is called here with each job's place and its result, in any order.
    """
    count = min(len(jobs), workers or _cores())
    if count < 2:
        for at, job in enumerate(jobs):
            finished(at, work(job))
        return
    context = multiprocessing.get_context("spawn")
    reader, writer = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, initializer=_begin_worker, initargs=(reader,))
    # Leaving the block closes the pipe first, which ends the workers: no job in hand is waited for.
    with reader, pool, writer:
        try:
            with _interrupts_held():
                running = {pool.submit(work, job): at for at, job in enumerate(jobs)}
            for future in as_completed(running):
                finished(running.pop(future), future.result())
        except BrokenProcessPool:
            raise InputError(
                "a worker was killed, perhaps because memory ran out; run the"
                " command again with fewer --workers"
            ) from None


def why_unportable(*things: object) -> str | None:
    """What keeps them from being sent to another process, if anything."""
    try:
        pickle.dumps(things)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        return str(error)
    return None


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Workers that start inside the block inherit this, so Ctrl-C can't break their imports."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _begin_worker(parent: Connection) -> None:
    """A worker ends when its parent closes the pipe, as it does however it stops."""

    def watch() -> None:
        wait([parent])
        os._exit(0)

    sys.stdout = sys.stderr
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
