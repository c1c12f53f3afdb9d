"""Writing files: whole or not at all, never over an input, and with users' text kept as text."""

import math
import os
import re
import secrets
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import chain
from numbers import Number
from pathlib import Path
from typing import BinaryIO

from online_robust.errors import InputError


def refuse_overwrites(inputs: Iterable[str | None], outputs: Mapping[str, Path | None]) -> None:
    """`outputs` maps an option to its file. Pipes and devices may be shared."""
    paths = (each for path in inputs if path for each in getattr(path, "paths", [path]))
    taken = {os.path.realpath(path): "an input" for path in paths}
    folders = [Path(path) for path in taken if Path(path).is_dir()]
    for option, path in outputs.items():
        if path is None or (path.exists() and not path.is_file()):
            continue
        for folder in folders:
            if Path(os.path.realpath(path)).is_relative_to(folder) and path.name[:1] != ".":
                raise InputError(
                    f"{option} would write {path} into a folder whose files are all read as input"
                )
        if (owner := taken.setdefault(os.path.realpath(path), option)) != option:
            raise InputError(f"{option} would overwrite {path}, which is the file of {owner}")


_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_NEEDS_QUOTES = re.compile(r'^[#%]|[,;\t"\r\n]')


@contextmanager
def replacing(path: str | os.PathLike[str], draft: Path | None = None) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only if the block ends without an error.

    A link is followed, and the owner and the mode are kept. A pipe or device is written directly.
    Until then it is a `draft` beside the file, by default under a name of its own.
    """
    given = Path(path)
    if given.exists() and not given.is_file():
        with given.open("wb") as stream:
            yield stream
        return
    final = Path(os.path.realpath(given))
    draft = draft or final.with_name(f".{final.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        file = draft.open("xb")
    except OSError as error:
        raise InputError(f"{given}: can't be written: {error.strerror}") from None
    try:
        with file:
            if final.exists():
                _take_rights(draft, final.stat())
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(final)
        _sync_folder(final.parent)
    except OSError as error:
        error.filename = error.filename or str(given)
        raise
    finally:
        draft.unlink(missing_ok=True)


def _take_rights(path: Path, old: os.stat_result) -> None:
    if sys.platform != "win32":
        # Only root may give a file away, and others only to a group of their own.
        for owner in ((-1, old.st_gid), (old.st_uid, -1)):
            with suppress(OSError):
                os.chown(path, *owner)
    path.chmod(stat.S_IMODE(old.st_mode))


def _sync_folder(folder: Path) -> None:
    """Or a power cut could bring the old file back. Not every system lets a folder be synced."""
    with suppress(OSError):
        opened = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(opened)
        finally:
            os.close(opened)


def write_csv(
    path: str | os.PathLike[str], header: Iterable[str], rows: Iterable[Iterable[object]]
) -> None:
    """Write UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading `'`."""
    with replacing(path) as file:
        file.writelines(csv_line(cells).encode() for cells in chain([header], rows))


def csv_line(cells: Iterable[object]) -> str:
    return ",".join(map(_cell, cells)) + "\n"


def _cell(value: object) -> str:
    if isinstance(value, float) and math.isclose(
        short := float(f"{value:.10g}"), value, rel_tol=1e-14
    ):
        # What is left is the noise of sums, as in 0.24999999999999997.
        return str(short)
    if isinstance(value, Number):
        return str(value)
    text = "" if value is None else str(value)
    if text.startswith(("\t", "\r")) or text.lstrip().startswith(_FORMULA_STARTS):
        text = f"'{text}"
    # Some spreadsheets split at semicolons or tabs, which would start a new cell inside the text.
    if _NEEDS_QUOTES.search(text):
        return '"' + text.replace('"', '""') + '"'
    return text
