"""The service's Kafka side: stays in the consumer group through any outage, until stopped."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from time import monotonic

from kafka.errors import FencedInstanceIdError, KafkaError

from online_robust.adapters.service.kafka.broker import Broker
from online_robust.adapters.service.kafka.consumer_group import (
    Membership,
    UnassignedError,
    instance_id,
)
from online_robust.adapters.service.kafka.publishing import Publisher
from online_robust.adapters.service.kafka.queue_workers import QueueWorkers
from online_robust.adapters.service.kafka.stalls import Stall, Stalls
from online_robust.adapters.service.kafka.topic_status import TopicWatcher
from online_robust.adapters.service.service import Service
from online_robust.adapters.service.settings import KafkaSettings

logger = logging.getLogger(__name__)

_STOP_SECONDS = 8


@contextmanager
def working(service: Service, broker: Broker, settings: KafkaSettings) -> Iterator[Stalls]:
    """Runs it all on threads. What can't be published soon after the end waits in the outbox."""
    stalls = Stalls(service.counters, settings.stall_timeout)
    stalls.report("consumer", {"group": Stall("not joined yet")})
    watcher = TopicWatcher(broker, settings, stalls)
    workers = QueueWorkers(service, settings.max_waiting)
    publisher = partial(Publisher, service.database, broker, stalls)
    _started("topic", watcher.run)
    _started("watchdog", partial(_watch, stalls, workers))
    decisions = publisher("decisions", settings.decisions_topic, service.committed)
    letters = publisher("dead-letters", settings.dead_letter_topic, workers.refused)
    awaited = [_started("publisher", each.run) for each in (decisions, letters)]
    awaited.append(_started("consumer", partial(_consume, broker, settings, workers, watcher)))
    try:
        yield stalls
    finally:
        workers.stop()
        for event in (stalls.stopping, watcher.wanted, service.committed, workers.refused):
            event.set()
        deadline = monotonic() + _STOP_SECONDS
        for thread in awaited:
            thread.join(max(deadline - monotonic(), 0))


def _watch(stalls: Stalls, workers: QueueWorkers) -> None:
    """Never blocks, so it can tell of the threads that do."""
    while stalls.rest():
        stalls.review()
        workers.tick()


def _consume(
    broker: Broker, settings: KafkaSettings, workers: QueueWorkers, watcher: TopicWatcher
) -> None:
    def leave() -> None:
        # If the broker can't be told, the session times out.
        with suppress(KafkaError):
            if name is not None:
                broker.remove_member(settings.consumer_group, name)

    stalls, failed = watcher.stalls, False
    with instance_id(settings) as name:
        while not stalls.stopping.wait(0.01):
            if (status := watcher.latest) is None:
                continue
            try:
                consumer = broker.consumer(settings.consumer_group, name)
                with closing(Membership(consumer, settings, workers, watcher)) as member:
                    # So that a fault that comes back after each join does not look mended between.
                    member.consume(status, monotonic() + 3 * stalls.tick * failed)
                failed = False
            except Exception as error:
                # Joining afresh is always safe, since the database says where to go on.
                logger.error("consuming failed", extra={"error": repr(error)})
                stall, failed = Stall(f"rejoining after {type(error).__name__}"), True
                stalls.report("consumer", {"group": stall})
                if isinstance(error, FencedInstanceIdError | UnassignedError):
                    # A member that comes back under its name gets its old assignment.
                    leave()
                if isinstance(error, FencedInstanceIdError):
                    # Taking the name back would only fence whoever else has it.
                    name = None
                stalls.rest()
        leave()


def _started(name: str, work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread
