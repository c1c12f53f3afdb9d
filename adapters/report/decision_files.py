"""The file that `--decisions` names: CSV if its name says so, and else JSON Lines."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import IO

import msgspec

from online_robust.adapters.files.output import replacing
from online_robust.adapters.report.decision_rows import Columns, Line

_IN_MEMORY = 1 << 22


def is_csv(path: str | PathLike[str]) -> bool:
    return Path(path).suffix.lower() == ".csv"


def json_line(line: Line) -> bytes:
    return msgspec.json.encode(line) + b"\n"


@contextmanager
def writing_decisions(path: str | PathLike[str]) -> Iterator[Callable[[Line], object]]:
    """Gives a function that takes each line. The file is replaced only if the block ends well."""
    with replacing(path) as file:
        if not is_csv(path):
            yield lambda line: file.write(json_line(line))
            return
        # The header names every group, so the rows wait until the last is known.
        with tempfile.SpooledTemporaryFile(_IN_MEMORY) as spool:
            yield lambda line: spool.write(json_line(line))
            file.writelines(Columns.of(_lines(spool)).csv(_lines(spool)))


def _lines(spool: IO[bytes]) -> Iterator[Line]:
    spool.seek(0)
    yield from map(msgspec.json.decode, spool)
