"""The system's PostgreSQL, started in a folder of its own, which also holds its only socket."""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path

import psycopg

from support.service_servers import eventually, free_port

MISSING = "needs PostgreSQL's initdb on PATH, or: apt-get install postgresql"


def programs():
    """The folder of PostgreSQL's programs, or None. Debian keeps them off PATH."""
    found = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"), reverse=True)
    if on_path := shutil.which("initdb"):
        found.append(Path(on_path).resolve())
    # A package of the client alone may have initdb too.
    return next((each.parent for each in found if each.with_name("postgres").exists()), None)


def unprivileged():
    """Arguments for `subprocess`, since neither PostgreSQL nor PgBouncer runs as root."""
    if os.geteuid() != 0:
        return {}
    nobody = pwd.getpwnam("nobody")
    return {"user": nobody.pw_uid, "group": nobody.pw_gid, "extra_groups": []}


class Postgres:
    """Without `fsync` it still loses nothing in a `crash`, and recovers far sooner."""

    def __init__(self, fsync=True):
        self.programs, self._fsync = programs(), fsync
        assert self.programs, MISSING
        self.folder, self.port = Path(tempfile.mkdtemp()), free_port()
        if owner := unprivileged():
            os.chown(self.folder, owner["user"], owner["group"])
        options = "--username=postgres", "--auth=trust", "--encoding=UTF8", "--no-locale"
        assert self._run("initdb", "--no-sync", *options).wait() == 0, self._log()
        self.start()

    def _run(self, program, *options):
        command = [self.programs / program, "-D", self.folder / "data", *options]
        with (self.folder / "log").open("a") as log:
            return subprocess.Popen(
                command, cwd=self.folder, stdout=log, stderr=log, **unprivileged()
            )

    def _log(self):
        return (self.folder / "log").read_text()

    def _url(self, name):
        return f"postgresql://postgres@/{name}?host={self.folder}&port={self.port}"

    def _answers(self):
        assert self._process.poll() is None, self._log()
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True

    def start(self):
        place = "-h", "", "-k", self.folder, "-p", str(self.port)
        self._process = self._run("postgres", *place, f"--fsync={self._fsync}")
        self.pid = self._process.pid
        eventually(self._answers, "PostgreSQL")

    def new_database(self, encoding="UTF8"):
        name = f"test_{secrets.token_hex(4)}"
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} ENCODING {encoding} TEMPLATE template0")
        return self._url(name)

    def crash(self):
        """No checkpoint and no goodbye, as when it is killed."""
        self._process.send_signal(signal.SIGQUIT)
        self._process.wait()

    def close(self):
        # A clean stop would first write out every test's database.
        self.crash()
        shutil.rmtree(self.folder)
