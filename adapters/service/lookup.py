"""Answers that come straight from the database, as JSON."""

from collections.abc import Callable
from typing import TypeVar

from sqlalchemy import Connection

from online_robust.adapters.service.batch import past_round
from online_robust.adapters.service.errors import no_campaign
from online_robust.adapters.service.limits import is_campaign_name
from online_robust.adapters.storage import campaigns
from online_robust.adapters.storage.database import Database

T = TypeVar("T")


class Lookup:
    def __init__(self, database: Database) -> None:
        self._database = database

    def summaries(self) -> list[bytes]:
        with self._database.reading() as connection:
            return campaigns.summaries(connection)

    def summary(self, name: str) -> bytes:
        return self._of(name, campaigns.summary)

    def decision(self, name: str) -> bytes:
        return self._of(name, campaigns.decision)

    def round(self, name: str, number: int) -> bytes:
        return past_round(self._database, self._of(name, campaigns.head), number).data

    def rounds(self, name: str, after: int | None, limit: int) -> list[bytes]:
        key = self._of(name, campaigns.head).id
        with self._database.reading() as connection:
            return [stored.data for stored in campaigns.past_rounds(connection, key, after, limit)]

    def timeline(self, name: str) -> list[bytes]:
        key = self._of(name, campaigns.head).id
        with self._database.reading() as connection:
            return campaigns.timeline(connection, key)

    def _of(self, name: str, read: Callable[[Connection, str], T | None]) -> T:
        with self._database.reading() as connection:
            found = read(connection, name) if is_campaign_name(name) else None
        if found is None:
            raise no_campaign(name)
        return found
