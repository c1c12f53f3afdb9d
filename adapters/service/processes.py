"""The processes of one `serve --workers N`: how they are kept running, and call each other."""

import asyncio
import logging
import os
import shutil
import signal
import tempfile
import threading
import time
import zlib
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, NoReturn

import msgspec

from online_robust.adapters.storage.errors import StoreError

logger = logging.getLogger(__name__)

Handler = Callable[..., Awaitable[Any]]
_Line = tuple[asyncio.StreamReader, asyncio.StreamWriter]

_BRIEF_SECONDS = 5


class AbsentError(StoreError):
    """That process is starting or stopping, and was sent nothing."""


class Peers:
    """This process is number `index` of `count`. One alone has no `folder`."""

    def __init__(self, index: int = 0, count: int = 1, folder: Path | None = None) -> None:
        self.index, self.count, self.folder = index, count, folder
        self.handlers: dict[str, Handler] = {}
        self._idle: dict[int, list[_Line]] = defaultdict(list)
        self._server: asyncio.Server | None = None
        self._answering = 0

    def owner(self, campaign: str) -> int:
        """The one that keeps it in memory. Any other could, but would play every round again."""
        return zlib.crc32(campaign.encode(errors="replace")) % self.count

    async def listen(self) -> None:
        if self.folder is not None:
            self._server = await asyncio.start_unix_server(self._answer, self._address(self.index))

    async def close(self) -> None:
        """Finishes the calls in hand."""
        if self._server is not None:
            self._server.close()
        while self._answering:
            await asyncio.sleep(0.01)

    async def ask(self, index: int, what: str, *arguments: Any) -> Any:
        reader, writer = await self._line(index)
        try:
            _write(writer, (what, arguments))
            answer = await _read(reader)
        except BaseException as error:
            writer.close()
            if isinstance(error, OSError | EOFError):
                raise StoreError("the process that had this request ended; send it again") from None
            raise
        self._idle[index].append((reader, writer))
        return answer

    async def ask_all(self, what: str) -> list[Any]:
        """Each one's answer in order, or None for one that gives none."""

        async def one(index: int) -> Any:
            if index == self.index:
                return await self.handlers[what]()
            with suppress(StoreError, TimeoutError):
                return await asyncio.wait_for(self.ask(index, what), _BRIEF_SECONDS)
            return None

        return await asyncio.gather(*map(one, range(self.count)))

    async def _line(self, index: int) -> _Line:
        while self._idle[index]:
            reader, writer = self._idle[index].pop()
            if not (reader.at_eof() or writer.is_closing()):
                return reader, writer
            writer.close()
        try:
            return await asyncio.open_unix_connection(self._address(index))
        except OSError:
            raise AbsentError(f"process {index} is not running") from None

    async def _answer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with closing(writer), suppress(OSError, EOFError, asyncio.CancelledError):
            while True:
                what, arguments = await _read(reader)
                self._answering += 1
                try:
                    _write(writer, await self.handlers[what](*arguments))
                    await writer.drain()
                finally:
                    self._answering -= 1

    def _address(self, index: int) -> str:
        return f"{self.folder}/{index}.socket"


def _write(writer: asyncio.StreamWriter, content: Any) -> None:
    data = msgspec.msgpack.encode(content)
    writer.write(len(data).to_bytes(8) + data)


async def _read(reader: asyncio.StreamReader) -> Any:
    size = int.from_bytes(await reader.readexactly(8))
    return msgspec.msgpack.decode(await reader.readexactly(size))


_ENDING = {signal.SIGTERM, signal.SIGINT}
_SHORTEST_LIFE_SECONDS = 2


class Processes:
    """They are forks, so this process must have no thread and no open database."""

    def __init__(self, count: int, work: Callable[[Peers], None]) -> None:
        self._count, self._work = count, work
        self._folder = Path(tempfile.mkdtemp(prefix="online-robust-"))
        _keep_from_cleaning(self._folder)
        self._lifeline = os.pipe()
        self._running: dict[int, int] = {}

    def run(self) -> bool:
        """Until SIGTERM or SIGINT. True if they all stopped in good order."""
        stopping = threading.Event()
        for number in _ENDING:
            signal.signal(number, lambda *_: stopping.set())
        due = dict.fromkeys(range(self._count), 0.0)
        while not stopping.is_set():
            for index in sorted(due.keys() - self._running.values()):
                if time.monotonic() >= due[index]:
                    self._start(index)
                    due[index] = time.monotonic() + _SHORTEST_LIFE_SECONDS
            time.sleep(0.1)
            self._reap()
        for pid in self._running:
            os.kill(pid, signal.SIGTERM)
        statuses = [os.waitpid(pid, 0)[1] for pid in self._running]
        shutil.rmtree(self._folder, ignore_errors=True)
        return all(os.waitstatus_to_exitcode(each) in (0, -signal.SIGTERM) for each in statuses)

    def _start(self, index: int) -> None:
        # Or a signal could reach the child while it still has this process's handler.
        signal.pthread_sigmask(signal.SIG_BLOCK, _ENDING)
        if not (pid := os.fork()):
            self._become(index)
        self._running[pid] = index
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDING)

    def _reap(self) -> None:
        for pid in list(self._running):
            ended, status = os.waitpid(pid, os.WNOHANG)
            if ended:
                details = {
                    "worker": self._running.pop(pid),
                    "code": os.waitstatus_to_exitcode(status),
                }
                logger.log(
                    logging.ERROR if status else logging.INFO, "a worker ended", extra=details
                )

    def _become(self, index: int) -> NoReturn:
        code = 1
        try:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _ENDING)
            os.close(self._lifeline[1])
            threading.Thread(target=self._end_with_parent, name="lifeline", daemon=True).start()
            self._work(Peers(index, self._count, self._folder))
            code = 0
        except Exception:
            logger.exception("a worker failed", extra={"worker": index})
        finally:
            os._exit(code)

    def _end_with_parent(self) -> None:
        """SIGKILL of the parent is then a crash of the whole, which frees the port at once."""
        os.read(self._lifeline[0], 1)
        shutil.rmtree(self._folder, ignore_errors=True)
        os._exit(1)


def _keep_from_cleaning(folder: Path) -> None:
    """systemd removes old temporary files, but none in a folder that is locked."""
    import fcntl

    fcntl.flock(os.open(folder, os.O_RDONLY), fcntl.LOCK_SH)
