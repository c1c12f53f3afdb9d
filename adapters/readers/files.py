"""From what a user names to its bytes: files, folders, pipes, archives and uploads."""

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
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path, PurePosixPath
from typing import IO, Any, NamedTuple, cast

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
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, ValueError)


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
            raise InputError(f"{self.name}: {error.strerror}") from None

    def open(self) -> IO[bytes]:
        """The bytes as they are stored."""
        return self.path.open("rb") if self._data is None else io.BytesIO(self._data)

    def _keep(self, pipe: IO[bytes]) -> None:
        # A device can be endless, and its first bytes show that it holds no log.
        first = pipe.read(CHUNK)
        if first.startswith(bytes(8)):
            raise InputError(f"{self.name}: this is not a text file")
        with tempfile.NamedTemporaryFile(prefix="online-robust-", delete=False) as copy:
            self.path = Path(copy.name)
            weakref.finalize(self, self.path.unlink, missing_ok=True)
            copy.write(first)
            while chunk := pipe.read(CHUNK):
                copy.write(chunk)
                if copy.tell() > MOST_UNPACKED:
                    raise TooLargeError(f"{self.name}: more than {MOST_UNPACKED >> 30} GB")

    @cached_property
    def start(self) -> bytes:
        """The first bytes, unpacked."""
        with closing(self.chunks(_START)) as chunks:
            return next(chunks, b"")

    @property
    def is_blank(self) -> bool:
        if self.is_workbook:
            return False
        return len(self.start) < _START and not self.start.removeprefix(codecs.BOM_UTF8).strip()

    @property
    def is_parquet(self) -> bool:
        return self.start.startswith(b"PAR1\x15")

    @cached_property
    def is_workbook(self) -> bool:
        if self._magic.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                f"{self.name}: this is an old or a locked workbook; save it as .xlsx or CSV"
            )
        if not self._magic.startswith(b"PK\x03\x04"):
            return False
        with self.unpacking(), self.open() as file, zipfile.ZipFile(file) as archive:
            return "xl/workbook.xml" in archive.namelist()

    def chunks(self, size: int = 0) -> Generator[bytes, None, None]:
        """The unpacked bytes, `size` at a time."""
        for chunk, ratio in self._unpacked(size or CHUNK):
            if ratio > _SUSPECT_PACKING and not self._vetted:
                # Unpacking is far quicker than parsing, so a refusal comes sooner this way.
                deque(self._unpacked(CHUNK), maxlen=0)
                self._vetted = True
            yield chunk

    def _unpacked(self, size: int) -> Iterator[tuple[bytes, float]]:
        """Each chunk, with how many times the file has grown so far."""
        with self.unpacking(), ExitStack() as stack:
            file = stack.enter_context(self.open())
            stream, unpacked = stack.enter_context(self._unpacker(file, stack)), 0
            while chunk := stream.read(size):
                unpacked += len(chunk)
                if stream is not file:
                    self.check_unpacked(unpacked, file.tell())
                yield chunk, unpacked / file.tell()

    def check_unpacked(self, unpacked: int, packed: int) -> None:
        if unpacked > min(MOST_UNPACKED, max(PACKING_ALLOWANCE, MOST_PACKING * packed)):
            raise TooLargeError(
                f"{self.name}: it unpacks to more than {MOST_PACKING} times its size or"
                f" {MOST_UNPACKED >> 30} GB; if that is right, unpack it first"
            )

    @contextmanager
    def unpacking(self) -> Iterator[None]:
        """Turn the unpackers' many errors into one."""
        try:
            yield
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(f"{self.name}: the file is damaged or cut short ({error})") from None
        except RuntimeError as error:
            reason = "it needs a password" if "password" in str(error) else error
            raise InputError(f"{self.name}: can't be unpacked: {reason}") from None

    def _unpacker(self, file: IO[bytes], stack: ExitStack) -> IO[bytes]:
        for magic, unpack in _PACKINGS.items():
            if self._magic.startswith(magic):
                return cast(IO[bytes], unpack(file))
        if self._magic.startswith((b"PK\x03\x04", b"PK\x05\x06")) and self.suffix != ".npz":
            archive = stack.enter_context(zipfile.ZipFile(file))
            member = self._only_member(archive)
            self.check_unpacked(member.file_size, member.compress_size)
            return archive.open(member)
        return file

    def _only_member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo:
        members = [
            member
            for member in archive.infolist()
            if not member.filename.endswith("/")
            and not member.filename.startswith("__MACOSX/")
            and not PurePosixPath(member.filename).name.startswith(".")
        ]
        if len(members) != 1:
            listed = "".join(f", {member.filename!r}" for member in members[:4])
            raise InputError(
                f"{self.name}: a zip file must hold one file, and this holds {len(members)}{listed}"
                "; unpack it, or if it is a spreadsheet, save it as .xlsx or CSV"
            )
        return members[0]


# What systems, spreadsheets and batch jobs leave beside the files that they write.
_LITTER = re.compile(r"\.|~\$|(_SUCCESS|__MACOSX|_(common_)?metadata|Thumbs\.db|desktop\.ini)$")


class Inputs(NamedTuple):
    """Opened sources, which can be read again even if they came down a pipe."""

    name: str
    parts: list[File | Frame]


def inputs_of(sources: Sources | File | Inputs) -> Inputs:
    if isinstance(sources, Inputs):
        return sources
    if isinstance(sources, LogPaths):
        sources = sources.paths
    several = isinstance(sources, list | tuple)
    given: list[Any] = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not given:
        raise InputError("there is no file to read: the list is empty")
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
            got = f"a list that holds a {type(source).__name__}" if several else None
            raise InputError(
                f"expected a path or a data frame; got {got or f'a {type(source).__name__}'}"
            )
    first, *others = parts.values()
    name = first.name if isinstance(first, File) else "the frame"
    if len(given) == 1 and isinstance(given[0], str | os.PathLike) and others:
        name = os.fspath(given[0])
    elif others:
        name = f"{name} and {len(others):,} more"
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
    with os.scandir(folder) as entries:
        for entry in entries:
            if _LITTER.match(entry.name):
                continue
            if entry.is_dir(follow_symlinks=False):
                yield from _walk(entry.path)
            else:
                yield entry.path


def _in_natural_order(path: str) -> tuple[str, str]:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), path), path
