"""A topic as a log: one campaign's rounds, from an offset to the end that it has now."""

import tempfile
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import closing
from itertools import count
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

import msgspec
from kafka import TopicPartition

from online_robust.adapters.readers.decoding import decode_body
from online_robust.adapters.readers.log import Log
from online_robust.adapters.service.kafka.broker import Broker
from online_robust.adapters.service.kafka.client_internals import Unreadable, has_bad_header
from online_robust.adapters.service.settings import check_topic
from online_robust.campaign.commands import Amend, round_command
from online_robust.campaign.inputs import RoundInput
from online_robust.errors import InputError
from online_robust.items import Items
from online_robust.rounds.round import Round
from online_robust.rounds.round_json import items_in_round, round_from_json

_PATIENCE_SECONDS = 30


class _Place(NamedTuple):
    address: str
    topic: str
    campaign: str | None
    offset: int | None


class _Copy(NamedTuple):
    """Where a round's message is in the temporary file."""

    start: int
    size: int
    digest: bytes


class TopicLog(Log):
    """`url` is kafka://HOST:PORT/TOPIC, with ?campaign=NAME if it has several, and &offset=N.

    It takes the rounds that the service would: from any partition, in the order of their numbers,
    each once, and up to the first that is missing. The rest are counted in `notes`. The topic is
    read once into a temporary file, so every pass sees the same rounds.
    """

    def __init__(
        self,
        url: str,
        settings: Path | None = None,
        items: Items | None = None,
        sizes: Mapping[str, float] | None = None,
    ) -> None:
        self.name, place = url, _place(url)
        self._listed, self.sizes = items, sizes
        self._counts: Counter[str] = Counter()
        self._folder = tempfile.TemporaryDirectory()
        self._path = Path(self._folder.name, "rounds")
        broker = Broker(place.address, settings)
        with broker.errors_as_input(), closing(broker.consumer()) as consumer:
            copies, named = self._copy(_of_one_campaign(_records(consumer, place), place))
        run = _run_of(copies, place)
        self._copies = [copies[number] for number in run]
        if left := len(copies) - len(self._copies):
            self._counts["rounds_out_of_turn"] += left
            named = set[str]().union(*map(items_in_round, self._specs()))
        if not self._copies or not (named or items):
            skipped = f" (skipped: {dict(self._counts)})" if self._counts else ""
            raise InputError(f"{url}: there are no rounds that name an item{skipped}")
        self.items = items or Items(sorted(named))
        self.notes = dict(self._counts)
        if later := sum(number > run.stop for number in copies):
            self.warnings.append(
                f"Round {run.stop} is missing or unusable, so {later:,} later rounds were not"
                " played. Publish it, and they will be."
            )

    def __len__(self) -> int:
        return len(self._copies)

    def __iter__(self) -> Iterator[Round]:
        for spec in self._specs():
            yield round_from_json(spec, self.items, self.sizes).replaced(whole=True)

    def _specs(self) -> Iterator[Any]:
        with self._path.open("rb") as file:
            for copy in self._copies:
                file.seek(copy.start)
                yield msgspec.json.decode(file.read(copy.size))

    def _copy(self, records: Iterator[Any]) -> tuple[dict[int, _Copy], set[str]]:
        """The first usable message of each number, and the items that they name."""
        copies: dict[int, _Copy] = {}
        all_named: set[str] = set()
        with self._path.open("wb") as file:
            for record in records:
                try:
                    if has_bad_header(record):
                        raise InputError("a header's name is not UTF-8")
                    spec = decode_body(record.value or b"")
                    command = round_command(spec)
                    if (number := command.round) is None or isinstance(command, Amend):
                        raise InputError("it is not a round with its number")
                    digest = RoundInput(spec).digest(number)
                    if number in copies:
                        repeat = copies[number].digest == digest
                        self._counts["repeated_rounds" if repeat else "rounds_out_of_turn"] += 1
                        continue
                    named = items_in_round(spec)
                    round_from_json(spec, self._listed or Items(sorted(named) or [""]), self.sizes)
                except InputError:
                    self._counts["unusable_messages"] += 1
                    continue
                all_named |= named
                copies[number] = _Copy(file.tell(), file.write(msgspec.json.encode(spec)), digest)
        return copies, all_named


def _run_of(numbers: Collection[int], place: _Place) -> range:
    """Those from 1 on; if the start is gone or was passed over, the longest run without a gap."""
    runs = [
        range(first, next(after for after in count(first) if after not in numbers))
        for first in numbers
        if first - 1 not in numbers
    ]
    whole = place.offset is None
    return max(runs, key=lambda run: (whole and run.start == 1, len(run)), default=range(0))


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
        records = _between(consumer, partition, max(start, first), end)
        if start >= first:
            yield from records
        elif place.campaign is None or place.campaign in map(_key, records):
            raise InputError(
                f"offset {start} is out of range: partition {partition.partition} of"
                f" {place.topic} now begins at {first}"
            )
    if place.offset is not None and place.offset >= max(ends.values()):
        raise InputError(f"offset {place.offset} is past the end of {place.topic}")


def _between(consumer: Any, partition: Any, start: int, end: int) -> Iterator[Any]:
    consumer.assign([partition])
    consumer.seek(partition, start)
    deadline = monotonic() + _PATIENCE_SECONDS
    while consumer.position(partition) < end:
        for record in consumer.poll(timeout_ms=500).get(partition, ()):
            if isinstance(record, Unreadable):
                raise InputError(
                    f"offset {record.offset} in partition {partition.partition} of"
                    f" {partition.topic} can't be decoded ({record.error}); start after it"
                    " with &offset=N"
                )
            if record.offset < end:
                yield record
            deadline = monotonic() + _PATIENCE_SECONDS
        if monotonic() > deadline:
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
