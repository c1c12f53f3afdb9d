"""The options that say how to reach Kafka."""

from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from online_robust.adapters.cli.log_options import LogOptions
from online_robust.adapters.extras import require_extra
from online_robust.adapters.readers.reading import report
from online_robust.errors import InputError

if TYPE_CHECKING:
    from online_robust.adapters.readers.log import Log

KafkaConfigOption = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Settings of kafka-python as TOML, such as TLS and SASL."),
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
    from online_robust.adapters.readers.side_files import read_items, read_sizes
    from online_robust.adapters.service.kafka.topic_log import TopicLog

    layout = options.layout()
    for_files = (field.name for field in fields(layout) if field.name not in ("items", "sizes"))
    layout.refuse(" ".join(for_files), "is for files, not topics")
    spelling = layout.side_spelling
    items = None if options.items is None else read_items(str(options.items), spelling, None)
    sizes = None if options.sizes is None else read_sizes(str(options.sizes), spelling)
    log = TopicLog(str(path), kafka_config, items, sizes)
    report(log.reading)
    return log
