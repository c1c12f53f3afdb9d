"""Asks the broker about the topic of rounds, on its own thread so that fetching never waits."""

import logging
import threading
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

from kafka import errors
from kafka.protocol.consumer import ListOffsetsRequest
from kafka.protocol.metadata import MetadataRequest

from online_robust.adapters.service.kafka.broker import COMPACTED, Broker, is_compacted
from online_robust.adapters.service.kafka.topics import Topics
from online_robust.adapters.service.kafka.troubles import Trouble, Troubles
from online_robust.adapters.storage.offsets import Origin

logger = logging.getLogger(__name__)

_WAIT_MS = 5000
_TICKS_BETWEEN_SETTINGS = 30
_EARLIEST, _LATEST = -2, -1


@dataclass
class Survey:
    """By partition: its first offset, its end, and why those are missing if they are."""

    began: float
    origin: Origin
    partitions: set[int]
    firsts: dict[int, int] = field(default_factory=dict)
    ends: dict[int, int] = field(default_factory=dict)
    faults: dict[int, str] = field(default_factory=dict)
    unassigned: set[int] = field(default_factory=set)
    """Those that the group, at rest, has given to no member."""
    compacted: bool = False


class Surveyor:
    def __init__(self, broker: Broker, topics: Topics, troubles: Troubles) -> None:
        self._broker, self._topics, self._troubles = broker, topics, troubles
        self.latest: Survey | None = None
        self.connections = 0
        """Rises with the first survey after each outage."""
        self.held: set[int] = set()
        """This worker's partitions, which nobody need be asked about."""
        self._wanted, self._stopping = threading.Event(), threading.Event()
        troubles.report("survey", {"broker": Trouble("not connected yet")})

    def hurry(self) -> None:
        self._wanted.set()

    def stop(self) -> None:
        self._stopping.set()
        self._wanted.set()

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._watch()
            except Exception as error:
                logger.error("the broker can't be used", extra={"error": repr(error)})
                text = f"can't ask about {self._topics.rounds} ({type(error).__name__})"
                self._troubles.report("survey", {"broker": Trouble(text)})
                self._stopping.wait(self._troubles.tick)

    def _watch(self) -> None:
        topic = self._topics.rounds
        if self.latest is None:
            # Only at the start: a topic that goes later is being recreated by someone else.
            self._broker.prepare([topic])
        with closing(self._broker.admin(request_timeout_ms=_WAIT_MS)) as admin:
            ticks, compacted = 0, False
            while not self._stopping.is_set():
                self._wanted.clear()
                self._troubles.expect("broker", "does not answer")
                survey = admin._manager.run(_survey, admin._manager, topic)
                if compacted or ticks % _TICKS_BETWEEN_SETTINGS == 0:
                    said = is_compacted(admin, topic)
                    compacted = survey.compacted = bool(said)
                    if said is None and not ticks:
                        logger.warning(f"without DescribeConfigs, {topic} may be compacted unseen")
                if survey.partitions - self.held:
                    survey.unassigned = self._unassigned(admin, survey.partitions)
                self.connections += not ticks
                self.latest, ticks = survey, ticks + 1
                found = {f"topic {topic}": Trouble(COMPACTED)} if compacted else {}
                self._troubles.report("survey", found)
                self._wanted.wait(self._troubles.tick)

    def _unassigned(self, admin: Any, partitions: set[int]) -> set[int]:
        # A group without a coordinator shows in the consumer's own heartbeats.
        with suppress(errors.KafkaError):
            group = admin.describe_groups([self._topics.group])[self._topics.group]
            if group["group_state"] == "Stable":
                return partitions - {
                    partition
                    for member in group["members"]
                    for given in (member["member_assignment"] or {}).get("assigned_partitions", ())
                    if given["topic"] == self._topics.rounds
                    for partition in given["partitions"]
                }
        return set()


async def _survey(manager: Any, topic: str) -> Survey:
    """The client's own calls fail as a whole when one partition does, so these are sent by hand."""
    began, asked = monotonic(), [MetadataRequest.MetadataRequestTopic(name=topic)]
    request = MetadataRequest(topics=asked, allow_auto_topic_creation=False)
    metadata = await manager.wait_for(manager.send(request), _WAIT_MS)
    manager.cluster.update_metadata(metadata)
    [found] = metadata.topics
    if found.error_code:
        raise errors.for_code(found.error_code)(topic)
    origin = Origin(metadata.cluster_id or None, str(found.topic_id or "") or None)
    survey = Survey(began, origin, {each.partition_index for each in found.partitions})
    led = defaultdict(list)
    for each in found.partitions:
        if each.leader_id < 0:
            survey.faults[each.partition_index] = "it has no leader"
        else:
            led[each.leader_id].append(each.partition_index)
    sent = [
        (manager.send(_offsets_request(topic, own, moment), node_id=leader), own, offsets)
        for leader, own in led.items()
        for moment, offsets in ((_EARLIEST, survey.firsts), (_LATEST, survey.ends))
    ]
    for future, own, offsets in sent:
        try:
            left = max(_WAIT_MS - 1000 * (monotonic() - began), 1)
            answer = await manager.wait_for(future, left)
        except errors.KafkaError:
            survey.faults |= dict.fromkeys(own, "its leader does not answer")
            continue
        for each in answer.topics[0].partitions:
            if each.error_code:
                name = errors.for_code(each.error_code).__name__
                survey.faults[each.partition_index] = f"its leader answers {name}"
            else:
                offsets[each.partition_index] = each.offset
    return survey


def _offsets_request(topic: str, partitions: list[int], moment: int) -> Any:
    """The end includes open transactions, so that one that never ends shows as lag."""
    entry = ListOffsetsRequest.ListOffsetsTopic.ListOffsetsPartition
    asked = [
        entry(partition_index=at, current_leader_epoch=-1, timestamp=moment) for at in partitions
    ]
    return ListOffsetsRequest(
        replica_id=-1, isolation_level=0, topics=[(topic, asked)], min_version=1
    )
