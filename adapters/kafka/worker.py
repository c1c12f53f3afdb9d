"""The service's Kafka side: stays in the consumer group through any outage, until stopped."""

import logging
import threading
from contextlib import closing, suppress
from time import monotonic

from kafka.errors import KafkaError

from online_robust.adapters.kafka.broker import Broker
from online_robust.adapters.kafka.instance_id import InstanceId
from online_robust.adapters.kafka.membership import Membership
from online_robust.adapters.kafka.publisher import Publisher
from online_robust.adapters.kafka.queue_workers import QueueWorkers
from online_robust.adapters.kafka.topics import Topics
from online_robust.adapters.service.service import Service

logger = logging.getLogger(__name__)

_LONG_BACKLOG = 500


class KafkaWorker:
    """With `skip_lost`, a partition whose next offset is gone goes on from its first message."""

    def __init__(self, service: Service, broker: Broker, topics: Topics, skip_lost: bool) -> None:
        self._service, self._broker, self._topics = service, broker, topics
        self._skip_lost, self._instance_id = skip_lost, InstanceId(topics.group, topics.rounds)
        self._workers, self._publisher = QueueWorkers(service), Publisher(service, broker, topics)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="consumer", daemon=True)
        self.trouble: str | None = None
        """Why rounds are not being read, if they are not."""
        self._report("not connected yet")

    def start(self) -> None:
        self._thread.start()
        self._publisher.start()

    def stop(self) -> None:
        self._workers.stop()
        self._stopping.set()
        self._publisher.stop()
        self._thread.join(5)

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._consume()
            except Exception as error:
                # Joining afresh is always safe, since the database says where to go on.
                logger.error("consuming failed", extra={"error": repr(error)})
                self._report(f"reconnecting after {type(error).__name__}")
                self._stopping.wait(1)
        # If the broker can't be told, the session times out.
        with closing(self._instance_id), suppress(KafkaError):
            if self._instance_id.name is not None:
                self._broker.remove_member(self._topics.group, self._instance_id.name)

    def _consume(self) -> None:
        topic = self._topics.rounds
        self._broker.prepare([topic])
        consumer = self._broker.consumer(self._topics.group, self._instance_id.name)
        member = Membership(consumer, topic, self._service, self._workers, self._skip_lost)
        with closing(member):
            due = arrived = 0.0
            while not self._stopping.is_set():
                if member.fetch():
                    arrived = monotonic()
                else:
                    self._stopping.wait(_pause(member.waiting, monotonic() - arrived))
                if monotonic() >= due:
                    self._tidy(member)
                    due = monotonic() + 1

    def _tidy(self, member: Membership) -> None:
        self._workers.retry()
        lags, counters = member.tidy(), self._service.counters
        halted = sorted(at.partition for at, backlog in member.backlogs.items() if backlog.halted)
        counters.lag.clear()
        for partition, lag in lags.items():
            counters.lag.labels(partition).set(lag)
        counters.halted.set(len(halted))
        self._report(None if member.has_joined else "joining the consumer group")
        if halted:
            self.trouble = f"offset out of range in partitions {halted}"

    def _report(self, trouble: str | None) -> None:
        self.trouble = trouble
        self._service.counters.up.labels("kafka").set(trouble is None)


def _pause(waiting: int, quiet_seconds: float) -> float:
    """Some brokers answer an empty fetch at once, and polling would take a core."""
    if waiting > _LONG_BACKLOG:
        return 0.2
    return 0.003 if quiet_seconds < 1 and not waiting else 0.05
