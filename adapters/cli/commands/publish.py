"""`online-robust publish`."""

from typing import Annotated, Literal

import typer

from online_robust.adapters.cli.apps import FROM_ENVIRONMENT, app
from online_robust.adapters.cli.kafka_options import KafkaConfigOption, ReplicationOption
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json, progress_bar
from online_robust.adapters.extras import require_extra
from online_robust.adapters.printing import printable
from online_robust.adapters.service.kafka.topics import Topics, check_topic


@app.command(context_settings=FROM_ENVIRONMENT)
def publish(
    log: LogArgument,
    *,
    kafka: Annotated[str, typer.Option(metavar="HOST:PORT", help="The broker.")],
    campaign: Annotated[str, typer.Option(metavar="NAME", help="The key of every message.")],
    topic: Annotated[
        str,
        typer.Option("--topic", metavar="TOPIC", help="The topic of rounds, keyed by campaign."),
    ] = Topics.rounds,
    first_round: Annotated[
        int, typer.Option(min=1, help="The number that the log's first round gets.")
    ] = 1,
    compression: Annotated[
        Literal["gzip", "lz4", "snappy", "zstd", "none"], typer.Option(help="For the messages.")
    ] = "gzip",
    kafka_config: KafkaConfigOption = None,
    replication_factor: ReplicationOption = None,
    log_options: LogOptions,
    seed: SeedOption = 0,
    json: JsonFlag = False,
) -> None:
    """Send a log's rounds to a Kafka topic, for `serve` or `replay` to read."""
    require_extra("service", "kafka")
    from online_robust.adapters.service.kafka.broker import Broker
    from online_robust.adapters.service.kafka.publishing import Sender, publish_log
    from online_robust.campaign.limits import check_campaign_name

    check_topic(topic)
    check_campaign_name(campaign)
    broker = Broker.configured(kafka, kafka_config, replication_factor)
    rounds = log_options.open(log, seed)
    codec = None if compression == "none" else compression
    with broker.errors_as_input(), progress_bar() as progress:
        broker.refuse_compacted(topic)
        sender = Sender(broker, [topic], compression_type=codec)
        publish_log(rounds, sender, topic, campaign, first_round, progress)
    last = first_round + len(rounds) - 1
    if json:
        sent = {"rounds": len(rounds), "first_round": first_round, "last_round": last}
        about = {"items": list(rounds.items), "notes": rounds.notes}
        print_json({"topic": topic, "campaign": campaign, **sent, **about})
        return
    print(f"Published rounds {first_round:,} to {last:,} of {printable(campaign)} to {topic}.")
