"""Connections and transactions, with the settings that make a commit durable."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, SQLAlchemyError

from online_robust.adapters.extras import require_extra
from online_robust.adapters.store import schema
from online_robust.errors import InputError, StateError

_SQLITE_SETTINGS = (
    "PRAGMA busy_timeout = 10000",
    "PRAGMA journal_mode = WAL",
    "PRAGMA synchronous = FULL",
    "PRAGMA journal_size_limit = 8388608",
)
# The second one frees the locks of a worker that froze in the middle of a transaction.
_POSTGRES_SETTINGS = (
    "SET statement_timeout = '30s'",
    "SET idle_in_transaction_session_timeout = '20s'",
)
_SCHEMA_LOCK = 0x6F6E6C696E65


class StoreError(Exception):
    """The database can't be used now. A write may or may not have been made; repeating is safe."""


class FullError(StoreError):
    """The database has no room."""


class StaleError(Exception):
    """Another worker wrote first, so this write was refused whole."""


class Database:
    """A SQLite file, or a `postgresql://` URL. The tables are made if they are missing."""

    def __init__(self, location: str) -> None:
        url = _url(location)
        self.name = url.render_as_string() if "://" in location else location
        self._sqlite = url.get_backend_name() == "sqlite"
        options: dict[str, Any] = {"pool_size": 8, "max_overflow": 24, "hide_parameters": True}
        if not self._sqlite:
            # A password may also be given in the query.
            self.name = url.difference_update_query(["password"]).render_as_string()
            options |= {"pool_pre_ping": True, "connect_args": {"connect_timeout": 5}}
        self._engine = sa.create_engine(url, **options)
        sa.event.listen(self._engine, "connect", self._configure)
        # SQLite's own wait for its one write lock sleeps and retries, which is slow and unfair.
        self.turn: AbstractContextManager[Any] = threading.Lock() if self._sqlite else nullcontext()
        try:
            self._prepare()
        except StoreError as error:
            self.close()
            raise InputError(f"{self.name}: {error}") from None

    @contextmanager
    def reading(self) -> Iterator[sa.Connection]:
        with _translated(), self._engine.connect() as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sa.Connection]:
        """One transaction, on disk by the time the block is left."""
        with self.turn, _translated(), self._engine.begin() as connection:
            yield connection

    def ping(self) -> None:
        with self.reading() as connection:
            connection.execute(sa.select(schema.stored_format)).all()

    def close(self) -> None:
        self._engine.dispose()

    def _configure(self, connection: Any, _: object) -> None:
        for setting in _SQLITE_SETTINGS if self._sqlite else _POSTGRES_SETTINGS:
            connection.execute(setting)
        connection.commit()

    def _prepare(self) -> None:
        with self.writing() as connection:
            # Workers that start together take turns.
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE"
                if self._sqlite
                else f"SELECT pg_advisory_xact_lock({_SCHEMA_LOCK})"
            )
            schema.stored_format.create(connection, checkfirst=True)
            found = connection.scalar(sa.select(schema.stored_format))
            if found is None:
                schema.metadata.create_all(connection)
                connection.execute(schema.stored_format.insert().values(version=schema.FORMAT))
            elif found < schema.FORMAT:
                # Older releases can't read what is written from here on, so they must not start.
                schema.metadata.create_all(connection)
                connection.execute(schema.stored_format.update().values(version=schema.FORMAT))
            elif found > schema.FORMAT:
                raise StateError(
                    f"{self.name} has format {found}, and this release reads up to"
                    f" {schema.FORMAT}; upgrade online-robust"
                )


def _url(location: str) -> sa.URL:
    try:
        url = sa.make_url(location) if "://" in location else sa.URL.create("sqlite")
    except (ArgumentError, ValueError):
        raise InputError("the state's URL can't be read; use postgresql://USER@HOST/NAME") from None
    if url.get_backend_name() in ("postgres", "postgresql"):
        require_extra("postgres", "psycopg")
        return url.set(drivername="postgresql+psycopg")
    if url.get_backend_name() != "sqlite":
        raise InputError(
            f"the state must be a file or a postgresql:// URL; got {url.drivername}://"
        )
    path = url.database if "://" in location else location
    if not path or path == ":memory:":
        raise InputError("the state must be kept in a file, or acknowledged rounds could be lost")
    if not Path(path).parent.is_dir():
        raise InputError(f"{path}: its folder does not exist")
    return sa.URL.create("sqlite", database=path)


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except SQLAlchemyError as error:
        cause = getattr(error, "orig", error)
        reason = " ".join(str(cause).split())
        code = getattr(cause, "sqlite_errorname", None) or getattr(cause, "sqlstate", None)
        if code in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_SHMSIZE", "53100"):
            raise FullError(f"the database's disk is full or can't be written: {reason}") from None
        raise StoreError(f"the database is unavailable: {reason}") from None
