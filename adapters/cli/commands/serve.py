"""`online-robust serve`."""

import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import typer

from online_robust.adapters.cli.apps import app
from online_robust.adapters.cli.kafka_options import KafkaConfigOption, RoundsTopicOption
from online_robust.adapters.cli.option_groups import with_option_groups
from online_robust.adapters.cli.output import JsonFlag, print_json
from online_robust.adapters.extras import require_extra
from online_robust.adapters.kafka.topics import Topics
from online_robust.errors import InputError

_MODULES = ("fastapi", "fastapi_swagger", "kafka", "prometheus_client", "sqlalchemy", "uvicorn")


@dataclass(frozen=True)
class KafkaOptions:
    kafka: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Also take rounds from this broker.")
    ] = None
    kafka_config: KafkaConfigOption = None
    rounds_topic: RoundsTopicOption = Topics.rounds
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
            "--skip-lost-messages", help="Go on when the broker no longer has the next offset."
        ),
    ] = False

    def topics(self) -> Topics:
        if self.kafka is None and self != KafkaOptions():
            raise InputError("options for Kafka need --kafka HOST:PORT")
        return Topics(
            self.rounds_topic, self.decisions_topic, self.dead_letter_topic, self.consumer_group
        )


@app.command()
@with_option_groups
def serve(
    *,
    state: Annotated[
        str,
        typer.Option(
            metavar="FILE_OR_URL",
            envvar="ONLINE_ROBUST_STATE",
            help="A SQLite file, or a postgresql:// URL that workers share.",
        ),
    ] = "online-robust.db",
    host: Annotated[str, typer.Option(help="Beyond loopback, a token is needed.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")] = 8000,
    token_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Holds the bearer token; or set ONLINE_ROBUST_TOKEN."),
    ] = None,
    kafka_options: KafkaOptions,
    retention: Annotated[int, typer.Option(help="Past rounds kept for each campaign.")] = 10_000,
    snapshot_every: Annotated[int, typer.Option(help="Rounds between snapshots.")] = 1000,
    max_campaigns: Annotated[int, typer.Option(help="The most campaigns.")] = 1000,
    max_body: Annotated[int, typer.Option(help="The most bytes in a body or message.")] = 8 << 20,
    max_upload: Annotated[
        int | None, typer.Option(help="The most bytes in a history or a state.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Run campaigns and experiments over HTTP and Kafka, with a dashboard."""
    require_extra("service", *_MODULES)
    from online_robust.adapters.http.listening import bind, url_of
    from online_robust.adapters.kafka.broker import Broker
    from online_robust.adapters.service.limits import Limits
    from online_robust.adapters.store.database import Database

    limits = Limits(
        max_campaigns,
        max_body,
        retention,
        snapshot_every,
        max_upload or (128 << 20 if max_body == 8 << 20 else max_body),
    )
    token, topics, address = _token(token_file), kafka_options.topics(), kafka_options.kafka
    broker = None if address is None else Broker.configured(address, kafka_options.kafka_config)
    with bind(host, port, token) as listener, closing(Database(state)) as database:
        # These take seconds to import, so mistakes above are reported first.
        from online_robust.adapters import serving
        from online_robust.adapters.kafka.worker import KafkaWorker
        from online_robust.adapters.service.service import Service

        service = Service(database, limits, publishes=broker is not None)
        skip_lost = kafka_options.skip_lost_messages
        worker = None if broker is None else KafkaWorker(service, broker, topics, skip_lost)
        if json:
            print_json({"url": url_of(listener), "state": database.name})
        else:
            print(f"Dashboard: {url_of(listener)}/   API: {url_of(listener)}/docs", flush=True)
        serving.run(service, listener, token, worker)


def _token(path: Path | None) -> str | None:
    if path is None:
        token = os.environ.get("ONLINE_ROBUST_TOKEN", "").strip() or None
    else:
        token = path.read_text(encoding="utf-8-sig", errors="replace").strip()
    if token is not None and not (token and token.isascii() and token.isprintable()):
        raise InputError("the token must be one line of printable ASCII")
    return token
