"""Subscribes a consumer, and follows which partitions its group gives it."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from kafka import ConsumerRebalanceListener

_JOIN_WAIT_MS = 60_000


class Rebalances(ConsumerRebalanceListener):  # type: ignore[misc]
    """Only takes notes: it runs on the client's heartbeat thread, which must not block."""

    def __init__(self, consumer: Any, topic: str) -> None:
        self._consumer = consumer
        self.changes: deque[tuple[Any, bool]] = deque()
        """Each partition that came or went, and whether it is ours now."""
        self.has_joined = False
        _join_in_one_poll(consumer)
        consumer.subscribe([topic], listener=self)

    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.changes.extend((partition, False) for partition in revoked)

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self.has_joined = True
        for partition in assigned:
            # The client insists on a position. The true one is in the database.
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)
            self.changes.append((partition, True))


def _join_in_one_poll(consumer: Any) -> None:
    """kafka-python 3.0 drops an assignment that arrives between two polls.

    The group then counts on a member that reads nothing. No public setting separates the wait for
    a join from the wait for messages, so the first is lengthened here.
    """
    coordinator = consumer._coordinator
    join = coordinator.ensure_active_group

    def join_fully(timeout_ms: float) -> bool:
        if not join(timeout_ms=max(timeout_ms, _JOIN_WAIT_MS)):
            raise TimeoutError("the consumer group was not joined in time")
        return True

    coordinator.ensure_active_group = join_fully
