"""Publishes a log's rounds to a topic."""

from contextlib import closing

import msgspec

from online_robust.adapters.files.rounds.base import Log
from online_robust.adapters.kafka.sender import Sender
from online_robust.progress import Progress
from online_robust.rounds.round_json import round_to_json
from online_robust.validation import located


def publish_log(
    log: Log, sender: Sender, topic: str, campaign: str, first_round: int, progress: Progress
) -> None:
    """Rounds are numbered from `first_round`, whatever the log calls them."""
    with closing(sender):
        for number, revealed in enumerate(log, first_round):
            message = round_to_json(revealed, log.items) | {"round": number}
            with located(f"round {number} and those after it were not published"):
                sender.send(topic, campaign.encode(), msgspec.json.encode(message))
            progress("publishing", number - first_round + 1, len(log))
        sender.flush()
