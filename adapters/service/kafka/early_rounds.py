"""Rounds that come before their turn wait in the database, and play once the gap is filled."""

import logging
import time
from collections.abc import Callable, Mapping

import msgspec
from sqlalchemy import Connection

from online_robust.adapters.service.kafka import dead_letters
from online_robust.adapters.service.service import Result, Service
from online_robust.adapters.storage import campaigns, early, outbox
from online_robust.adapters.storage.early import EarlyRound
from online_robust.campaign.commands import Encoded
from online_robust.errors import EarlyError, ExpiredError, NotFoundError, TooLargeError

logger = logging.getLogger(__name__)

_MOST_DAYS = 30
_AT_ONCE = 64
_LABELLED = 200

Refused = list[outbox.Message]


class EarlyRounds:
    """At most `most` for a campaign."""

    def __init__(self, service: Service, most: int) -> None:
        self._service, self._most = service, most
        self._gaps: dict[str, int] = {}

    def keep(
        self, connection: Connection, name: str, rounds: list[tuple[EarlyError, EarlyRound]]
    ) -> Refused:
        """Gives dead letters for those over the limit."""
        letters: Refused = []
        if not rounds:
            return []
        if (head := campaigns.head(connection, name)) is None:
            return [
                _letter(name, one, NotFoundError("its campaign was deleted")) for _, one in rounds
            ]
        count = early.count(connection, head.id)
        for error, one in rounds:
            if early.has(connection, head.id, one):
                continue
            if count < self._most:
                early.add(connection, head.id, name, one)
                count += 1
            else:
                full = f"{error}, and {self._most:,} rounds wait already (--max-waiting)"
                letters.append(_letter(name, one, TooLargeError(full)))
        return letters

    def lowest(self, name: str) -> int | None:
        with self._service.database.reading() as connection:
            return early.lowest(connection, name)

    def play_due(self, name: str) -> Refused | None:
        """Play some of a campaign's rounds whose turn has come. None if there are none."""
        with self._service.database.reading() as connection:
            head, decision = campaigns.head(connection, name), campaigns.decision(connection, name)
            lowest = early.lowest(connection, name)
            if head is None or decision is None or lowest is None or lowest > _awaited(decision):
                return None
            due = early.first(connection, head.id, _AT_ONCE)
        letters: Refused = []

        def alongside(connection: Connection, results: list[Result]) -> None:
            paired = zip(due, results, strict=False)
            over = {key: result for key, result in paired if not isinstance(result, EarlyError)}
            letters[:] = _remove(connection, name, due, over)

        if due:
            self._service.apply_some(
                name, [Encoded("round", one.data) for one in due.values()], alongside
            )
        return letters

    def sweep(self, play: Callable[[str], None]) -> Refused:
        """Hands `play` the campaigns whose gap was filled elsewhere, and gives up on old rounds."""
        with self._service.database.reading() as connection:
            queues = early.queues(connection)
        letters, gaps, counts = [], {}, {}
        oldest = time.time() - _MOST_DAYS * 86_400
        for queue in queues:
            if queue.decision is None:
                letters += self._give_up(queue, NotFoundError("its campaign was deleted"), None)
            elif queue.lowest <= (awaited := _awaited(queue.decision)):
                play(queue.name)
            elif queue.oldest < oldest:
                error = ExpiredError(f"it waited {_MOST_DAYS} days for round {awaited}")
                letters += self._give_up(queue, error, oldest)
            else:
                gaps[queue.name], counts[queue.name] = awaited, queue.rounds
                if self._gaps.get(queue.name) != awaited:
                    details = {"campaign": queue.name, "round": awaited, "waiting": queue.rounds}
                    logger.warning("later rounds wait for a missing one", extra=details)
        self._gaps = gaps
        self._service.counters.early.replace(dict(list(counts.items())[:_LABELLED]))
        return letters

    def _give_up(self, queue: early.Queue, error: Exception, before: float | None) -> Refused:
        with self._service.database.writing() as connection:
            found = early.first(connection, queue.campaign, 8 * _AT_ONCE, before)
            return _remove(connection, queue.name, found, dict.fromkeys(found, error))


def _remove(
    connection: Connection, name: str, rounds: dict[int, EarlyRound], results: Mapping[int, Result]
) -> Refused:
    removed = early.remove(connection, results)
    letters = [
        _letter(name, rounds[key], result)
        for key, result in results.items()
        if key in removed and isinstance(result, Exception)
    ]
    outbox.add(connection, letters)
    return letters


def _letter(name: str, one: EarlyRound, error: Exception) -> outbox.Message:
    place = dead_letters.Place(one.topic, one.partition, one.position)
    return dead_letters.refused(place, name.encode(), one.data, error)


def _awaited(decision: bytes) -> int:
    return int(msgspec.json.decode(decision)["round"])
