"""Opens a database, and makes its tables or brings those of an earlier release up to date."""

import re
from pathlib import Path

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError
from sqlalchemy.schema import CreateColumn

from online_robust.adapters.extras import require_extra
from online_robust.adapters.storage import outbox
from online_robust.adapters.storage.database import Connection, Database
from online_robust.adapters.storage.errors import StoreError
from online_robust.adapters.storage.schema import FORMAT, metadata, stored_format
from online_robust.adapters.storage.sqlite import Sqlite
from online_robust.errors import InputError, StateError

_POSTGRES = re.compile(r"postgres(ql)?(\+\w+)?://|\s*(host|hostaddr|dbname|service|user|port)\s*=")


def open_database(location: str, timeout: float = 15, locks: Path | None = None) -> Database:
    """A SQLite file, or a `postgresql://` URL.

    `timeout` is the longest wait for an answer or a lock, in seconds. `locks` is a folder that the
    processes of one `serve` share.
    """
    database: Database
    if _POSTGRES.match(location):
        require_extra("postgres", "psycopg")
        from online_robust.adapters.storage.postgres import Postgres

        database = Postgres(location, timeout)
    else:
        database = Sqlite(_file_of(location) if "://" in location else location, timeout, locks)
    try:
        with database.writing() as connection:
            database.prepare(connection)
            _bring_up_to_date(connection, database.name)
    except BaseException as error:
        database.close()
        if isinstance(error, StoreError):
            raise InputError(f"{database.name}: {error}") from None
        raise
    return database


def _file_of(location: str) -> str:
    try:
        url = sa.make_url(location)
    except (ArgumentError, ValueError):
        raise InputError("the state's URL can't be read; use postgresql://USER@HOST/NAME") from None
    if url.get_backend_name() != "sqlite":
        kind = url.drivername
        raise InputError(f"the state must be a file or a postgresql:// URL; got {kind}://")
    return url.database or ""


def _bring_up_to_date(connection: Connection, name: str) -> None:
    """In one transaction, so a crash half-way leaves the earlier format whole."""
    stored_format.create(connection.pooled, checkfirst=True)
    found = connection.value(f"SELECT version FROM {stored_format}")
    if found == FORMAT:
        return
    if found is not None and found > FORMAT:
        raise StateError(
            f"{name} has format {found}, and this release reads up to {FORMAT};"
            " upgrade online-robust"
        )
    metadata.create_all(connection.pooled)
    if found is not None:
        _add_columns(connection.pooled)
        outbox.label_all(connection)
    # Older releases can't read what is written from here on, so they must not start.
    connection.run(f"DELETE FROM {stored_format}")
    connection.run(f"INSERT INTO {stored_format} VALUES (?)", FORMAT)


def _add_columns(connection: sa.Connection) -> None:
    inspector = sa.inspect(connection)
    for table in metadata.sorted_tables:
        present = {column["name"] for column in inspector.get_columns(table.name)}
        for column in table.columns:
            if column.name not in present:
                definition = CreateColumn(column).compile(connection)
                connection.exec_driver_sql(f"ALTER TABLE {table} ADD COLUMN {definition}")
        for index in table.indexes:
            index.create(connection, checkfirst=True)
