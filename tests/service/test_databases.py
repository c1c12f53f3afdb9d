"""The service on databases as operators set them up."""

import os
import signal
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest
import sqlalchemy as sa

from online_robust.adapters.storage import campaigns, offsets, outbox, schema
from online_robust.adapters.storage.errors import StaleError, StoreError
from online_robust.adapters.storage.opening import open_database
from online_robust.errors import InputError, NotFoundError
from support.service_pooler import Pooler
from support.service_rounds import body, definition, expected
from support.service_servers import eventually, free_port

FORMAT_1 = Path(__file__).parents[1] / "upgrades" / "format-1" / "service.db"


def commit_of(name, key):
    return campaigns.Commit(name, campaigns.Head(key, 1), b"entry", b"decision", b"summary")


def test_nothing_is_asked_of_sqlite_that_3_34_lacks(tmp_path):
    statements = []
    with (
        closing(open_database(str(tmp_path / "state.db"))) as database,
        database.writing() as connection,
    ):
        connection.driver.set_trace_callback(statements.append)
        campaigns.write(connection, commit_of("c", 1))
        outbox.add(connection, [outbox.Message("decisions", b"c", b"{}")])
        assert [offsets.claim(connection, "t", 0, 5).epoch for _ in range(2)] == [1, 2]
        campaigns.delete(connection, "c")
        with pytest.raises(NotFoundError):
            campaigns.delete(connection, "c")
    assert len(statements) > 10
    assert not [each for each in statements if "RETURNING" in each.upper()]


def test_a_sqlite_that_is_too_old_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 22, 0))
    with pytest.raises(InputError, match=r"needs 3\.24"):
        open_database(str(tmp_path / "state.db"))


def test_writes_that_share_a_commit_are_stored_on_return_and_fail_apart(tmp_path):
    path, statements = tmp_path / "state.db", []

    def write(number):
        with database.writing() as connection:
            campaigns.write(connection, commit_of(f"c{number}", number))
            if number == 1:
                connection.driver.set_trace_callback(statements.append)
                first.set()
                eventually(lambda: len(database._queued) == 5)
            if number % 2 == 0:
                raise StaleError
        with closing(sqlite3.connect(path)) as other:
            return other.execute("SELECT id FROM online_robust_campaigns ORDER BY 1").fetchall()

    first = threading.Event()
    with closing(open_database(str(path))) as database, ThreadPoolExecutor(6) as pool:
        writes = [pool.submit(write, 1)]
        first.wait()
        writes += [pool.submit(write, number) for number in range(2, 7)]
        assert [each.result() for each in writes[::2]] == [[(1,), (3,), (5,)]] * 3
        assert all(isinstance(each.exception(), StaleError) for each in writes[1::2])
    assert statements.count("COMMIT") == 1


def test_a_sqlite_file_that_is_kept_locked_fails_all_who_wait_at_once(tmp_path):
    def write(number):
        with database.writing() as connection:
            campaigns.write(connection, commit_of(f"c{number}", number))

    path = tmp_path / "state.db"
    with closing(open_database(str(path), timeout=0.3)) as database:
        with closing(sqlite3.connect(path)) as other, ThreadPoolExecutor(8) as pool:
            other.execute("BEGIN IMMEDIATE")
            failures = [each.exception() for each in [pool.submit(write, at) for at in range(8)]]
        assert all(isinstance(each, StoreError) for each in failures)
        assert any("keeps it locked" in str(each) for each in failures)
        write(1)


def test_a_connection_that_wrote_a_large_value_is_not_kept(tmp_path):
    drivers = []
    with closing(open_database(str(tmp_path / "state.db"))) as database:
        for key, size in enumerate([10, 5 << 20, 10]):
            with database.writing() as connection:
                drivers.append(connection.driver)
                campaigns.write(connection, commit_of(f"c{key}", key)._replace(entry=bytes(size)))
        with database.reading() as connection:
            sizes = connection.column(f"SELECT length(data) FROM {schema.log} ORDER BY campaign")
    assert sizes == [10, 5 << 20, 10]
    assert drivers[0] is drivers[1] is not drivers[2]


def test_format_1_is_migrated_on_postgresql(postgres):
    url, old = postgres.new_database(), sa.MetaData()
    with closing(sqlite3.connect(f"file:{FORMAT_1}?immutable=1", uri=True)) as saved:
        rows = {}
        for table in schema.metadata.sorted_tables:
            names = [row[1] for row in saved.execute(f"PRAGMA table_info({table.name})")]
            if names:
                columns = [table.c[name]._copy() for name in names]
                found = saved.execute(f"SELECT * FROM {table.name}")
                rows[sa.Table(table.name, old, *columns)] = [
                    dict(zip(names, row, strict=True)) for row in found
                ]
    engine = sa.create_engine(url.replace("://", "+psycopg://"), poolclass=sa.NullPool)
    with engine.begin() as connection:
        old.create_all(connection)
        for table, found in rows.items():
            if found:
                connection.execute(table.insert(), found)
    with closing(open_database(url)) as database, database.writing() as connection:
        assert connection.value(f"SELECT * FROM {schema.stored_format}") == schema.FORMAT
        assert offsets.claim(connection, "online-robust.rounds", 0, 0).position == 12
        assert len(outbox.oldest(connection, "decisions", ())) == outbox.waiting(connection) > 0
        assert len(campaigns.summaries(connection)) == 3


def test_a_postgresql_encoding_that_lacks_characters_is_refused_at_the_start(postgres):
    with pytest.raises(InputError, match=r"encoding LATIN1.*--encoding UTF8"):
        open_database(postgres.new_database("LATIN1"))


@pytest.mark.parametrize("encoding", ["UTF8", "SQL_ASCII"])
def test_any_name_is_stored_whatever_encoding_the_client_is_set_to(start, postgres, encoding):
    worker = start(state=postgres.new_database(encoding), PGCLIENTENCODING="LATIN1")
    worker.create("春", definition())
    worker.reveal("春", body(1))
    assert [each["name"] for each in worker.get("campaigns")["campaigns"]] == ["春"]


def test_a_postgresql_that_refuses_writes_is_not_ready_until_it_takes_them(start, postgres):
    def set_read_only(value):
        with psycopg.connect(url, autocommit=True) as other:
            other.execute("SET default_transaction_read_only = off")
            name = other.info.dbname
            other.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = {value}")
            other.execute(
                "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity"
                " WHERE datname = current_database() AND pid <> pg_backend_pid()"
            )

    url = postgres.new_database()
    worker = start(state=url)
    set_read_only("on")
    worker.call("PUT", "campaigns/c", definition(), [503])
    assert worker.http.get("/readyz").json() == {"database": "unavailable"}
    set_read_only("off")
    worker.await_ready()


@pytest.mark.skipif(not Pooler.program(), reason="needs PgBouncer: apt-get install pgbouncer")
def test_pgbouncer_in_transaction_mode_with_one_session(start, postgres, topics, closer):
    pooler = closer(Pooler(postgres))
    url = pooler.url(postgres.new_database())
    worker, names = start(*topics.options(), state=url), ["a", "b", "c"]

    def play(name):
        worker.create(name, definition())
        for number in range(1, 9):
            worker.reveal(name, body(number))

    with ThreadPoolExecutor() as pool:
        list(pool.map(play, names))
    topics.send_rounds(names, 9, 10)
    for name in names:
        assert topics.await_decisions(name, 10) == expected(10)
    with psycopg.connect(url) as other:
        assert other.execute("SHOW statement_timeout").fetchone() == ("0",)
        assert other.execute("SHOW idle_in_transaction_session_timeout").fetchone() == ("0",)
        assert not other.execute("SELECT * FROM pg_prepared_statements").fetchall()
    assert not [entry for entry in worker.logged() if entry["level"] == "error"]


@contextmanager
def frozen(processes):
    try:
        for process in processes:
            os.kill(process, signal.SIGSTOP)
        yield
    finally:
        for process in processes:
            os.kill(process, signal.SIGCONT)


def test_a_frozen_postgresql_gets_503_also_for_requests_that_queue(start, postgres):
    worker = start("--database-timeout", 1, state=postgres.new_database())
    worker.create("c", definition())
    with psycopg.connect(worker.state) as own:
        query = (
            "SELECT pid FROM pg_stat_activity"
            " WHERE datname = current_database() AND application_name = 'online-robust'"
        )
        sessions = [pid for (pid,) in own.execute(query)]
    with frozen([postgres.pid, *sessions]), ThreadPoolExecutor(61) as pool:
        ready = pool.submit(worker.http.get, "/readyz")
        # If each waited for its own time-out, the last would outlast the client's patience.
        posts = [
            pool.submit(worker.call, "POST", "campaigns/c/rounds", body(1), [503])
            for _ in range(60)
        ]
        assert {post.result()["reason"] for post in posts} == {"unavailable"}
        assert ready.result().status_code == 503
    worker.await_ready()
    assert worker.reveal("c", body(1))["round"] == 1


@pytest.mark.parametrize(
    ("form", "shown"),
    [
        (
            "postgresql://postgres:hidden@127.0.0.1:{dead},{socket}:{port}/{name}",
            "127.0.0.1:{dead},",
        ),
        ("postgres://postgres@/{name}?{place}&sslpassword=hidden&password=hidden", "/{name}"),
        ("postgresql+psycopg://postgres:hid/den%@/{name}?{place}", "postgres@"),
        ("host={folder} port={port} user=postgres dbname={name} password=hidden", "/{name}"),
    ],
)
def test_libpqs_forms_connect_and_show_no_secret(postgres, form, shown):
    given = psycopg.conninfo.conninfo_to_dict(postgres.new_database())
    folder, port = given["host"], given["port"]
    parts = {"name": given["dbname"], "folder": folder, "port": port, "dead": free_port()}
    parts |= {"socket": folder.replace("/", "%2F"), "place": f"host={folder}&port={port}"}
    with closing(open_database(form.format(**parts))) as database:
        assert shown.format(**parts) in database.name
        assert "hid" not in database.name


@pytest.mark.parametrize("url", ["postgresql://me:hidden@/x?hots=y", "postgresql://me:hidden@[/x"])
def test_a_url_that_cannot_be_read_is_not_quoted(url):
    with pytest.raises(InputError) as refusal:
        open_database(url)
    assert "hidden" not in str(refusal.value)


@pytest.mark.parametrize(("given", "used"), [("off", "on"), ("remote_apply", "remote_apply")])
def test_the_urls_settings_stand_but_a_commit_waits_for_the_disk(postgres, given, used, caplog):
    url = f"{postgres.new_database()}&connect_timeout=42&options=-csynchronous_commit%3D{given}"
    with closing(open_database(url)) as database:
        with database.writing() as connection:
            assert connection.value("SHOW synchronous_commit") == used
            assert connection.driver.info.get_parameters()["connect_timeout"] == "42"
        with database.reading() as connection:
            assert connection.value("SHOW synchronous_commit") == given
    assert "has fsync off" in caplog.text
