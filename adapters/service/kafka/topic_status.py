"""Asks the broker about the topic of rounds, on its own thread so that fetching never waits."""

import logging
import threading
from contextlib import closing, suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from kafka import TopicPartition, errors
from kafka.admin import OffsetSpec

from online_robust.adapters.service.kafka.broker import COMPACTED, Broker, is_compacted
from online_robust.adapters.service.kafka.client_internals import cluster_metadata
from online_robust.adapters.service.kafka.stalls import Stall, Stalls
from online_robust.adapters.service.settings import KafkaSettings

logger = logging.getLogger(__name__)

_WAIT_MS = 5000
_TICKS_BETWEEN_SETTINGS = 30


@dataclass
class TopicStatus:
    """By partition: its first offset, its end, and why those are missing if they are."""

    began: float
    origin: dict[str, str | None]
    """The ids of the cluster and of the topic. Brokers before Kafka 2.8 give no topic's."""
    partitions: set[int]
    firsts: dict[int, int] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    unassigned: set[int] = field(default_factory=set)
    """Those that the group, at rest, has given to no member."""
    compacted: bool = False


class TopicWatcher:
    """Keeps `latest` fresh, through any outage."""

    def __init__(self, broker: Broker, settings: KafkaSettings, stalls: Stalls) -> None:
        self._broker, self.stalls = broker, stalls
        self._topic, self._group = settings.rounds_topic, settings.consumer_group
        self.latest: TopicStatus | None = None
        self.connections = 0
        """Rises with the first status after each outage."""
        self.held: set[int] = set()
        """This worker's partitions, which nobody need be asked about."""
        self.wanted = threading.Event()
        """Set it to have the next status at once."""
        stalls.report("topic", {"broker": Stall("not connected yet")})

    def run(self) -> None:
        while not self.stalls.stopping.is_set():
            try:
                self._watch()
            except Exception as error:
                logger.error("the broker can't be used", extra={"error": repr(error)})
                text = f"can't ask about {self._topic} ({type(error).__name__})"
                self.stalls.report("topic", {"broker": Stall(text)})
                self.stalls.rest()

    def _watch(self) -> None:
        topic = self._topic
        if self.latest is None:
            # Only at the start: a topic that goes later is being recreated by someone else.
            self._broker.prepare(topic)
        with closing(self._broker.admin(request_timeout_ms=_WAIT_MS)) as admin:
            ticks, compacted = 0, False
            while not self.stalls.stopping.is_set():
                self.wanted.clear()
                self.stalls.expect("broker", "does not answer")
                status = _ask_status(admin, topic)
                if compacted or ticks % _TICKS_BETWEEN_SETTINGS == 0:
                    said = is_compacted(admin, topic)
                    compacted = status.compacted = bool(said)
                    if said is None and not ticks:
                        logger.warning(f"without DescribeConfigs, {topic} may be compacted unseen")
                if status.partitions - self.held:
                    status.unassigned = self._unassigned(admin, status.partitions)
                self.connections += not ticks
                self.latest, ticks = status, ticks + 1
                found = {f"topic {topic}": Stall(COMPACTED)} if compacted else {}
                self.stalls.report("topic", found)
                self.wanted.wait(self.stalls.tick)

    def _unassigned(self, admin: Any, partitions: set[int]) -> set[int]:
        # A group without a coordinator shows in the consumer's own heartbeats.
        with suppress(errors.KafkaError):
            group = admin.describe_groups([self._group])[self._group]
            if group["group_state"] == "Stable":
                return partitions - {
                    partition
                    for member in group["members"]
                    for given in (member["member_assignment"] or {}).get("assigned_partitions", ())
                    if given["topic"] == self._topic
                    for partition in given["partitions"]
                }
        return set()


def _ask_status(admin: Any, topic: str) -> TopicStatus:
    began, metadata = monotonic(), cluster_metadata(admin, topic)
    [found] = metadata["topics"]
    if found["error_code"]:
        raise errors.for_code(found["error_code"])(topic)
    origin = {
        "cluster_id": metadata.get("cluster_id"),
        "topic_id": str(found.get("topic_id") or ""),
    }
    leaders = {each["partition_index"]: each["leader_id"] for each in found["partitions"]}
    status = TopicStatus(began, origin, set(leaders))
    for leader in set(leaders.values()):
        led = [number for number in leaders if leaders[number] == leader]
        if leader < 0:
            status.faults |= dict.fromkeys(led, "it has no leader")
        else:
            _ask_offsets(admin, topic, led, status)
    return status


def _ask_offsets(admin: Any, topic: str, numbers: list[int], status: TopicStatus) -> None:
    """Of one leader. The end includes open transactions, so one that never ends shows as lag."""
    partitions = [TopicPartition(topic, number) for number in numbers]
    try:
        for spec, offsets in (OffsetSpec.EARLIEST, status.firsts), (OffsetSpec.LATEST, status.ends):
            found = admin.list_partition_offsets(dict.fromkeys(partitions, spec), timeout_ms=1)
            offsets |= {at.partition: each.offset for at, each in found.items()}
    except errors.KafkaError as error:
        answered = isinstance(error, errors.BrokerResponseError)
        if not answered or isinstance(error, errors.RequestTimedOutError):
            status.faults |= dict.fromkeys(numbers, "its leader does not answer")
        elif len(numbers) == 1:
            status.faults[numbers[0]] = f"its leader answers {type(error).__name__}"
        else:
            # The call fails as a whole when one partition does.
            for number in numbers:
                _ask_offsets(admin, topic, [number], status)
