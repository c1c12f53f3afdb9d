"""`online-robust serve` and `warm-up`."""

import os
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from online_robust.adapters.cli.apps import FROM_ENVIRONMENT, Sections, app
from online_robust.adapters.cli.kafka_options import KafkaConfigOption, ReplicationOption
from online_robust.adapters.cli.output import JsonFlag, compile_notice, print_json
from online_robust.adapters.extras import require_extra
from online_robust.adapters.service.kafka.topics import Topics
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.adapters.service.kafka.broker import Broker
    from online_robust.adapters.service.limits import Limits

_MODULES = (
    "fastapi",
    "fastapi_swagger",
    "kafka",
    "prometheus_client",
    "sqlalchemy",
    "trame_client",
    "uvicorn",
)
_PORT = 8000


@dataclass(frozen=True)
class KafkaOptions:
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Also take rounds from this broker.")
    ] = None
    kafka_config: KafkaConfigOption = None
    replication_factor: ReplicationOption = None
    rounds_topic: Annotated[str, typer.Option(metavar="TOPIC", help="Where rounds come from.")] = (
        Topics.rounds
    )
    decisions_topic: Annotated[str, typer.Option(metavar="TOPIC", help="Where decisions go.")] = (
        Topics.decisions
    )
    dead_letter_topic: Annotated[
        str, typer.Option(metavar="TOPIC", help="Where messages that can't be used go.")
    ] = Topics.dead_letters
    consumer_group: Annotated[
        str, typer.Option(metavar="NAME", help="The group that workers share.")
    ] = Topics.group
    skip_lost_messages: Annotated[
        bool,
        typer.Option(
            "--skip-lost-messages", help="Go on when the next message is lost or unreadable."
        ),
    ] = False
    max_waiting: Annotated[
        int, typer.Option(min=0, help="The most rounds of a campaign that wait for an earlier one.")
    ] = 10_000
    stall_timeout: Annotated[
        float, typer.Option(min=0.1, max=3600, help="Seconds without progress until /readyz fails.")
    ] = 15

    def topics(self) -> Topics:
        if self.kafka is None and self != KafkaOptions():
            raise InputError("options for Kafka need --kafka HOST:PORT")
        return Topics(
            self.rounds_topic, self.decisions_topic, self.dead_letter_topic, self.consumer_group
        )

    def broker(self) -> "Broker | None":
        from kafka.errors import KafkaError

        from online_robust.adapters.service.kafka.broker import Broker

        if self.kafka is None:
            return None
        broker = Broker.configured(self.kafka, self.kafka_config, self.replication_factor)
        # HTTP goes on while the broker is down, and the worker checks again when it is back.
        with suppress(KafkaError):
            broker.refuse_compacted(self.rounds_topic)
        return broker


@dataclass(frozen=True)
class LimitOptions:
    retention: Annotated[int, typer.Option(help="Past rounds kept for each campaign.")] = 10_000
    snapshot_every: Annotated[int, typer.Option(help="Rounds between snapshots.")] = 1000
    max_campaigns: Annotated[int, typer.Option(help="The most campaigns.")] = 1000
    max_body: Annotated[
        int | None, typer.Option(help="The most bytes in a body or message.", show_default="8 MiB")
    ] = None
    max_upload: Annotated[
        int | None,
        typer.Option(
            help="The most bytes in a history or state.",
            show_default="--max-body if given, or 128 MiB",
        ),
    ] = None
    max_memory: Annotated[
        int, typer.Option(help="The most bytes for a learner, a round or a history.")
    ] = 256 << 20

    def limits(self) -> "Limits":
        from online_robust.adapters.service.limits import Limits

        body = 8 << 20 if self.max_body is None else self.max_body
        upload = self.max_body or 128 << 20 if self.max_upload is None else self.max_upload
        return Limits(
            self.max_campaigns, body, self.retention, self.snapshot_every, upload, self.max_memory
        )


def _port(text: str | int) -> int:
    # Kubernetes sets ONLINE_ROBUST_PORT like this, for a Service that is called online-robust.
    if str(text).startswith("tcp://"):
        return _PORT
    if not (str(text).isdecimal() and int(text) < 1 << 16):
        raise typer.BadParameter(f"a port is a number from 0 to 65535; got {text!r}")
    return int(text)


_SECTIONS: Sections = {
    "State": ["state", "database_timeout"],
    "HTTP": ["host", "port", "token_file", "root_path", "keep_alive"],
    "Running": ["workers", "worker_timeout", "warm_up", "log_level", "access_log", "json"],
    "Kafka": [KafkaOptions],
    "Limits": [LimitOptions],
}


@app.command(sections=_SECTIONS, context_settings=FROM_ENVIRONMENT)
def serve(
    *,
    state: Annotated[
        str,
        typer.Option(
            metavar="FILE_OR_URL", help="A SQLite file, or a postgresql:// URL that workers share."
        ),
    ] = "online-robust.db",
    database_timeout: Annotated[
        float, typer.Option(min=0.1, max=86_400, help="Seconds to wait for the database.")
    ] = 15,
    host: Annotated[str, typer.Option(help="Beyond loopback, a token is needed.")] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(parser=_port, metavar="NUMBER", help="0 takes a free one.")
    ] = _PORT,
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Holds the bearer token; or set ONLINE_ROBUST_TOKEN."),
    ] = None,
    root_path: Annotated[
        str, typer.Option(metavar="PREFIX", help="The path under which a proxy shows the service.")
    ] = "",
    keep_alive: Annotated[
        int, typer.Option(min=0, help="Seconds that an idle connection stays open.")
    ] = 75,
    workers: Annotated[int, typer.Option(min=1, max=256, help="Processes, each for one core.")] = 1,
    worker_timeout: Annotated[
        float, typer.Option(min=1, help="Seconds until one of several that is frozen is replaced.")
    ] = 20,
    warm_up: Annotated[bool, typer.Option(help="Compile the kernels before being ready.")] = True,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"],
        typer.Option(case_sensitive=False, help="The least that is logged."),
    ] = "info",
    access_log: Annotated[bool, typer.Option(help="Log every request.")] = False,
    kafka_options: KafkaOptions,
    limit_options: LimitOptions,
    json: JsonFlag = False,
) -> None:
    """Run campaigns and experiments over HTTP and Kafka, with a dashboard.

    Every option can come from the environment: --max-body is ONLINE_ROBUST_MAX_BODY.
    """
    require_extra("service", *_MODULES)
    from online_robust.adapters.service.http.addresses import bind, checked_prefix, url_of
    from online_robust.adapters.service.logs import logging_as_json
    from online_robust.adapters.storage.database import Database

    if workers > 1 and not hasattr(os, "fork"):
        raise InputError(
            "--workers needs fork, which this system lacks; start `serve` several times"
        )
    limits, prefix = limit_options.limits(), checked_prefix(root_path)
    token, topics, broker = _token(token_file), kafka_options.topics(), kafka_options.broker()
    with logging_as_json(log_level), bind(host, port, token) as listener:
        with closing(Database(state, database_timeout)) as database:
            url = url_of(listener)
        # These take seconds to import, so mistakes above are reported first.
        from online_robust.adapters.service import serving
        from online_robust.adapters.service.kafka.worker import KafkaSettings

        waits = kafka_options.max_waiting, kafka_options.stall_timeout
        skip_lost = kafka_options.skip_lost_messages
        kafka = None if broker is None else KafkaSettings(broker, topics, skip_lost, *waits)
        if json:
            print_json({"url": url, "state": database.name})
        else:
            print(f"Dashboard: {url}/   API: {url}/docs", flush=True)
        plan = serving.Plan(
            state, database_timeout, limits, token, prefix, access_log, keep_alive, kafka, warm_up
        )
        serving.run(plan, listener, workers, worker_timeout)


def _token(path: Path | None) -> str | None:
    if path is None:
        token = os.environ.get("ONLINE_ROBUST_TOKEN", "").strip() or None
    else:
        token = path.read_text(encoding="utf-8-sig", errors="replace").strip()
    if token is not None and not (token and token.isascii() and token.isprintable()):
        raise InputError("the token must be one line of printable ASCII")
    return token


@app.command("warm-up")
def warm_up(*, json: JsonFlag = False) -> None:
    """Compile the kernels that campaigns use, so that `serve` is ready at once."""
    from online_robust.adapters.service.warming import warm_up_policies, warm_up_the_rest
    from online_robust.compiling.kernel import on_compile

    began, compiled = monotonic(), []
    with compile_notice(), on_compile(lambda: compiled.append(True)):
        warm_up_policies()
        warm_up_the_rest()
    seconds = round(monotonic() - began, 1)
    if json:
        print_json({"compiled": len(compiled), "seconds": seconds})
    elif compiled:
        print(f"Compiled {len(compiled):,} kernels in {seconds:g} s.")
    else:
        print("The kernels were compiled already.")
