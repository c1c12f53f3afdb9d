"""The options that say how to reach Kafka."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.adapters.extras import require_extra
from online_robust.adapters.files.layout import Layout
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.adapters.files.rounds.base import Log

KafkaConfigOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Settings of kafka-python as TOML, such as TLS and SASL."),
]
RoundsTopicOption = Annotated[
    str, typer.Option(metavar="TOPIC", help="The topic of rounds, keyed by campaign.")
]


def open_log_or_topic(
    path: str, options: LogOptions, seed: int, kafka_config: Path | None
) -> "Log":
    """A file, or kafka://HOST:PORT/TOPIC?campaign=NAME&offset=N."""
    if not path.startswith("kafka://"):
        if kafka_config is not None:
            raise InputError("--kafka-config is for a log that starts with kafka://")
        return options.open(path, seed)
    require_extra("service", "kafka", "sqlalchemy")
    from online_robust.adapters.files.rounds.side_files import read_items
    from online_robust.adapters.kafka.topic_log import TopicLog

    layout = Layout(**asdict(options))
    for_files = " ".join(field.name for field in fields(layout) if field.name != "items")
    layout.refuse(for_files, "is for files, not topics")
    items = None if layout.items is None else read_items(layout.items, layout.side_spelling, None)
    return TopicLog(path, kafka_config, items)
