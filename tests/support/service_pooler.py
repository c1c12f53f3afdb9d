"""A real PgBouncer, in transaction mode, whose clients all share one session."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from psycopg.conninfo import conninfo_to_dict

from support.service_postgres import unprivileged
from support.service_servers import eventually, free_port, listens


class Pooler:
    def __init__(self, postgres):
        self._port, self._folder = free_port(), tempfile.TemporaryDirectory()
        folder = Path(self._folder.name)
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host={postgres.folder} port={postgres.port} user=postgres\n"
            "[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {self._port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\ndefault_pool_size = 1\n"
        )
        folder.chmod(0o755)
        command = [self.program(), "--quiet", folder / "pgbouncer.ini"]
        self._process = subprocess.Popen(command, **unprivileged())
        eventually(lambda: listens(self._port), "PgBouncer")

    @staticmethod
    def program():
        return shutil.which("pgbouncer") or shutil.which("pgbouncer", path="/usr/sbin")

    def url(self, direct):
        return f"postgresql://postgres@127.0.0.1:{self._port}/{conninfo_to_dict(direct)['dbname']}"

    def close(self):
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()
