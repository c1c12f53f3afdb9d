"""A SQLite file. Writes that arrive together share one wait for the disk."""

import sqlite3
import sys
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from online_robust.adapters.storage.backend import POOL, Backend, driver_of
from online_robust.adapters.storage.errors import StoreError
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


class _Group:
    """Writes in one transaction, each under a savepoint of its own."""

    def __init__(self) -> None:
        self.size = 0
        self.ended = threading.Event()
        self.error: BaseException | None = None
        self.held = ExitStack()


class Sqlite(Backend):
    """Processes that share the folder `locks` queue there; SQLite's own wait sleeps and retries."""

    driver_error = sqlite3.Error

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
        url = sa.URL.create("sqlite", database=path)
        pool = POOL | {"max_overflow": -1, "connect_args": {"timeout": timeout}}
        self.engine = sa.create_engine(url, **pool)
        sa.event.listen(self.engine, "connect", _configure)
        self._writer: sa.Connection | None = None
        self._group: _Group | None = None
        self._turn = threading.Lock()
        self._queued: set[int] = set()
        self._readers: list[sa.Connection] = []

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        """Idle connections are kept here: going through the pool costs more than most reads."""
        try:
            connection = self._readers.pop()
        except IndexError:
            connection = self.engine.connect()
        try:
            yield connection
        except BaseException:
            connection.close()
            raise
        self._readers.append(connection)

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """The last of the threads that are queued commits for them all."""
        arrived = monotonic()
        self._queued.add(threading.get_ident())
        with self._turn:
            self._queued.discard(threading.get_ident())
            group = self._group = self._group or _Group()
            try:
                with self._joining(group, arrived) as connection:
                    yield connection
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

    @contextmanager
    def _joining(self, group: _Group, arrived: float) -> Iterator[sa.Connection]:
        connection = self._writer = self._writer or self.engine.connect()
        driver = driver_of(connection)
        group.size += 1
        if not driver.in_transaction:
            self._begin(driver, group, arrived)
        # The commit releases it.
        driver.execute("SAVEPOINT one")
        try:
            yield connection
        except BaseException:
            if driver.in_transaction:
                driver.execute("ROLLBACK TO one")
            else:
                group.error = StoreError("the database undid a transaction; try again")
            raise

    def _begin(self, driver: Any, group: _Group, arrived: float) -> None:
        if self.silent_at > arrived:
            raise StoreError("the database is unavailable: another program keeps it locked")
        group.held.enter_context(self._locked("writing"))
        try:
            driver.execute("BEGIN IMMEDIATE")
        except sqlite3.Error as error:
            if error.sqlite_errorname == "SQLITE_BUSY":
                self.silent_at = monotonic()
            raise

    def _end(self, group: _Group) -> None:
        self._group = None
        try:
            if group.error is None and self._writer is not None:
                driver_of(self._writer).commit()
        except BaseException as error:
            group.error = error
        finally:
            if group.error is not None:
                self._drop_writer()
            group.held.close()
            group.ended.set()

    def _drop_writer(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            with suppress(sqlite3.Error, SQLAlchemyError):
                writer.invalidate()
                writer.close()

    @contextmanager
    def reserving(self, name: str) -> Iterator[sa.Connection]:
        with self._locked(name), self.reading() as connection:
            yield connection

    def writing_within(self, reserved: sa.Connection) -> AbstractContextManager[sa.Connection]:
        return self.writing()

    def prepare(self, connection: sa.Connection) -> None:
        """A write has the file to itself already."""

    def close(self) -> None:
        with self._turn:
            self._drop_writer()
        while self._readers:
            self._readers.pop().close()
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
