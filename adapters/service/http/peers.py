"""Calls between the processes of one `serve --workers N`, over sockets in a private folder."""

import asyncio
import zlib
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import msgspec

from online_robust.adapters.storage.errors import StoreError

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
