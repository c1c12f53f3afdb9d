"""Rounds that come before their turn wait in the database, and play once the gap is filled."""

import logging
import time
from collections.abc import Callable, Iterable
from math import inf
from typing import Any

import msgspec

from online_robust.adapters.service.kafka.dead_letters import Record, refused
from online_robust.adapters.service.metrics import LABELLED_CAMPAIGNS
from online_robust.adapters.service.service import Result, Service
from online_robust.adapters.storage import outbox
from online_robust.adapters.storage.campaigns import head
from online_robust.adapters.storage.database import Connection
from online_robust.adapters.storage.outbox import Message
from online_robust.adapters.storage.schema import campaigns, early
from online_robust.campaign.commands import Encoded
from online_robust.errors import EarlyError, ExpiredError, NotFoundError, TooLargeError

logger = logging.getLogger(__name__)

_MOST_DAYS = 30
_AT_ONCE = 64
_DELETED = "its campaign was deleted"
_ADD = f"""INSERT INTO {early} (campaign, number, data, name, stored_at, topic, partition, position)
VALUES (?, ?, ?, ?, ?, ?, ?, ?)"""
_HAS = f"SELECT 1 FROM {early} WHERE campaign = ? AND number = ? AND data = ?"
_FIRST = f"""SELECT id, topic, partition, position, name, data FROM {early}
WHERE campaign = ? AND stored_at < ? ORDER BY number, id LIMIT ?"""
_LOWEST = f"""SELECT id, decision, (SELECT min(number) FROM {early} WHERE campaign = own.id)
FROM {campaigns} own WHERE name = ?"""
_QUEUES = f"""SELECT waiting.*, decision FROM (
    SELECT campaign, name, count(*), min(number), min(stored_at) FROM {early}
    GROUP BY campaign, name
) waiting LEFT JOIN {campaigns} ON id = campaign ORDER BY waiting.name"""


class EarlyRounds:
    """At most `most` for a campaign. Its methods give the dead letters that they made."""

    def __init__(self, service: Service, most: int) -> None:
        self._service, self._database, self._most = service, service.database, most
        self._gaps: dict[str, int] = {}

    def keep(
        self, connection: Connection, name: str, rounds: list[tuple[Any, EarlyError]]
    ) -> list[Message]:
        if not rounds or (own := head(connection, name)) is None:
            return [refused(record, NotFoundError(_DELETED)) for record, _ in rounds]
        count = connection.value(f"SELECT count(*) FROM {early} WHERE campaign = ?", own.id)
        letters = []
        for record, error in rounds:
            which = own.id, error.round, record.value
            if connection.value(_HAS, *which):
                continue
            if count < self._most:
                place = record.topic, record.partition, record.offset
                count += connection.run(_ADD, *which, name, time.time(), *place)
            else:
                full = f"{error}, and {self._most:,} rounds wait already (--max-waiting)"
                letters.append(refused(record, TooLargeError(full)))
        return letters

    def due(self, name: str) -> tuple[int | None, dict[int, Record]]:
        """The lowest round that waits, if any; and once its turn has come, the first few by id."""
        with self._database.reading() as connection:
            [(key, decision, lowest)] = connection.rows(_LOWEST, name) or [(0, b"", None)]
            if lowest is None or lowest > _awaited(decision):
                return lowest, {}
            return lowest, _first(connection, key, _AT_ONCE)

    def play(self, name: str, due: dict[int, Record]) -> list[Message]:
        def remove_played(connection: Connection, results: list[Result]) -> list[Message]:
            paired = zip(due, results, strict=False)
            over = [(key, result) for key, result in paired if not isinstance(result, EarlyError)]
            return _remove(connection, due, over)

        requests = [Encoded("round", record.value or b"") for record in due.values()]
        return list(self._service.apply_some(name, requests, remove_played)[1])

    def sweep(self, play: Callable[[str], None]) -> list[Message]:
        """Hands `play` the campaigns whose gap was filled elsewhere, and gives up on old rounds."""
        with self._database.reading() as connection:
            queues = connection.rows(_QUEUES)
        letters, gaps, counts = [], {}, {}
        too_old = time.time() - _MOST_DAYS * 86_400
        for key, name, count, lowest, oldest, decision in queues:
            if decision is None:
                letters += self._give_up(key, NotFoundError(_DELETED), inf)
            elif lowest <= (awaited := _awaited(decision)):
                play(name)
            elif oldest < too_old:
                error = ExpiredError(f"it waited {_MOST_DAYS} days for round {awaited}")
                letters += self._give_up(key, error, too_old)
            else:
                gaps[name], counts[name] = awaited, count
                if self._gaps.get(name) != awaited:
                    details = {"campaign": name, "round": awaited, "waiting": count}
                    logger.warning("later rounds wait for a missing one", extra=details)
        self._gaps = gaps
        self._service.counters.early.replace(dict(list(counts.items())[:LABELLED_CAMPAIGNS]))
        return letters

    def _give_up(self, campaign: int, error: Exception, before: float) -> list[Message]:
        with self._database.writing() as connection:
            found = _first(connection, campaign, 8 * _AT_ONCE, before)
            return _remove(connection, found, [(key, error) for key in found])


def _first(connection: Connection, key: int, most: int, before: float = inf) -> dict[int, Record]:
    """By id, in the order of their numbers and then of arrival; only those stored `before`."""
    return {
        own: Record(topic, partition, offset, name.encode(), data)
        for own, topic, partition, offset, name, data in connection.rows(_FIRST, key, before, most)
    }


def _remove(
    connection: Connection, rounds: dict[int, Record], results: Iterable[tuple[int, Result]]
) -> list[Message]:
    letters = []
    for key, result in results:
        # One that is gone has been dealt with by another worker.
        removed = connection.run(f"DELETE FROM {early} WHERE id = ?", key)
        if removed and isinstance(result, Exception):
            letters.append(refused(rounds[key], result))
    outbox.add(connection, letters)
    return letters


def _awaited(decision: bytes) -> int:
    return int(msgspec.json.decode(decision)["round"])
