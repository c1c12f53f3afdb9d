"""The file of decisions of a replay that is saved as it runs."""

import hashlib
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Self

from online_robust.adapters.reports.decisions import Columns, Line, is_csv, json_line
from online_robust.errors import InputError
from online_robust.notices import some_of
from online_robust.state import State

NO_DECISIONS: State = {"decisions": None, "decisions_length": None}


class SavedDecisions:
    """It is written in place, with a digest by which the saved state knows it."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._written = file, hashlib.sha256()
        self._columns: Columns | None = None
        self._without_column: set[str] = set()

    @classmethod
    @contextmanager
    def continued(
        cls, path: Path, saved: State, state_file: Path, groups: Callable[[], Sequence[str]]
    ) -> Iterator[Self]:
        """Cut back to the last save, since later lines will be written again."""
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: with --resume, decisions go to an ordinary file")
        with path.open("a+b") as file:
            made, begun = cls(file), bool(saved and file.tell())
            file.seek(0)
            if begun and made._digest_of(saved["decisions_length"] or 0) != saved["decisions"]:
                raise InputError(
                    f"{path} does not hold the decisions that were saved with {state_file};"
                    " name that file, or a new one for the rounds to come"
                )
            file.truncate()
            if begun and saved.get("columns") is not None:
                made._columns = Columns(saved["columns"])
            elif not begun and is_csv(path):
                made._columns = Columns(groups())
                made._write(made._columns.csv_header())
            yield made

    def add(self, line: Line) -> None:
        if self._columns is None:
            self._write(json_line(line))
            return
        self._without_column.update(line["rewards"].keys() - self._columns.groups)
        self._write(self._columns.csv_row(line))

    def warnings(self) -> list[str]:
        if not self._without_column:
            return []
        return [
            f"The file of decisions has no column for {some_of(sorted(self._without_column))},"
            " which came after it was begun. Name a new file to get a column for every group."
        ]

    def state(self) -> State:
        # The state must never be ahead of the decisions on disk.
        self._file.flush()
        os.fsync(self._file.fileno())
        state: State = {"decisions": self._written.digest(), "decisions_length": self._file.tell()}
        return state | {"columns": self._columns and list(self._columns.groups)}

    def _write(self, data: bytes) -> None:
        self._file.write(data)
        self._written.update(data)

    def _digest_of(self, length: int) -> bytes:
        while block := self._file.read(min(length, 1 << 20)):
            self._written.update(block)
            length -= len(block)
        return self._written.digest()
