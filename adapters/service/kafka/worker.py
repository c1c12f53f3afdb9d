"""The service's Kafka side: stays in the consumer group through any outage, until stopped."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from time import monotonic

from kafka.errors import FencedInstanceIdError, KafkaError

from online_robust.adapters.service.kafka.broker import Broker
from online_robust.adapters.service.kafka.consumer_group import (
    InstanceId,
    Membership,
    UnassignedError,
)
from online_robust.adapters.service.kafka.early_rounds import EarlyRounds
from online_robust.adapters.service.kafka.publishing import Publisher
from online_robust.adapters.service.kafka.queue_workers import QueueWorkers
from online_robust.adapters.service.kafka.stalls import Stall, Stalls
from online_robust.adapters.service.kafka.topic_status import TopicStatus, TopicWatcher
from online_robust.adapters.service.kafka.topics import Topics
from online_robust.adapters.service.service import Service

logger = logging.getLogger(__name__)

_LONG_BACKLOG = 500


@dataclass(frozen=True)
class KafkaSettings:
    """With `skip_lost`, a partition whose next offset is gone goes on from its first message."""

    broker: Broker
    topics: Topics
    skip_lost: bool
    most_early: int
    stall_seconds: float


class KafkaWorker:
    def __init__(self, service: Service, settings: KafkaSettings) -> None:
        self._service, self._settings = service, settings
        broker, topics = settings.broker, settings.topics
        self._instance_id = InstanceId(topics.group, topics.rounds)
        self._stalls = stalls = Stalls(service.counters, settings.stall_seconds)
        self._watcher = TopicWatcher(broker, topics, stalls)
        self._workers = QueueWorkers(service, EarlyRounds(service, settings.most_early))
        publisher = partial(Publisher, service.database, broker)
        self._publishers = [
            publisher("decisions", topics.decisions, stalls, service.committed),
            publisher("dead-letters", topics.dead_letters, stalls, self._workers.refused),
        ]
        self._stopping = threading.Event()
        self._awaited: list[threading.Thread] = []
        stalls.report("consumer", {"group": Stall("not joined yet")})

    def problem(self) -> str | None:
        """What it is not making progress on, if anything."""
        return self._stalls.review()

    def start(self) -> None:
        _started("topic", self._watcher.run)
        _started("watchdog", self._watch)
        self._awaited = [_started("publisher", each.run) for each in self._publishers]
        self._awaited.append(_started("consumer", self._run))

    def stop(self) -> None:
        """Whatever can't be published in a few seconds waits in the outbox."""
        self._workers.stop()
        self._stopping.set()
        self._watcher.stop()
        for publisher in self._publishers:
            publisher.stop()
        deadline = monotonic() + 8
        for thread in self._awaited:
            thread.join(max(deadline - monotonic(), 0))

    def _watch(self) -> None:
        """Never blocks, so it can tell of the threads that do."""
        while not self._stopping.wait(self._stalls.tick):
            self._stalls.review()
            self._workers.tick()

    def _run(self) -> None:
        failed = False
        while not self._stopping.is_set():
            try:
                self._consume(failed)
                failed = False
            except Exception as error:
                # Joining afresh is always safe, since the database says where to go on.
                logger.error("consuming failed", extra={"error": repr(error)})
                stall, failed = Stall(f"rejoining after {type(error).__name__}"), True
                self._stalls.report("consumer", {"group": stall})
                if isinstance(error, FencedInstanceIdError | UnassignedError):
                    # A member that comes back under its name gets its old assignment.
                    self._leave()
                if isinstance(error, FencedInstanceIdError):
                    # Taking the name back would only fence whoever else has it.
                    self._instance_id.name = None
                self._stopping.wait(self._stalls.tick)
        with closing(self._instance_id):
            self._leave()

    def _leave(self) -> None:
        # If the broker can't be told, the session times out.
        with suppress(KafkaError):
            if self._instance_id.name is not None:
                self._settings.broker.remove_member(
                    self._settings.topics.group, self._instance_id.name
                )

    def _consume(self, failed: bool) -> None:
        """Returns after an outage too, so that each partition is checked to be the same one."""
        watcher, settings = self._watcher, self._settings
        while (status := watcher.latest) is None:
            if self._stopping.wait(0.01):
                return
        connections = watcher.connections
        consumer = settings.broker.consumer(settings.topics.group, self._instance_id.name)
        member = Membership(
            consumer,
            settings.topics.rounds,
            self._service,
            self._workers,
            watcher,
            settings.skip_lost,
        )
        with closing(member):
            due = arrived = 0.0
            held, tick = 0, self._stalls.tick
            # So that a fault that comes back after each join does not look mended in between.
            trusted = monotonic() + 3 * tick * failed
            while not self._stopping.is_set() and watcher.connections == connections:
                self._stalls.expect("group", "waiting for its coordinator or a rebalance")
                status = watcher.latest or status
                if member.fetch(status):
                    arrived = monotonic()
                elif held == len(member.readers):
                    self._stopping.wait(_pause(member.waiting, monotonic() - arrived))
                if monotonic() >= due or held != len(member.readers):
                    member.tidy(status)
                    self._count(member, status)
                    if monotonic() >= trusted:
                        self._stalls.report(
                            "consumer", member.stalls(status, settings.stall_seconds)
                        )
                    due, held = monotonic() + tick, len(member.readers)
            member.settle(status)

    def _count(self, member: Membership, status: TopicStatus) -> None:
        counters = self._service.counters
        counters.lag.replace(
            {str(at.partition): each.lag(status) for at, each in member.readers.items()}
        )
        counters.halted.set(sum(each.fault is not None for each in member.readers.values()))


def _started(name: str, work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread


def _pause(waiting: int, quiet_seconds: float) -> float:
    """Some brokers answer an empty fetch at once, and polling would take a core."""
    if waiting > _LONG_BACKLOG:
        return 0.2
    return 0.003 if quiet_seconds < 1 and not waiting else 0.05
