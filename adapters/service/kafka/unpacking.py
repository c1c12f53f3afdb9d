"""Keeps a message that can't be decoded from blocking kafka-python's consumer.

Left alone, the client raises without naming the partition or the offset, and then spins.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from kafka.consumer.fetcher import Fetcher
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint

_BAD_HEADER = [("\N{REPLACEMENT CHARACTER} not UTF-8", None)]


class Unreadable(NamedTuple):
    """Comes in place of a message, when nothing at this offset can be decoded."""

    offset: int
    error: str


def guard_unpacking(consumer: Any) -> Any:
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
