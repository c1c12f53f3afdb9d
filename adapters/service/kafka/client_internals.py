"""All that touches private parts of kafka-python, whose version is capped for this reason.

Each function works around one fault of the client, and the tests of Kafka's faults exercise each.
"""

from collections.abc import Iterator
from time import monotonic
from typing import Any, NamedTuple

from kafka import errors
from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint

_JOIN_WAIT_MS = 60_000
_BAD_HEADER = [("\N{REPLACEMENT CHARACTER} not UTF-8", None)]


def join_in_one_poll(consumer: Any) -> None:
    """The client drops an assignment that arrives between two polls.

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


def position(consumer: Any, partition: Any) -> int:
    """The client's own `position` may block, and raise about another partition."""
    state = consumer._subscription.assignment.get(partition)
    return int(state.position.offset) if state and state.position else 0


def check_not_fenced(consumer: Any) -> None:
    """When its name has been taken, the client stops its heartbeats and tells nobody."""
    coordinator = consumer._coordinator
    if coordinator.stable() and not (coordinator._heartbeat_enabled or coordinator.need_rejoin()):
        raise errors.FencedInstanceIdError("another member has this worker's instance id")


def heartbeat_delay(consumer: Any, joined_at: float) -> float:
    """Seconds since the coordinator should have accepted the next heartbeat."""
    last = max(consumer._coordinator.heartbeat.last_receive, joined_at)
    return float(monotonic() - last - consumer.config["heartbeat_interval_ms"] / 1000)


def cluster_metadata(admin: Any, topic: str) -> Any:
    """With the cluster's id, for which `describe_cluster` raises a KeyError on older brokers."""
    return admin._manager.run(admin._get_cluster_metadata, [topic])


def close_at_once(producer: Any) -> None:
    """The client flushes as it closes, and stays open if anything is left."""
    try:
        producer.close(timeout=0)
    except errors.KafkaTimeoutError:
        producer._sender.force_close()


class Unreadable(NamedTuple):
    """Comes in place of a message, when nothing at this offset can be decoded."""

    offset: int
    error: str


def guard_unpacking(consumer: Any) -> Any:
    """On a message that can't be decoded, the client names no offset, and then spins."""
    consumer._fetcher.PartitionRecords = _PartitionRecords
    return consumer


def has_bad_header(record: Any) -> bool:
    return bool(record.headers == _BAD_HEADER)


class _PartitionRecords(Fetcher.PartitionRecords):  # type: ignore[misc]
    next_fetch_offset: int

    def _unpack_records(self, partition: Any, records: Any, *more: Any) -> Iterator[Any]:
        try:
            yield from super()._unpack_records(partition, _Batches(records), *more)
        except Exception as error:
            self.next_fetch_offset = max(self.next_fetch_offset, self.fetch_offset)
            yield Unreadable(self.next_fetch_offset, type(error).__name__)
            self.drain()


class _Batches:
    def __init__(self, records: Any) -> None:
        self._records = records

    def next_batch(self) -> Any:
        batch = self._records.next_batch()
        if type(batch) is DefaultRecordBatch:
            batch.__class__ = _Batch
        return batch


class _Batch(DefaultRecordBatch):  # type: ignore[misc]
    __slots__ = ()
    _pos: int

    def _read_msg(self) -> Any:
        try:
            return super()._read_msg()
        except UnicodeDecodeError:
            return self._read_without_headers()

    def _read_without_headers(self) -> Any:
        """A record is its length, attributes, two deltas, key, value and headers."""
        length, at = decode_varint(self._buffer, self._pos)
        self._pos = at + length  # type: ignore[misc]
        time_delta, at = decode_varint(self._buffer, at + 1)
        offset_delta, at = decode_varint(self._buffer, at)
        parts = []
        for _ in ("key", "value"):
            size, at = decode_varint(self._buffer, at)
            parts.append(None if size < 0 else bytes(self._buffer[at : at + size]))
            at += max(size, 0)
        offset, time = self.base_offset + offset_delta, self.first_timestamp + time_delta
        return DefaultRecord(length, offset, time, self.timestamp_type, *parts, _BAD_HEADER)
