"""Connections and transactions: what the two kinds of database have in common."""

import os
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import SQLAlchemyError

from online_robust.adapters.storage.errors import FullError, StoreError
from online_robust.adapters.storage.schema import stored_format, trial

POOL: dict[str, Any] = {
    "pool_size": 8,
    "max_overflow": 24,
    "pool_use_lifo": True,
    "hide_parameters": True,
    # Transactions are begun by hand, each with its own settings.
    "isolation_level": "AUTOCOMMIT",
}
_TRIAL_BYTES = 256 << 10
_FULL = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "53100")


class Connection:
    """Takes SQL that both databases understand, with `?` for each value.

    It goes straight to the driver, since SQLAlchemy's work on a statement takes several times as
    long as the database's.
    """

    def __init__(self, pooled: sa.Connection) -> None:
        self.pooled = pooled
        self.driver: Any = pooled.connection.dbapi_connection
        self._is_sqlite = pooled.dialect.name == "sqlite"
        self.largest = 0
        """The most bytes that it has written as one value."""

    def run(self, sql: str, *values: object) -> int:
        """Gives the number of rows that changed."""
        self.largest = max([self.largest, *(len(own) for own in values if isinstance(own, bytes))])
        return int(self.driver.execute(self._spelt(sql), values).rowcount)

    def run_each(self, sql: str, rows: list[tuple[Any, ...]]) -> None:
        if len(rows) == 1:
            self.run(sql, *rows[0])
        elif rows:
            self.driver.cursor().executemany(self._spelt(sql), rows)

    def rows(self, sql: str, *values: object) -> list[Any]:
        return list(self.driver.execute(self._spelt(sql), values).fetchall())

    def column(self, sql: str, *values: object) -> list[Any]:
        return [value for (value,) in self.rows(sql, *values)]

    def value(self, sql: str, *values: object) -> Any:
        """None if there is no row."""
        return next(iter(self.column(sql, *values)), None)

    def _spelt(self, sql: str) -> str:
        return sql if self._is_sqlite else sql.replace("%", "%%").replace("?", "%s")


class Database(ABC):
    """See `open_database`. Whatever goes wrong in it is raised as a `StoreError`."""

    name: str
    """Holds no secret."""
    is_file: bool
    _engine: sa.Engine
    _driver_error: type[Exception]
    _silent_at = 0.0
    """When a wait for an answer was last given up, by `time.monotonic`."""
    _write_failed = False

    @abstractmethod
    def reading(self) -> AbstractContextManager[Connection]:
        """Each statement sees what has been committed by then."""

    @abstractmethod
    def writing(self, reserved: Connection | None = None) -> AbstractContextManager[Connection]:
        """One transaction, on disk by the end of the block, or of a reservation around it."""

    @abstractmethod
    def reserving(self, name: str) -> AbstractContextManager[Connection]:
        """A connection to read from, while other workers that ask for `name` wait."""

    @abstractmethod
    def prepare(self, connection: Connection) -> None:
        """Comes first in the transaction that makes the tables."""

    def close(self) -> None:
        self._engine.dispose()

    def ping(self) -> None:
        with self.reading() as connection:
            connection.rows(f"SELECT version FROM {stored_format}")

    def check_writable(self) -> None:
        """After a write has failed, this tries one of its own until that works.

        It is a large one, since a full disk may still take a small one.
        """
        if self._write_failed:
            with self.writing() as connection:
                connection.run(f"INSERT INTO {trial} VALUES (?)", os.urandom(_TRIAL_BYTES))
            with self.writing() as connection:
                connection.run(f"DELETE FROM {trial}")
            self._write_failed = False

    def check_heard_since(self, moment: float) -> None:
        """So that requests that queued behind a time-out don't each wait for their own."""
        if self._silent_at > moment:
            raise StoreError("the database is unavailable: it has stopped answering")

    @contextmanager
    def _translating(self, *, writes: bool = False) -> Iterator[None]:
        try:
            yield
        except (SQLAlchemyError, self._driver_error) as error:
            self._write_failed |= writes
            cause = getattr(error, "orig", error)
            reason = " ".join(str(cause).split())
            code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None)
            if code in _FULL:
                message = f"the database's disk is full or can't be written: {reason}"
                raise FullError(message) from None
            raise StoreError(f"the database is unavailable: {reason}") from None
