"""PostgreSQL, directly or through a pooler that gives each transaction another session."""

import logging
import math
import os
import re
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import Any

import psycopg
import sqlalchemy as sa
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy.exc import ArgumentError

from online_robust.adapters.storage.database import POOL, Connection, Database
from online_robust.errors import InputError

logger = logging.getLogger(__name__)

_SCHEMA_LOCK = 0x6F6E6C696E65
_LOCK = "SELECT pg_advisory_xact_lock(?)"
_CONNECT_SECONDS = 5
# All of it ends with the transaction, so nothing reaches a pooler's other clients. The second
# time-out frees the locks of a worker that froze. Settings stronger than `on` are kept.
_BEGIN = """BEGIN ISOLATION LEVEL READ COMMITTED;
SET LOCAL statement_timeout = {statement};
SET LOCAL idle_in_transaction_session_timeout = {idle};
SELECT set_config('synchronous_commit', 'on', true)
WHERE current_setting('synchronous_commit') = 'off'"""


class _Impatient(psycopg.Connection[Any]):
    """Gives up on a silent server. One that froze still answers TCP's keepalives."""

    patience = math.inf
    on_silence: Callable[[], None]

    def wait(self, gen: Any, *arguments: Any, **named: Any) -> Any:
        return super().wait(self._bounded(gen), *arguments, **named)

    def _bounded(self, steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        heard = monotonic()
        try:
            wanted = next(steps)
            while monotonic() - heard <= self.patience:
                ready = yield wanted
                heard = monotonic() if ready else heard
                wanted = steps.send(ready)
        except StopIteration as done:
            return done.value
        self.on_silence()
        self.pgconn.finish()
        raise psycopg.OperationalError(f"no answer in {self.patience:g} seconds")


class Postgres(Database):
    """`location` is whatever libpq takes: a URL, or `key=value` pairs."""

    is_file, _driver_error = False, psycopg.Error

    def __init__(self, location: str, timeout: float) -> None:
        given = _parameters(location)
        self.name, self._timeout = _public_name(given), timeout
        self._parameters = _defaults(given, timeout) | given
        self._parameters["client_encoding"] = "UTF8"
        self._begin = _BEGIN.format(
            statement=math.ceil(timeout * 1000), idle=math.ceil((timeout + 5) * 1000)
        )
        pool = POOL | {"creator": self._connect, "pool_pre_ping": True, "pool_timeout": timeout}
        self._engine = sa.create_engine("postgresql+psycopg://", use_native_hstore=False, **pool)

    def _connect(self) -> _Impatient:
        try:
            # A prepared statement belongs to a session, which a pooler may not give us again.
            connection = _Impatient.connect(prepare_threshold=None, **self._parameters)
        except psycopg.errors.ConnectionTimeout:
            self._note_silence()
            raise
        # The server's own time-out comes first, if it is alive.
        connection.patience, connection.on_silence = self._timeout + 1, self._note_silence
        return connection

    def _note_silence(self) -> None:
        self._silent_at = monotonic()

    @contextmanager
    def reading(self) -> Iterator[Connection]:
        with self._translating(), self._engine.connect() as pooled:
            yield Connection(pooled)

    @contextmanager
    def writing(self, reserved: Connection | None = None) -> Iterator[Connection]:
        if reserved is not None:
            # A second connection could wait for ever on a small pool.
            yield reserved
            return
        with self._translating(writes=True), self._engine.begin() as pooled:
            connection = Connection(pooled)
            connection.driver.execute(self._begin)
            yield connection

    @contextmanager
    def reserving(self, name: str) -> Iterator[Connection]:
        with self.writing() as connection:
            connection.run(_LOCK, _SCHEMA_LOCK + 1 + zlib.crc32(name.encode()))
            yield connection

    def prepare(self, connection: Connection) -> None:
        # SQL_ASCII converts nothing, so it gives back the UTF-8 that it was given.
        encoding = connection.value("SHOW server_encoding")
        if encoding not in ("UTF8", "SQL_ASCII"):
            raise InputError(
                f"{self.name} has the encoding {encoding}, which can't hold every name; make a"
                " database with `createdb --encoding UTF8 --template template0`, and move anything"
                " that this one holds with `pg_dump`"
            )
        # Workers that start together take turns.
        connection.run(_LOCK, _SCHEMA_LOCK)
        if connection.value("SHOW fsync") == "off":
            logger.warning("PostgreSQL has fsync off, so a power cut can lose answered rounds")


def _parameters(location: str) -> dict[str, Any]:
    location = re.sub(r"^postgres(ql)?\+\w+://", "postgresql://", location)
    # Neither parser's message is shown, since it may quote a password.
    for parse in (conninfo_to_dict, _as_sqlalchemy_reads):
        try:
            found: dict[str, Any] = dict(parse(location))
        except (psycopg.Error, ArgumentError, ValueError):
            continue
        hosts, ports = str(found.get("host", "")).split(","), str(found.get("port", ""))
        if re.fullmatch(r"[\d,]*", ports) and not any(map(_is_misread, hosts)):
            return found
    raise InputError(
        "the state's URL can't be read; use postgresql://USER@HOST:PORT/NAME with libpq's"
        " parameters, and percent-encode any special character in a password"
    )


def _is_misread(host: str) -> bool:
    return not host.startswith("/") and (host.count(":") == 1 or "@" in host[1:])


def _as_sqlalchemy_reads(location: str) -> dict[str, Any]:
    """Release 1.0 took these: a password with a bare / or %, and ?host=a:1&host=b:2."""
    url = sa.make_url(location).set(drivername="postgresql+psycopg")
    return conninfo_to_dict(**url.get_dialect()().create_connect_args(url)[1])


def _defaults(given: dict[str, Any], timeout: float) -> dict[str, Any]:
    """What neither the URL, a service file nor the environment says."""
    if "service" in given or "PGSERVICE" in os.environ:
        return {}
    defaults: dict[str, Any] = {"fallback_application_name": "online-robust"}
    if "PGCONNECT_TIMEOUT" not in os.environ:
        defaults["connect_timeout"] = min(_CONNECT_SECONDS, math.ceil(timeout))
    if "," in given.get("host", "") and "PGTARGETSESSIONATTRS" not in os.environ:
        defaults["target_session_attrs"] = "read-write"
    return defaults


def _public_name(given: dict[str, Any]) -> str:
    """Only parts that are known to be no secret."""
    hosts, ports = given.get("host", "").split(","), str(given.get("port", "")).split(",")
    ports = ports * len(hosts) if len(ports) == 1 else ports
    places = [f"{host}:{port}" if port else host for host, port in zip(hosts, ports, strict=False)]
    user = f"{given['user']}@" if "user" in given else ""
    return f"postgresql://{user}{','.join(places)}/{given.get('dbname', '')}"
