"""A SQLite file. Writes that arrive together share one wait for the disk."""

import sqlite3
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from online_robust.adapters.storage.database import POOL, Connection, Database
from online_robust.errors import InputError

_OLDEST = (3, 24)
_SETTINGS = (
    "PRAGMA journal_mode = WAL",
    "PRAGMA synchronous = FULL",
    # On macOS a plain fsync leaves the data in the drive's cache.
    "PRAGMA fullfsync = ON",
    "PRAGMA journal_size_limit = 8388608",
)
_LARGEST_GROUP = 64
_LARGE_BYTES = 4 << 20


class _Group:
    """Writes in one transaction, each under a savepoint of its own."""

    def __init__(self) -> None:
        self.size = 0
        self.ended = threading.Event()
        self.error: BaseException | None = None
        self.held = ExitStack()


class Sqlite(Database):
    """Processes that share the folder `locks` queue there; SQLite's own wait sleeps and retries."""

    is_file, _driver_error = True, sqlite3.Error

    def __init__(self, path: str, timeout: float, locks: Path | None) -> None:
        if sqlite3.sqlite_version_info < _OLDEST:
            raise InputError(
                f"this Python has SQLite {sqlite3.sqlite_version}, and the service needs 3.24;"
                " use a newer Python, or --state postgresql://USER@HOST/NAME"
            )
        if not path or path == ":memory:":
            raise InputError(
                "the state must be kept in a file, or acknowledged rounds could be lost"
            )
        if not Path(path).parent.is_dir():
            raise InputError(f"{path}: its folder does not exist")
        self.name, self._locks = path, locks
        pool = POOL | {"max_overflow": -1, "connect_args": {"timeout": timeout}}
        self._engine = sa.create_engine(sa.URL.create("sqlite", database=path), **pool)
        sa.event.listen(self._engine, "connect", _configure)
        self._writer: Connection | None = None
        self._group: _Group | None = None
        self._turn = threading.Lock()
        self._queued: set[int] = set()
        self._readers: list[Connection] = []

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        """Idle connections are kept here: going through the pool costs more than most reads."""
        with self._translating():
            try:
                connection = self._readers.pop()
            except IndexError:
                connection = Connection(self._engine.connect())
            try:
                yield connection
            except BaseException:
                connection.pooled.close()
                raise
            self._readers.append(connection)

    @contextmanager
    def writing(self, reserved: Connection | None = None) -> Iterator[Connection]:
        """The last of the threads that are queued commits for them all."""
        arrived = monotonic()
        self._queued.add(threading.get_ident())
        with self._translating(writes=True):
            with self._turn:
                self._queued.discard(threading.get_ident())
                group = self._group = self._group or _Group()
                try:
                    yield from self._as_part_of(group, arrived)
                except (sqlite3.Error, SQLAlchemyError) as error:
                    # After a full disk, for one, SQLite may have undone the whole transaction.
                    group.error = error
                    raise
                finally:
                    if group.error or not self._queued or group.size >= _LARGEST_GROUP:
                        self._end(group)
            group.ended.wait()
            if group.error is not None:
                raise group.error

    def _as_part_of(self, group: _Group, arrived: float) -> Iterator[Connection]:
        writer = self._writer = self._writer or Connection(self._engine.connect())
        group.size += 1
        if not writer.driver.in_transaction:
            self._begin(writer, group, arrived)
        # The commit releases it.
        writer.run("SAVEPOINT one")
        try:
            yield writer
        except BaseException:
            if writer.driver.in_transaction:
                writer.run("ROLLBACK TO one")
            else:
                group.error = sqlite3.OperationalError("it undid a transaction; try again")
            raise

    def _begin(self, writer: Connection, group: _Group, arrived: float) -> None:
        if self._silent_at > arrived:
            raise sqlite3.OperationalError("another program keeps it locked")
        group.held.enter_context(self._locked("writing"))
        try:
            writer.run("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                self._silent_at = monotonic()
            raise

    def _end(self, group: _Group) -> None:
        self._group = None
        try:
            if group.error is None and self._writer is not None:
                self._writer.driver.commit()
        except BaseException as error:
            group.error = error
        finally:
            # A connection keeps a copy of the values that each statement last had.
            if group.error is not None or (self._writer and self._writer.largest > _LARGE_BYTES):
                self._drop_writer()
            group.held.close()
            group.ended.set()

    def _drop_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            with suppress(sqlite3.Error, SQLAlchemyError):
                writer.pooled.invalidate()
                writer.pooled.close()

    @contextmanager
    def reserving(self, name: str) -> Iterator[Connection]:
        with self._locked(name), self.reading() as connection:
            yield connection

    def prepare(self, connection: Connection) -> None:
        """A write has the file to itself already."""

    def close(self) -> None:
        with self._turn:
            self._drop_writer()
        while self._readers:
            self._readers.pop().pooled.close()
        super().close()

    @contextmanager
    def _locked(self, name: str) -> Iterator[None]:
        if self._locks is None or sys.platform == "win32":
            yield
            return
        import fcntl

        with (self._locks / f"{name}.lock").open("ab", buffering=0) as file:
            fcntl.flock(file, fcntl.LOCK_EX)
            yield


def _configure(connection: Any, _: object) -> None:
    for setting in _SETTINGS:
        connection.execute(setting)
