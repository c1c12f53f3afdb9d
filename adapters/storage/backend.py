"""What the two kinds of database have in common."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from typing import Any

import sqlalchemy as sa

POOL: dict[str, Any] = {
    "pool_size": 8,
    "max_overflow": 24,
    "pool_use_lifo": True,
    "hide_parameters": True,
    # Transactions are begun by hand, each with its own settings.
    "isolation_level": "AUTOCOMMIT",
}


class Backend(ABC):
    name: str
    """Holds no secret."""
    engine: sa.Engine
    driver_error: type[Exception]
    silent_at = 0.0
    """When a wait for an answer was last given up, by `time.monotonic`."""

    @abstractmethod
    def reading(self) -> AbstractContextManager[sa.Connection]:
        """Each statement sees what has been committed by then."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[sa.Connection]:
        """One transaction, on disk by the time the block is left."""

    @abstractmethod
    def reserving(self, name: str) -> AbstractContextManager[sa.Connection]:
        """A connection to read from, while other workers that ask for `name` wait."""

    @abstractmethod
    def writing_within(self, reserved: sa.Connection) -> AbstractContextManager[sa.Connection]:
        """A write that is on disk by the end of the reservation."""

    @abstractmethod
    def prepare(self, connection: sa.Connection) -> None:
        """Comes first in the transaction that makes the tables."""

    def close(self) -> None:
        self.engine.dispose()


class Sql:
    """A statement that goes straight to the driver, for those that every round runs.

    SQLAlchemy's work on such a statement takes several times as long as the database's.
    """

    def __init__(self, text: str) -> None:
        self._texts = {"sqlite": text, "postgresql": re.sub(r":(\w+)", r"%(\1)s", text)}

    def run(self, connection: sa.Connection, **values: Any) -> Any:
        """Gives the driver's cursor."""
        return driver_of(connection).execute(self._texts[connection.dialect.name], values)

    def run_each(self, connection: sa.Connection, rows: Sequence[Mapping[str, Any]]) -> None:
        if len(rows) == 1:
            self.run(connection, **rows[0])
        elif rows:
            driver_of(connection).cursor().executemany(self._texts[connection.dialect.name], rows)


def driver_of(connection: sa.Connection) -> Any:
    return connection.connection.dbapi_connection
