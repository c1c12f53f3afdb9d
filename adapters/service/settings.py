"""What an operator may set. Each field is the option of `serve` that has its name.

Every command imports this file, so it needs neither the `service` extra nor NumPy.
"""

import os
import re
import socket
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from online_robust.adapters.option import option
from online_robust.adapters.storage.access import TOKEN_VARIABLE, is_loopback
from online_robust.errors import InputError

PREFIX = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)
ROUNDS_TOPIC = "online-robust.rounds"
_PORT = "8000"
_UPLOADS = "history", "state"


@dataclass(frozen=True)
class Settings:
    state: str = option(
        "A SQLite file, or a postgresql:// URL that workers share.",
        "FILE_OR_URL",
        "online-robust.db",
    )
    host: str = option("Beyond loopback, a token is needed.", "ADDRESS", "127.0.0.1")
    port: str = option("0 takes a free one.", "NUMBER", _PORT)
    token_file: Path | None = option(f"Holds the bearer token; or set {TOKEN_VARIABLE}.", "FILE")
    root_path: str = option("The path under which a proxy shows the service.", "PREFIX", "")
    keep_alive: int = option("How long an idle connection stays open.", "SECONDS", 75, min=0)
    workers: int = option("Processes, each for one core.", "N", 1, min=1, max=256)
    worker_timeout: float = option(
        "How long one of several processes may be frozen before it is replaced.",
        "SECONDS",
        20,
        min=1,
    )
    database_timeout: float = option(
        "The longest wait for an answer from the database, or for a lock in it.",
        "SECONDS",
        15,
        min=0.1,
        max=86_400,
    )
    warm_up: bool = option("Compile the kernels before being ready.", default=True)
    log_level: Literal["debug", "info", "warning", "error"] = option(
        "The least that is logged.", default="info", case_sensitive=False
    )
    access_log: bool | None = option("Log every request.")

    def __post_init__(self) -> None:
        if self.workers > 1 and not hasattr(os, "fork"):
            raise InputError(
                "--workers needs fork, which this system lacks; start `serve` several times"
            )
        if self.prefix and not PREFIX.fullmatch(self.prefix):
            raise InputError(
                f"a path prefix is like /robust or /team/robust; got {self.root_path!r}"
            )

    @property
    def prefix(self) -> str:
        return f"/{self.root_path.strip('/')}".rstrip("/")

    def read_token(self) -> str | None:
        if self.token_file is None:
            token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
        else:
            token = self.token_file.read_text(encoding="utf-8-sig", errors="replace").strip()
        if token is not None and not (token and token.isascii() and token.isprintable()):
            raise InputError("the token must be one line of printable ASCII")
        if token is None and not is_loopback(self.host):
            raise InputError(
                f"listening on {self.host or 'every address'} needs a bearer token:"
                f" set {TOKEN_VARIABLE}, or give --token-file"
            )
        return token

    def listen(self) -> socket.socket:
        # Kubernetes sets ONLINE_ROBUST_PORT like this, for a Service that is called online-robust.
        host, port = self.host, _PORT if self.port.startswith("tcp://") else self.port
        if not is_port(port):
            raise InputError(f"--port is a number from 0 to 65535; got {port!r}")
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            listener = socket.create_server((host, int(port)), family=family, backlog=2048)
        except OSError as error:
            raise InputError(f"can't listen on {host}, port {port}: {error.strerror}") from None
        # Connections inherit this; without it, each answer on a kept connection waits 40 ms.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return listener


@dataclass(frozen=True)
class Limits:
    retention: int = option("Past rounds kept for each campaign.", "N", 10_000)
    snapshot_every: int = option("Rounds between snapshots.", "N", 1000)
    max_campaigns: int = option("The most campaigns.", "N", 1000)
    max_body: int | None = option("The largest body or message.", "BYTES", show_default="8 MiB")
    max_upload: int | None = option(
        "The largest history or state.", "BYTES", show_default="--max-body if given, or 128 MiB"
    )
    max_memory: int = option(
        "The most memory for a learner, a round or a history.", "BYTES", 256 << 20
    )

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            most = 2**53 if name == "max_memory" else 2**31 - 1
            if value is not None and not 1 <= value <= most:
                flag = f"--{name.replace('_', '-')}"
                raise InputError(f"{flag} must be from 1 to {most:,}; got {value}")

    def most_bytes(self, kind: str) -> int:
        if kind in _UPLOADS:
            return self.max_upload or self.max_body or 128 << 20
        return self.max_body or 8 << 20

    def body_limit(self, kind: str) -> str:
        """What to tell the sender of a body that is too large."""
        flag = "--max-upload" if kind in _UPLOADS else "--max-body"
        return f"a body may have {self.most_bytes(kind):,} bytes; `serve {flag}` sets that"


@dataclass(frozen=True)
class BrokerSettings:
    kafka_config: Path | None = option(
        "Settings of kafka-python as TOML, such as TLS and SASL.", "FILE"
    )
    replication_factor: int | None = option(
        "Copies of a topic that is created.", "N", min=1, max=32_767, show_default="the broker's"
    )


@dataclass(frozen=True)
class KafkaSettings(BrokerSettings):
    kafka: str | None = option("Also take rounds from this broker.", "HOST:PORT")
    rounds_topic: str = option("Where rounds come from.", "TOPIC", ROUNDS_TOPIC)
    decisions_topic: str = option("Where decisions go.", "TOPIC", "online-robust.decisions")
    dead_letter_topic: str = option(
        "Where messages that can't be used go.", "TOPIC", "online-robust.dead-letters"
    )
    consumer_group: str = option("The group that workers share.", "NAME", "online-robust")
    skip_lost_messages: bool = option(
        "Go on when the next message is lost or unreadable.", default=False
    )
    max_waiting: int = option(
        "The most rounds of a campaign that wait for an earlier one.", "N", 10_000, min=0
    )
    stall_timeout: float = option(
        "How long Kafka's side may make no progress before /readyz fails.",
        "SECONDS",
        15,
        min=0.1,
        max=3600,
    )

    def check(self) -> None:
        if self.kafka is None and self != KafkaSettings():
            raise InputError("options for Kafka need --kafka HOST:PORT")
        names = [self.rounds_topic, self.decisions_topic, self.dead_letter_topic]
        for name in names:
            check_topic(name)
        if len(set(names)) < len(names):
            raise InputError("rounds, decisions and dead letters each need a topic of their own")


def check_topic(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name):
        raise InputError(f"a topic's name has only letters, digits and . _ -; got {name!r}")


def is_port(text: str) -> bool:
    return text.isdecimal() and int(text) < 1 << 16


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
