"""Any text file as UTF-8 with plain line ends, in blocks of whole lines."""

import codecs
import io
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from online_robust.adapters.readers.text.source import File
from online_robust.errors import InputError, TooLargeError
from online_robust.notices import notice

_STRAY = re.compile(r"[\udc80-\udcff]")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: None,
}


class Block(NamedTuple):
    """Whole lines, each with its line feed; the first is line number `line`."""

    line: int
    text: bytes


class Text:
    """The lines of a file. None may be longer than `longest` bytes."""

    def __init__(self, file: File, encoding: str | None, longest: int) -> None:
        self.file = file
        self.longest = longest
        self.encoding = _encoding_of(file.start, encoding)
        self.notes: Counter[str] = Counter()

    def opening(self) -> bytes:
        """The first few thousand bytes, for telling formats apart."""
        start = self.file.start.decode(self.encoding or "utf-8", "replace")
        return start.lstrip("\ufeff").replace("\r", "\n").encode(errors="replace")

    def blocks(self) -> Iterator[Block]:
        self.notes.clear()
        line, pending = 1, bytearray()
        for chunk in self._chunks():
            end = chunk.rfind(b"\n") + 1
            self._check_lengths(line, len(pending), chunk)
            if end:
                yield self._block(line, b"".join([pending, memoryview(chunk)[:end]]))
                line += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
                pending.clear()
            pending += chunk[end:]
        # Old Windows programs end a file with Ctrl-Z.
        if last := bytes(pending).removesuffix(b"\x1a"):
            yield self._block(line, last + b"\n")

    def lines(self) -> Iterator[tuple[int, bytes]]:
        for block in self.blocks():
            # Many callers want the first few lines alone.
            for number, line in enumerate(io.BytesIO(block.text), block.line):
                yield number, line[:-1]

    def _chunks(self) -> Iterator[bytes]:
        held = b""
        for chunk in self._recoded() if self.encoding else self.file.chunks():
            chunk, held = held + chunk, b""
            if b"\r" in chunk:
                if chunk.endswith(b"\r"):
                    chunk, held = chunk[:-1], b"\r"
                chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            yield chunk

    def _recoded(self) -> Iterator[bytes]:
        decoder = codecs.getincrementaldecoder(self.encoding or "utf-8")()
        try:
            for chunk in self.file.chunks():
                yield decoder.decode(chunk).encode()
            yield decoder.decode(b"", final=True).encode()
        except UnicodeError as error:
            raise InputError(
                f"{self.file.name}: this is not {self.encoding} text ({error});"
                " name its encoding with --encoding"
            ) from None

    def _check_lengths(self, line: int, pending: int, chunk: bytes) -> None:
        start = -pending
        while len(chunk) - start > self.longest:
            end = chunk.rfind(b"\n", max(start, 0), start + self.longest + 1)
            if end < 0:
                line += chunk.count(b"\n", 0, max(start, 0))
                raise TooLargeError(
                    f"{self.file.name}, line {line}: longer than {self.longest >> 20} MB"
                )
            start = end + 1

    def _block(self, line: int, text: bytes) -> Block:
        if (zero := text.find(b"\0")) >= 0:
            line += text.count(b"\n", 0, zero)
            raise InputError(
                f"{self.file.name}, line {line}: a zero byte; this is not text, so save it as CSV"
            )
        if not text.isascii():
            # Files that were joined end to end have a byte-order mark at each seam.
            text = text.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
            try:
                text.decode()
            except UnicodeDecodeError:
                text = b"\n".join(map(self._as_utf8, enumerate(text.split(b"\n"), line)))
        return Block(line, text)

    def _as_utf8(self, numbered: tuple[int, bytes]) -> bytes:
        line, text = numbered
        try:
            return text.decode().encode()
        except UnicodeDecodeError:
            self.notes["lines_read_as_windows_1252"] += 1
        try:
            decoded = _with_stray_bytes(text) or text.decode("cp1252")
        except UnicodeDecodeError:
            raise InputError(
                f"{self.file.name}, line {line}: neither UTF-8 nor Windows-1252 text;"
                " name its encoding with --encoding"
            ) from None
        if self.notes["lines_read_as_windows_1252"] == 1:
            notice(
                f"{self.file.name}, line {line} is not UTF-8, so it and any others like it were"
                f" read as Windows-1252: {decoded[:60]!r}. If that looks wrong, name the encoding"
                " with --encoding, such as cp1251, gbk or cp932; --encoding cp1252 confirms it."
            )
        return decoded.encode()


def _with_stray_bytes(text: bytes) -> str | None:
    """A line that is mostly UTF-8, with its few other bytes read as Windows-1252."""
    escaped = text.decode(errors="surrogateescape")
    strays = _STRAY.findall(escaped)
    if len(strays) > sum(not char.isascii() for char in escaped) - len(strays):
        return None
    return _STRAY.sub(lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252"), escaped)


def _encoding_of(start: bytes, given: str | None) -> str | None:
    """None stands for UTF-8, with Windows-1252 for the lines that are not."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, ValueError):
            raise InputError(f"--encoding: there is no text encoding {given!r}") from None
        return given
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 8 and min(even, odd) < max(even, odd) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
