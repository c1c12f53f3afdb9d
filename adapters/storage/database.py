"""Connections and transactions, on either kind of database."""

import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from online_robust.adapters.extras import require_extra
from online_robust.adapters.storage import migration, schema
from online_robust.adapters.storage.backend import Backend
from online_robust.adapters.storage.errors import FullError, StoreError
from online_robust.adapters.storage.sqlite import Sqlite
from online_robust.errors import InputError

_POSTGRES = re.compile(r"postgres(ql)?(\+\w+)?://|\s*(host|hostaddr|dbname|service|user|port)\s*=")
_TRIAL_BYTES = 256 << 10
_FULL = ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "53100")


class Database:
    """A SQLite file, or a `postgresql://` URL. The tables are made if they are missing.

    `timeout` is the longest wait for an answer or a lock, in seconds. `locks` is a folder that the
    processes of one `serve` share.
    """

    def __init__(self, location: str, timeout: float = 15, locks: Path | None = None) -> None:
        self._backend = _backend(location, timeout, locks)
        self.name, self.is_file = self._backend.name, not _POSTGRES.match(location)
        self._write_failed = False
        try:
            with self.writing() as connection:
                self._backend.prepare(connection)
                migration.bring_up_to_date(connection, self.name)
        except StoreError as error:
            self.close()
            raise InputError(f"{self.name}: {error}") from None
        except BaseException:
            self.close()
            raise

    def reading(self) -> AbstractContextManager[sa.Connection]:
        return self._translated(self._backend.reading())

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, on disk by the time the block is left."""
        try:
            with self._translated(self._backend.writing()) as connection:
                yield connection
        except StoreError:
            self._write_failed = True
            raise

    def reserving(self, name: str) -> AbstractContextManager[sa.Connection]:
        """A connection to read from, while other workers that ask for `name` wait."""
        return self._translated(self._backend.reserving(name))

    def writing_within(self, reserved: sa.Connection) -> AbstractContextManager[sa.Connection]:
        return self._backend.writing_within(reserved)

    def ping(self) -> None:
        with self.reading() as connection:
            connection.execute(sa.select(schema.stored_format)).all()

    def check_writable(self) -> None:
        """After a write has failed, this tries one of its own until that works.

        It is a large one, since a full disk may still take a small one.
        """
        if self._write_failed:
            with self.writing() as connection:
                connection.execute(schema.trial.insert().values(data=os.urandom(_TRIAL_BYTES)))
            with self.writing() as connection:
                connection.execute(schema.trial.delete())
            self._write_failed = False

    def check_heard_since(self, moment: float) -> None:
        """So that requests that queued behind a time-out don't each wait for their own."""
        if self._backend.silent_at > moment:
            raise StoreError("the database is unavailable: it has stopped answering")

    def close(self) -> None:
        self._backend.close()

    @contextmanager
    def _translated(self, use: AbstractContextManager[sa.Connection]) -> Iterator[sa.Connection]:
        try:
            with use as connection:
                yield connection
        except (SQLAlchemyError, self._backend.driver_error) as error:
            cause = getattr(error, "orig", error)
            reason = " ".join(str(cause).split())
            code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None)
            if code in _FULL:
                message = f"the database's disk is full or can't be written: {reason}"
                raise FullError(message) from None
            raise StoreError(f"the database is unavailable: {reason}") from None


def _backend(location: str, timeout: float, locks: Path | None) -> Backend:
    if _POSTGRES.match(location):
        require_extra("postgres", "psycopg")
        from online_robust.adapters.storage.postgres import Postgres

        return Postgres(location, timeout)
    if "://" not in location:
        return Sqlite(location, timeout, locks)
    try:
        url = sa.make_url(location)
    except (ArgumentError, ValueError):
        raise InputError("the state's URL can't be read; use postgresql://USER@HOST/NAME") from None
    if url.get_backend_name() != "sqlite":
        raise InputError(
            f"the state must be a file or a postgresql:// URL; got {url.drivername}://"
        )
    return Sqlite(url.database or "", timeout, locks)
