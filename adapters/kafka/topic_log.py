"""A topic as a log: one campaign's rounds, from an offset to the end that it has now."""

import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

import msgspec
from kafka import TopicPartition

from online_robust.adapters.files.rounds.base import Log
from online_robust.adapters.kafka.broker import Broker
from online_robust.adapters.kafka.topics import check_topic
from online_robust.adapters.service.decoding import decode_body, digest_of
from online_robust.adapters.service.requests import Revealed
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import items_in_round, round_from_json
from online_robust.validation import parsed

_PATIENCE_SECONDS = 30


class _Place(NamedTuple):
    address: str
    topic: str
    campaign: str | None
    offset: int | None


class TopicLog(Log):
    """`url` is kafka://HOST:PORT/TOPIC, with ?campaign=NAME if it has several, and &offset=N.

    It takes the rounds that the service would: each next in number, once. The rest are counted in
    `notes`. The topic is read once into a temporary file, so every pass sees the same rounds.
    """

    def __init__(self, url: str, settings: Path | None = None, items: Items | None = None) -> None:
        self.name, place = url, _place(url)
        self._listed, self._named = items, set[str]()
        self._counts: Counter[str] = Counter()
        self._digests: list[bytes] = []
        self._first = 0
        self._folder = tempfile.TemporaryDirectory()
        self._path = Path(self._folder.name, "rounds.jsonl")
        broker = Broker.configured(place.address, settings)
        with broker.errors_as_input(), closing(broker.consumer()) as consumer:
            self._copy(_of_one_campaign(_records(consumer, place), place))
        if not self._digests or not (self._named or items):
            skipped = f" (skipped: {dict(self._counts)})" if self._counts else ""
            raise InputError(f"{url}: there are no rounds that name an item{skipped}")
        self.items = items or Items(sorted(self._named))
        self.notes = dict(self._counts)

    def __len__(self) -> int:
        return len(self._digests)

    def __iter__(self) -> Iterator[Round]:
        with self._path.open("rb") as lines:
            for line in lines:
                yield round_from_json(msgspec.json.decode(line), self.items)

    def _copy(self, records: Iterator[Any]) -> None:
        with self._path.open("wb") as lines:
            for record in records:
                try:
                    spec = decode_body(record.value or b"")
                    if self._accept(spec):
                        lines.write(msgspec.json.encode(spec) + b"\n")
                except InputError:
                    self._counts["unusable_messages"] += 1

    def _accept(self, spec: Any) -> bool:
        number, digest = parsed(spec, Revealed).round, digest_of(spec)
        at = number - self._first if self._digests else 0
        if at != len(self._digests):
            repeat = 0 <= at < len(self._digests) and self._digests[at] == digest
            self._counts["repeated_rounds" if repeat else "rounds_out_of_turn"] += 1
            return False
        named = items_in_round(spec)
        round_from_json(spec, self._listed or Items(sorted(named) or [""]))
        self._first = self._first or number
        self._digests.append(digest)
        self._named |= named
        return True


def _place(url: str) -> _Place:
    try:
        parts = urlsplit(url)
    except ValueError as error:
        raise InputError(f"{url}: {error}") from None
    query, topic = dict(parse_qsl(parts.query, keep_blank_values=True)), parts.path[1:]
    campaign, offset = query.pop("campaign", None), query.pop("offset", None)
    if query or not topic or not (offset is None or offset.isdecimal()):
        raise InputError(f"a topic is kafka://HOST:PORT/TOPIC?campaign=NAME&offset=N; got {url}")
    check_topic(topic)
    return _Place(parts.netloc, topic, campaign, None if offset is None else int(offset))


def _records(consumer: Any, place: _Place) -> Iterator[Any]:
    numbers = sorted(consumer.partitions_for_topic(place.topic) or ())
    if not numbers:
        raise InputError(f"Kafka at {place.address} has no topic {place.topic}")
    partitions = [TopicPartition(place.topic, number) for number in numbers]
    firsts, ends = consumer.beginning_offsets(partitions), consumer.end_offsets(partitions)
    for partition in partitions:
        first, end = firsts[partition], ends[partition]
        start = first if place.offset is None else place.offset
        if start < first and _has_campaign(consumer, partition, first, end, place):
            raise InputError(
                f"offset {start} is out of range: partition {partition.partition} of"
                f" {place.topic} now begins at {first}"
            )
        if start >= first:
            yield from _between(consumer, partition, start, end)
    if place.offset is not None and place.offset >= max(ends.values()):
        raise InputError(f"offset {place.offset} is past the end of {place.topic}")


def _has_campaign(consumer: Any, partition: Any, first: int, end: int, place: _Place) -> bool:
    records = _between(consumer, partition, first, end)
    return place.campaign is None or any(_key(record) == place.campaign for record in records)


def _between(consumer: Any, partition: Any, start: int, end: int) -> Iterator[Any]:
    consumer.assign([partition])
    consumer.seek(partition, start)
    deadline = monotonic() + _PATIENCE_SECONDS
    while consumer.position(partition) < end:
        if records := consumer.poll(timeout_ms=500).get(partition):
            yield from (record for record in records if record.offset < end)
            deadline = monotonic() + _PATIENCE_SECONDS
        elif monotonic() > deadline:
            raise InputError(f"the broker stopped sending {partition.topic} before its end")


def _of_one_campaign(records: Iterator[Any], place: _Place) -> Iterator[Any]:
    wanted = place.campaign
    for record in records:
        if wanted is None and record.key:
            wanted = _key(record)
        if _key(record) == wanted or not (record.key or place.campaign):
            yield record
        elif place.campaign is None:
            raise InputError(
                f"{place.topic} holds several campaigns, such as {wanted!r} and {_key(record)!r};"
                " choose one with ?campaign=NAME"
            )


def _key(record: Any) -> str:
    return bytes(record.key or b"").decode(errors="replace")
