"""From what a user names to its bytes and its text: files, folders, pipes, archives, uploads."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from online_robust.adapters.readers.doubts import Doubt
from online_robust.adapters.readers.layout import Frame, LogPaths, Sources, Upload
from online_robust.errors import InputError, TooLargeError

CHUNK = 1 << 22
MOST_UNPACKED = 16 << 30
# Logs pack about 5 to 50 times. Only past the allowance is the ratio held against a file.
MOST_PACKING = 200
PACKING_ALLOWANCE = 128 << 20
_SUSPECT_PACKING = 20
_START = 4096

_PACKINGS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, ValueError)
_MARKED = ("utf-8-sig", "utf-16", "utf-32")
_ENCODINGS = ("utf-8", "cp1252", "utf-16-le", "utf-16-be", *_MARKED)
# What systems, spreadsheets and batch jobs leave beside the files that they write.
_LITTER = re.compile(r"\.|~\$|(_SUCCESS|__MACOSX|_(common_)?metadata|Thumbs\.db|desktop\.ini)$")


class File:
    """A file that can be read more than once: what comes down a pipe is kept on disk."""

    def __init__(self, path: str | os.PathLike[str], content: IO[bytes] | None = None) -> None:
        """`content`, if it is given, stands in for what is at `path`."""
        self.name, self.path = os.fspath(path), Path(path)
        self.suffix = Path(self.name.lower().removesuffix(".gz")).suffix
        self._vetted = False
        self._data: bytes | None = None
        if path == "-" and content is None:
            self.name, content = "standard input", sys.stdin.buffer
        try:
            if isinstance(content, io.BytesIO):
                self._data = content.getvalue()
            elif content is not None:
                self._keep(content)
            elif not self.path.is_file():
                with self.path.open("rb") as pipe:
                    self._keep(pipe)
            with self.open() as file:
                self._magic, self.size = file.read(16), file.seek(0, os.SEEK_END)
        except OSError as error:
            raise self.error(error.strerror) from None

    def error(self, reason: object, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self.name}: {reason}")

    def open(self) -> IO[bytes]:
        """The bytes as they are stored."""
        return self.path.open("rb") if self._data is None else io.BytesIO(self._data)

    def _keep(self, pipe: IO[bytes]) -> None:
        # A device can be endless, and its first bytes show that it holds no log.
        first = pipe.read(CHUNK)
        if first.startswith(bytes(8)):
            raise self.error("this is not a text file")
        with tempfile.NamedTemporaryFile(prefix="online-robust-", delete=False) as copy:
            self.path = Path(copy.name)
            weakref.finalize(self, self.path.unlink, missing_ok=True)
            copy.write(first)
            while chunk := pipe.read(CHUNK):
                copy.write(chunk)
                if copy.tell() > MOST_UNPACKED:
                    raise self.error(f"more than {MOST_UNPACKED >> 30} GB", TooLargeError)

    @cached_property
    def start(self) -> bytes:
        """The first bytes, unpacked."""
        return next(self.chunks(_START), b"")

    @property
    def is_blank(self) -> bool:
        short = not self.is_workbook and len(self.start) < _START
        return short and not self.start.removeprefix(codecs.BOM_UTF8).strip()

    @property
    def is_parquet(self) -> bool:
        return self.start.startswith(b"PAR1\x15")

    @cached_property
    def is_workbook(self) -> bool:
        if self._magic.startswith(b"\xd0\xcf\x11\xe0"):
            raise self.error("this is an old or a locked workbook; save it as .xlsx or CSV")
        if not self._magic.startswith(b"PK\x03\x04"):
            return False
        with self.unpacking() as file:
            return "xl/workbook.xml" in zipfile.ZipFile(file).namelist()

    def chunks(self, size: int = 0) -> Iterator[bytes]:
        """The unpacked bytes, `size` at a time."""
        with self.unpacking() as file, self._unpacker(file) as stream:
            while chunk := stream.read(size or CHUNK):
                if stream is not file:
                    self.check_unpacked(stream.tell(), file.tell())
                if stream.tell() > _SUSPECT_PACKING * file.tell() and not self._vetted:
                    # Unpacking is far quicker than parsing, so a refusal comes sooner this way.
                    self._vetted = True
                    deque(self.chunks(), maxlen=0)
                yield chunk

    def check_unpacked(self, unpacked: int, packed: int) -> None:
        if unpacked > min(MOST_UNPACKED, max(PACKING_ALLOWANCE, MOST_PACKING * packed)):
            most = f"{MOST_PACKING} times its size or {MOST_UNPACKED >> 30} GB"
            reason = f"it unpacks to more than {most}; if that is right, unpack it first"
            raise self.error(reason, TooLargeError)

    @contextmanager
    def unpacking(self) -> Iterator[IO[bytes]]:
        """The stored bytes, in a block that turns the unpackers' many errors into one."""
        try:
            with self.open() as file:
                yield file
        except InputError:
            raise
        except _DAMAGE as error:
            raise self.error(f"the file is damaged or cut short ({error})") from None
        except RuntimeError as error:
            reason = "it needs a password" if "password" in str(error) else error
            raise self.error(f"can't be unpacked: {reason}") from None

    def _unpacker(self, file: IO[bytes]) -> Any:
        for magic, unpack in _PACKINGS.items():
            if re.match(magic, self._magic):
                return unpack(file)
        if not self._magic.startswith((b"PK\x03\x04", b"PK\x05\x06")) or self.suffix == ".npz":
            return file
        archive = zipfile.ZipFile(file)
        no_file = re.compile(r"/$|^__MACOSX/|(^|/)\.[^/]*$")
        members = [member for member in archive.infolist() if not no_file.search(member.filename)]
        if len(members) != 1:
            listed = "".join(f", {member.filename!r}" for member in members[:4])
            raise self.error(
                f"a zip file must hold one file, and this holds {len(members)}{listed}; unpack it,"
                " or if it is a spreadsheet, save it as .xlsx or CSV"
            )
        self.check_unpacked(members[0].file_size, members[0].compress_size)
        return archive.open(members[0])


class Block(NamedTuple):
    """Whole lines, each with its line feed; the first is line number `line`."""

    line: int
    text: bytes


class Text:
    """The lines of a file, in UTF-8. None may be longer than `longest` bytes.

    chardet names the `encoding` from the first bytes that are not ASCII. Until then it is None.
    """

    def __init__(self, file: File, encoding: str | None, longest: int) -> None:
        try:
            "a".encode(encoding or "ascii")
        except (LookupError, ValueError):
            raise InputError(f"`encoding=`: there is no text encoding {encoding!r}") from None
        self.file, self.longest, self.encoding, self._given = file, longest, encoding, encoding
        # A character that the start cuts in two is left for the whole chunk to show.
        if re.search(rb"[^\x01-\x7f]", file.start[:-3]):
            self.encoding = self._encoding_of(file.start)

    def _encoding_of(self, sample: bytes) -> str:
        """A byte-order mark overrules the given encoding, which may be meant for another file."""
        import chardet

        found = chardet.detect(
            sample, max_bytes=len(sample), include_encodings=_ENCODINGS, compat_names=False
        )["encoding"]
        return found if found in _MARKED else self._given or found or "utf-8"

    def _in_utf8(self) -> Iterator[bytes]:
        for chunk in (chunks := self.file.chunks()):
            if self.encoding is None and chunk.isascii():
                yield chunk
            else:
                self.encoding = self.encoding or self._encoding_of(chunk)
                yield from map(str.encode, codecs.iterdecode(chain([chunk], chunks), self.encoding))

    def opening(self) -> bytes:
        """The first few thousand bytes, for telling formats apart."""
        start = self.file.start.decode(self.encoding or "ascii", "replace")
        return start.replace("\r", "\n").encode(errors="replace")

    def blocks(self) -> Iterator[Block]:
        line, doubtful = 1, self._given is None
        try:
            for text in _whole_lines(self._in_utf8(), self.longest):
                self._check(line, text)
                if self.encoding is not None:
                    # Files that were joined end to end have a byte-order mark at each seam.
                    text = (b"\n" + text).replace(b"\n" + codecs.BOM_UTF8, b"\n")[1:]
                if doubtful and self.encoding == "cp1252" and not text.isascii():
                    lines = enumerate(text.decode().split("\n"), line)
                    at, own = next(each for each in lines if not each[1].isascii())
                    Doubt.ENCODING.warn(where=self.where(at), text=own)
                    doubtful = False
                yield Block(line, text)
                line += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                self._check(line, error.object if self.encoding == "utf-8" else b"")
                line += error.object.count(b"\n", 0, error.start)
            raise InputError(
                f"{self.where(line)}: this is not {self.encoding} text; name the file's encoding"
                " with `encoding=`, or save it again as UTF-8"
            ) from None

    def lines(self) -> Iterator[tuple[int, bytes]]:
        for block in self.blocks():
            # Many callers want the first few lines alone.
            for number, line in enumerate(io.BytesIO(block.text), block.line):
                yield number, line[:-1]

    def where(self, line: int) -> str:
        return f"{self.file.name}, line {line}"

    def _check(self, line: int, text: bytes) -> None:
        if (zero := text.find(0)) >= 0:
            where = self.where(line + text.count(b"\n", 0, zero))
            raise InputError(f"{where}: a zero byte; this is not text, so save it as CSV")
        start = 0
        while len(text) - start > self.longest:
            if (end := text.rfind(b"\n", start, start + self.longest + 1)) < 0:
                where = self.where(line + text.count(b"\n", 0, start))
                raise TooLargeError(f"{where}: longer than {self.longest >> 20} MB")
            start = end + 1


def _whole_lines(chunks: Iterator[bytes], longest: int) -> Iterator[bytes]:
    """Each ends in a line feed, whatever it ended in. It stops at one that is too long."""
    pending = b""
    for chunk in chunks:
        # A last carriage return may be half of a line end.
        if end := max(chunk.rfind(b"\n"), chunk.rfind(b"\r", 0, -1)) + 1:
            yield _with_line_feeds(b"".join([pending, memoryview(chunk)[:end]]))
            pending = chunk[end:]
        elif len(pending := pending + chunk) > longest and b"\r" not in pending:
            break
    # Old programs end a file with Ctrl-Z.
    if last := pending.removesuffix(b"\x1a"):
        yield _with_line_feeds(last + b"\n")


def _with_line_feeds(text: bytes) -> bytes:
    return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text


class Inputs(NamedTuple):
    """Opened sources, which can be read again even if they came down a pipe."""

    name: str
    parts: list[File | Frame]


def inputs_of(sources: Sources | File | Inputs) -> Inputs:
    if isinstance(sources, Inputs):
        return sources
    if isinstance(sources, LogPaths):
        sources = sources.paths
    given: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    parts: dict[object, File | Frame] = {}
    for source in given:
        if isinstance(source, str | os.PathLike):
            # A file that is named twice, or alone and in its folder, is read once.
            for path in paths_in(source):
                if (key := os.path.realpath(path)) not in parts:
                    parts[key] = File(path)
        elif isinstance(source, Upload):
            parts[len(parts)] = File(source.name, io.BytesIO(source.data))
        elif isinstance(source, File) or is_in_memory(source):
            parts[len(parts)] = source
        else:
            got = "a list that holds " * (source is not sources) + f"a {type(source).__name__}"
            raise InputError(f"expected a path or a data frame; got {got}")
    if not parts:
        raise InputError("there is no file to read: the list is empty")
    first, *others = parts.values()
    name = first.name if isinstance(first, File) else "the frame"
    if others:
        name = os.fspath(given[0]) if len(given) == 1 else f"{name} and {len(others):,} more"
    return Inputs(name, [first, *others])


def is_in_memory(source: object) -> bool:
    """Whether it is a data frame or a NetworkX graph."""
    return hasattr(type(source), "columns") or hasattr(type(source), "adj")


def paths_in(path: str | os.PathLike[str]) -> list[str]:
    """The path itself, or a folder's files at any depth, with day-9 before day-10."""
    if path == "-" or not os.fspath(path) or not Path(path).is_dir():
        return [os.fspath(path)]
    if found := sorted(_walk(os.fspath(path)), key=_in_natural_order):
        return found
    raise InputError(f"{os.fspath(path)}: the folder has no files")


def _walk(folder: str) -> Iterator[str]:
    for entry in list(os.scandir(folder)):
        if not _LITTER.match(entry.name):
            yield from _walk(entry.path) if entry.is_dir(follow_symlinks=False) else [entry.path]


def _in_natural_order(path: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path), path
