"""The processes of one `serve --workers N`: how they are kept running, and call each other."""

import asyncio
import logging
import math
import mmap
import os
import shutil
import signal
import tempfile
import threading
import time
import zlib
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

import msgspec
import psutil

from online_robust.adapters.storage.errors import StoreError

logger = logging.getLogger(__name__)

Handler = Callable[..., Awaitable[Any]]

_BRIEF_SECONDS = 5
_ENDING = {signal.SIGTERM, signal.SIGINT}
_LOOK_SECONDS = 0.1
_SHORTEST_LIFE_SECONDS = 2
_STOP_SECONDS = 300


class AbsentError(StoreError):
    """That process is starting or stopping, and was sent nothing."""


@dataclass
class Peers:
    """This process is number `index` of `count`. One alone has no `folder`.

    `restarts` counts the processes that had this number before it. A call to another has a
    connection to itself, which ends with the answer.
    """

    index: int = 0
    count: int = 1
    folder: Path | None = None
    restarts: int = 0

    def __post_init__(self) -> None:
        self.handlers: dict[str, Handler] = {}
        self._server: asyncio.Server | None = None
        self._answering = 0

    def owner(self, campaign: str) -> int:
        """The one that keeps it in memory. Any other could, but would play every round again."""
        return zlib.crc32(campaign.encode(errors="replace")) % self.count

    async def listen(self) -> None:
        if self.folder is not None:
            address = self._address(self.index)
            self._server = await asyncio.start_unix_server(self._answer, address, backlog=2048)

    async def close(self) -> None:
        """Finishes the calls in hand."""
        if self._server is not None:
            self._server.close()
        while self._answering:
            await asyncio.sleep(0.01)

    async def ask(self, index: int, what: str, *arguments: Any) -> Any:
        try:
            reader, writer = await asyncio.open_unix_connection(self._address(index))
        except OSError:
            raise AbsentError(f"process {index} is not running") from None
        with closing(writer), suppress(OSError, msgspec.DecodeError):
            writer.write(msgspec.msgpack.encode((what, arguments)))
            writer.write_eof()
            return msgspec.msgpack.decode(await reader.read())
        raise StoreError("the process that had this request ended; send it again")

    async def ask_all(self, what: str) -> list[Any]:
        """Each one's answer in order, or None for one that gives none."""

        async def one(index: int) -> Any:
            if index == self.index:
                return await self.handlers[what]()
            with suppress(StoreError, TimeoutError):
                return await asyncio.wait_for(self.ask(index, what), _BRIEF_SECONDS)
            return None

        return await asyncio.gather(*map(one, range(self.count)))

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._answering += 1
        try:
            with closing(writer), suppress(OSError, msgspec.DecodeError, asyncio.CancelledError):
                what, arguments = msgspec.msgpack.decode(await reader.read())
                writer.write(msgspec.msgpack.encode(await self.handlers[what](*arguments)))
                await writer.drain()
        finally:
            self._answering -= 1

    def _address(self, index: int) -> str:
        return f"{self.folder}/{index}.socket"


@dataclass
class _Child:
    """The latest process that has had one number."""

    pid: int | None = None
    restarts: int = -1
    next_start: float = 0.0
    silent_looks: int | None = None
    """Looks since its last beat, or None before its first."""


class Processes:
    """Runs `count` forks, and starts again any that dies, or is silent for `timeout` seconds.

    `work` gets its peers, and a function to call every moment for as long as it serves.
    This process must have no thread and no open database.
    """

    def __init__(
        self, count: int, timeout: float, work: Callable[[Peers, Callable[[], None]], None]
    ) -> None:
        self._children = [_Child() for _ in range(count)]
        self._timeout, self._work = timeout, work
        self._folder, self._lifeline = _private_folder(), os.pipe()
        self._beats = mmap.mmap(-1, count)
        """Shared memory, in which each child sets its byte and this process clears it."""
        self._stopping, self._failed = threading.Event(), False

    def run(self) -> bool:
        """Until SIGTERM or SIGINT, or a failure at the start. True if all stopped in good order."""
        for number in _ENDING:
            signal.signal(number, lambda *_: self._stopping.set())
        while not (self._stopping.is_set() or self._failed):
            for index, child in enumerate(self._children):
                if child.pid is not None:
                    self._look_at(index, child, child.pid)
                elif time.monotonic() >= child.next_start:
                    self._start(index, child)
            time.sleep(_LOOK_SECONDS)
        running = [psutil.Process(each.pid) for each in self._children if each.pid is not None]
        for process in running:
            process.terminate()
            process.resume()
        ended, stuck = psutil.wait_procs(running, _STOP_SECONDS)
        for process in stuck:
            process.kill()
        shutil.rmtree(self._folder, ignore_errors=True)
        orderly = all(each.wait() in (0, -signal.SIGTERM) for each in ended)
        return orderly and not (stuck or self._failed)

    def _start(self, index: int, child: _Child) -> None:
        child.restarts, child.silent_looks = child.restarts + 1, None
        child.next_start, self._beats[index] = time.monotonic() + _SHORTEST_LIFE_SECONDS, 0
        # Or a signal could reach the child while it still has this process's handler.
        signal.pthread_sigmask(signal.SIG_BLOCK, _ENDING)
        child.pid = os.fork()
        if not child.pid:
            self._become(Peers(index, len(self._children), self._folder, child.restarts))
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDING)

    def _look_at(self, index: int, child: _Child, pid: int) -> None:
        """Silence is counted in looks, so a pause of the whole machine blames no child."""
        if self._beats[index]:
            self._beats[index] = child.silent_looks = 0
        ended, status = os.waitpid(pid, os.WNOHANG)
        if ended:
            child.pid, code = None, os.waitstatus_to_exitcode(status)
            level = logging.ERROR if code else logging.INFO
            logger.log(level, "a worker ended", extra={"worker": index, "code": code})
            # It has logged why it can't start, and its successors would fare no better.
            self._failed |= code > 0 and child.silent_looks is None and not child.restarts
        elif child.silent_looks is not None:
            child.silent_looks += 1
            if child.silent_looks == math.ceil(self._timeout / _LOOK_SECONDS):
                logger.error("a worker is frozen, and is killed", extra={"worker": index})
                os.kill(pid, signal.SIGKILL)

    def _become(self, peers: Peers) -> NoReturn:
        def beat() -> None:
            self._beats[peers.index] = 1

        code = 1
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDING)
            os.close(self._lifeline[1])
            threading.Thread(target=self._end_with_parent, name="lifeline", daemon=True).start()
            self._work(peers, beat)
            code = 0
        except Exception:
            logger.exception("a worker failed", extra={"worker": peers.index})
        finally:
            os._exit(code)

    def _end_with_parent(self) -> None:
        """SIGKILL of the parent is then a crash of the whole, which frees the port at once."""
        os.read(self._lifeline[0], 1)
        shutil.rmtree(self._folder, ignore_errors=True)
        os._exit(1)


def _private_folder() -> Path:
    """For the sockets, whose paths may have only about 100 bytes."""
    import fcntl

    short = len(os.fsencode(tempfile.gettempdir())) <= 60
    folder = tempfile.mkdtemp(prefix="online-robust-", dir=None if short else "/tmp")
    # systemd removes old temporary files, but none in a folder that is locked.
    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_SH)
    return Path(folder)
