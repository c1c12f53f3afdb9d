"""`online-robust publish`."""

from dataclasses import MISSING
from typing import Literal

from online_robust.adapters.cli.apps import FROM_ENVIRONMENT, app
from online_robust.adapters.cli.log_options import LogArgument, LogOptions
from online_robust.adapters.cli.options import option
from online_robust.adapters.cli.output import JsonFlag, SeedOption, print_json, progress_bar
from online_robust.adapters.extras import require_extra
from online_robust.adapters.printing import printable
from online_robust.adapters.service.settings import ROUNDS_TOPIC, BrokerSettings, check_topic


@app.command(context_settings=FROM_ENVIRONMENT)
def publish(
    log: LogArgument,
    *,
    kafka: str = option("The broker.", "HOST:PORT", MISSING),
    campaign: str = option("The key of every message.", "NAME", MISSING),
    topic: str = option("The topic of rounds, keyed by campaign.", "NAME", ROUNDS_TOPIC),
    first_round: int = option("The number that the log's first round gets.", "N", 1, min=1),
    compression: Literal["gzip", "lz4", "snappy", "zstd", "none"] = option(
        "For the messages.", default="gzip"
    ),
    settings: BrokerSettings,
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
    broker = Broker(kafka, settings.kafka_config, settings.replication_factor)
    rounds = log_options.open(log, seed)
    codec = None if compression == "none" else compression
    with broker.errors_as_input(), progress_bar() as progress:
        broker.refuse_compacted(topic)
        sender = Sender(broker, topic, compression_type=codec)
        publish_log(rounds, sender, campaign, first_round, progress)
    last = first_round + len(rounds) - 1
    if json:
        sent = {"rounds": len(rounds), "first_round": first_round, "last_round": last}
        about = {"items": list(rounds.items), "notes": rounds.notes}
        print_json({"topic": topic, "campaign": campaign, **sent, **about})
        return
    print(f"Published rounds {first_round:,} to {last:,} of {printable(campaign)} to {topic}.")
