"""Publishes a log's rounds to a topic."""

from contextlib import closing
from typing import Any

import msgspec

from online_robust.adapters.readers.log import Log
from online_robust.adapters.service.kafka.sender import Sender
from online_robust.items import Items
from online_robust.progress import Progress
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import round_as_events, round_to_json
from online_robust.validation import located


def publish_log(
    log: Log, sender: Sender, topic: str, campaign: str, first_round: int, progress: Progress
) -> None:
    """Rounds are numbered from `first_round`, whatever the log calls them."""
    with closing(sender):
        for number, revealed in enumerate(log, first_round):
            message = _as_json(revealed, log.items) | {"round": number}
            with located(f"round {number} and those after it were not published"):
                sender.send(topic, campaign.encode(), msgspec.json.encode(message))
            progress("publishing", number - first_round + 1, len(log))
        sender.flush()


def _as_json(revealed: Round, items: Items) -> dict[str, Any]:
    """Events keep the targets' names and the groups' sizes, which played feedback needs."""
    named = revealed.audience is not None and revealed.audience.names is not None
    # A scale below what the rows reach can't be a group's size.
    fits = revealed.unblended is None and revealed.totals.max(initial=0) <= 1 + 1e-9
    return (round_as_events if named and fits else round_to_json)(revealed, items)
