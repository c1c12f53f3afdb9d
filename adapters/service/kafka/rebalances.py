"""Subscribes a consumer, and follows which partitions its group gives it."""

from collections import deque
from collections.abc import Iterable
from time import monotonic
from typing import Any

from kafka import ConsumerRebalanceListener, errors

from online_robust.adapters.service.kafka.troubles import Trouble

_JOIN_WAIT_MS = 60_000


class Rebalances(ConsumerRebalanceListener):  # type: ignore[misc]
    """Only takes notes: it runs on the client's heartbeat thread, which must not block."""

    def __init__(self, consumer: Any, topic: str) -> None:
        self._consumer = consumer
        self.changes: deque[tuple[Any, bool]] = deque()
        """Each partition that came or went, and whether it is ours now."""
        self._joined_at: float | None = None
        _join_in_one_poll(consumer)
        consumer.subscribe([topic], listener=self)

    def on_partitions_revoked(self, revoked: Iterable[Any]) -> None:
        self.changes.extend((partition, False) for partition in revoked)

    def on_partitions_assigned(self, assigned: Iterable[Any]) -> None:
        self._joined_at = monotonic()
        for partition in assigned:
            # The client insists on a position. The true one is in the database.
            self._consumer.pause(partition)
            self._consumer.seek(partition, 0)
            self.changes.append((partition, True))

    def position(self, partition: Any) -> int:
        """The client's `position` may block, and raise about another partition."""
        state = self._consumer._subscription.assignment.get(partition)
        return int(state.position.offset) if state and state.position else 0

    def check_not_fenced(self) -> None:
        """When its name has been taken, the client stops its heartbeats and tells nobody."""
        coordinator = self._consumer._coordinator
        if coordinator.stable() and not (
            coordinator._heartbeat_enabled or coordinator.need_rejoin()
        ):
            raise errors.FencedInstanceIdError("another member has this worker's instance id")

    def trouble(self, patience: float) -> Trouble | None:
        if self._joined_at is None:
            return Trouble("not joined yet")
        heartbeat = self._consumer._coordinator.heartbeat
        silence = monotonic() - max(heartbeat.last_receive, self._joined_at)
        if silence > patience + heartbeat.config["heartbeat_interval_ms"] / 1000:
            return Trouble("its coordinator accepts no heartbeat")
        return None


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
