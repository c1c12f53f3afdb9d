"""Real workers and a real broker, on loopback."""

import json
import os
import secrets
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, suppress
from importlib.util import find_spec
from pathlib import Path

import httpx
from prometheus_client.parser import text_string_to_metric_families

PATIENCE = int(os.environ.get("ONLINE_ROBUST_TEST_PATIENCE", "90"))


def eventually(condition, what="the condition", pause=0.03):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return found


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def listens(port):
    with closing(socket.socket()) as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def sql(path, statement):
    with closing(sqlite3.connect(path, timeout=30)) as connection, connection:
        return connection.execute(statement).fetchall()


class Zygote:
    def __init__(self):
        own = {key: value for key, value in os.environ.items() if "ONLINE_ROBUST" not in key}
        path = {"PYTHONPATH": str(Path(__file__).parents[1]), "OPENBLAS_NUM_THREADS": "1"}
        command = [sys.executable, "-m", "support.service_zygote"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self._process = subprocess.Popen(command, env=own | path, text=True, **pipes)
        self._lock = threading.Lock()

    def ask(self, **request):
        with self._lock:
            print(json.dumps(request), file=self._process.stdin, flush=True)
            return json.loads(self._process.stdout.readline())

    def close(self):
        self._process.communicate()


class Worker:
    """One `online-robust serve`, which can be stopped and started again."""

    def __init__(self, zygote, folder, state, *options, environment=None):
        self._zygote, self._folder, self._environment = zygote, folder, environment or {}
        self.options = ["--state", state, "--port", 0, *options]
        self.state, self.pid = state, None
        # Nothing here is TLS, and loading the certificates takes longer than a start.
        self.http = httpx.Client(timeout=PATIENCE, verify=False, trust_env=False)

    def spawn(self):
        self._output = self._folder / f"{secrets.token_hex(4)}.log"
        self._output.touch()
        arguments = ["serve", *map(str, self.options)]
        self.pid = self._zygote.ask(
            arguments=arguments, environment=self._environment, output=str(self._output)
        )

    def start(self):
        self.spawn()
        line = eventually(lambda: self.logged("listening") or self._check_running(), "a start")[0]
        self.http.base_url = self.url = line["url"]
        eventually(self.answers)
        return self

    def answers(self):
        with suppress(httpx.TransportError):
            return self.http.get("/healthz").is_success

    def _check_running(self):
        if (code := self._zygote.ask(poll=self.pid)) is not None:
            self.pid = None
            raise AssertionError(f"exit code {code}: {self._output.read_text()}")

    def stop(self, sign=signal.SIGTERM):
        """Gives the exit code."""
        pid, self.pid = self.pid, None
        os.kill(pid, sign)
        return eventually(lambda: {self._zygote.ask(poll=pid)} - {None}, "an exit", 0.01).pop()

    def kill(self):
        if self.pid is not None:
            self.stop(signal.SIGKILL)

    def close(self):
        self.kill()
        self.http.close()

    def logged(self, start=""):
        """The log's entries whose message begins so."""
        lines = self._output.read_text().split("\n")[:-1]
        entries = [json.loads(line) for line in lines if line.startswith("{")]
        return [entry for entry in entries if entry["message"].startswith(start)]

    def call(self, method, path, body=None, status=(200, 201)):
        response = self.http.request(method, f"/v1/{path}", json=body)
        assert response.status_code in status, response.text
        return response.json() if response.content else None

    def get(self, path):
        return self.call("GET", path)

    def create(self, name, definition):
        return self.call("PUT", f"campaigns/{name}", definition)

    def reveal(self, name, body):
        return self.call("POST", f"campaigns/{name}/rounds", body)

    def rounds(self, name):
        return self.get(f"campaigns/{name}/decision")["round"] - 1

    def await_rounds(self, name, count):
        eventually(lambda: self.rounds(name) >= count, f"round {count} of {name}")

    def await_ready(self):
        eventually(lambda: self.http.get("/readyz").is_success, "readiness", 0.1)

    def await_trouble(self, subject, cause):
        """Readiness, the metrics and the log must all tell of it."""

        def told():
            answer = self.http.get("/readyz")
            parts = answer.json()["kafka"].partition(f"{subject}: ")
            return (
                answer.status_code == 503
                and cause in parts[2]
                and self.metric("stalled", on=subject)
            )

        eventually(told, f"trouble with {subject}", 0.1)
        assert any(entry["on"] == subject for entry in self.logged("no progress"))

    def history(self, name):
        lines = []
        while more := self.get(f"campaigns/{name}/rounds?after={len(lines)}&limit=1000")["rounds"]:
            lines += more
        return lines

    def decisions(self, name):
        """The items of every decision, the current one included."""
        lines = [*self.history(name), self.get(f"campaigns/{name}/decision")]
        return [line["items"] for line in lines]

    def samples(self):
        families = text_string_to_metric_families(self.http.get("/metrics").text)
        return [sample for family in families for sample in family.samples]

    def metric(self, name, **labels):
        """The sum of the samples that have these labels."""
        return sum(
            sample.value
            for sample in self.samples()
            if sample.name == f"online_robust_{name}" and labels.items() <= sample.labels.items()
        )


class LocalBroker:
    """noida-db, which speaks Kafka's protocol."""

    def __init__(self):
        self._folder, self._port = tempfile.TemporaryDirectory(), free_port()
        self.address = f"127.0.0.1:{self._port}"
        self.start()

    def start(self):
        binary = Path(find_spec("noida_db").origin).with_name("noida-db")
        place = "--host", "127.0.0.1", "--kafka-port", str(self._port)
        command = [binary, "start", "--only", "kafka", *place, "--data-dir", self._folder.name]
        self._process = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
        )
        eventually(lambda: listens(self._port), "the broker")

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def close(self):
        self.stop()
        self._folder.cleanup()
