"""Carries requests from the event loop to the service's threads."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any

from fastapi import Request

from online_robust.adapters.service.http.answers import RefusedError, as_refusal
from online_robust.adapters.service.processes import AbsentError, Peers
from online_robust.adapters.service.service import Accepted, Service
from online_robust.adapters.storage.base import T
from online_robust.adapters.storage.campaigns import stored
from online_robust.adapters.storage.sql import SqlStorage
from online_robust.campaign.commands import Encoded

logger = logging.getLogger(__name__)

_MOST_WAITING = 256
_TABLE_TYPES = ("text/csv", "application/csv", "text/tab-separated-values", "application/vnd.ms-")


class Gateway:
    """A campaign takes one thread at most, and reads have their own, so none holds up another."""

    def __init__(self, service: Service, peers: Peers) -> None:
        self.service, self._peers = service, peers
        peers.handlers["apply"] = self._apply_for_peer
        self._writers = ThreadPoolExecutor(32, "write")
        self._readers = ThreadPoolExecutor(8, "read")
        self._turns: dict[str, asyncio.Lock] = {}
        self._waiting: Counter[str] = Counter()

    async def read(self, work: Callable[[], T]) -> T:
        return await self._run(self._readers, monotonic(), work)

    async def query(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function` takes a connection first. What it reads waits for no round."""
        return await self.read(partial(self._query, function, *arguments))

    async def query_rows(self, function: Callable[..., T], name: str, *arguments: Any) -> T:
        """As `query`, for a `function` that takes a campaign's id next."""
        return await self.query(lambda own: function(own, stored(own, name, "id"), *arguments))

    async def glance(self, function: Callable[..., T], *arguments: Any) -> T:
        """As `query`, for one short row. SQLite gives it faster than a thread could start."""
        if self.service.database.is_file:
            return self._query(function, *arguments)
        return await self.query(function, *arguments)

    def _query(self, function: Callable[..., T], *arguments: Any) -> T:
        with self.service.database.reading() as connection:
            return function(connection, *arguments)

    async def inspect(self, name: str, view: Callable[[SqlStorage], T]) -> T:
        """What only the campaign in memory can tell."""
        return await self.in_turn(name, lambda: view(self.service.storage(name)))

    async def apply(
        self, name: str, kind: str, request: Request, details: dict[str, Any] | None = None
    ) -> Accepted:
        return await self.submit(
            name, Encoded(kind, await self.body(request, kind) or b"{}", details)
        )

    async def submit(self, name: str, event: Encoded) -> Accepted:
        """By the campaign's own process, if it has another that is running."""
        if (owner := self._peers.owner(name)) != self._peers.index:
            with suppress(AbsentError):
                refused, answer = await self._peers.ask(owner, "apply", name, event)
                if refused is not None:
                    raise RefusedError(**refused)
                return Accepted(*answer)
        return await self.in_turn(name, partial(self.service.apply, name, event))

    async def _apply_for_peer(self, name: str, event: list[Any]) -> tuple[Any, Any]:
        try:
            return None, await self.in_turn(
                name, partial(self.service.apply, name, Encoded(*event))
            )
        except Exception as error:
            refused = as_refusal(error)
            if refused.reason == "internal":
                logger.exception("a request failed", extra={"campaign": name})
            return refused.body, None

    async def in_turn(self, name: str, work: Callable[[], T]) -> T:
        if self._waiting[name] >= _MOST_WAITING:
            raise RefusedError(
                "busy", f"{_MOST_WAITING} requests already wait for this campaign; send it again"
            )
        self._waiting[name] += 1
        arrived = monotonic()
        try:
            async with self._turns.setdefault(name, asyncio.Lock()):
                return await self._run(self._writers, arrived, work)
        finally:
            self._waiting[name] -= 1
            if not self._waiting[name]:
                del self._waiting[name], self._turns[name]

    def _run(self, pool: ThreadPoolExecutor, arrived: float, call: Callable[[], T]) -> Awaitable[T]:
        def checked() -> T:
            self.service.database.check_heard_since(arrived)
            return call()

        return asyncio.get_running_loop().run_in_executor(pool, checked)

    async def body(self, request: Request, kind: str) -> bytes:
        limit, body = self.service.limits.most_bytes(kind), bytearray()
        if int(request.headers.get("content-length", 0)) <= limit:
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    break
            else:
                return bytes(body)
        raise RefusedError("too-large", self.service.limits.body_limit(kind))


def gateway_of(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


def table_details(request: Request) -> dict[str, Any]:
    """What `Encoded.details` holds for a round or a history."""
    query: dict[str, list[str]] = {}
    for name, value in request.query_params.multi_items():
        query.setdefault(name.replace("-", "_"), []).append(value)
    kind, _, charset = request.headers.get("content-type", "").lower().partition("charset=")
    table = kind.startswith(_TABLE_TYPES)
    # Clients call any text UTF-8, and the reader can tell that one itself.
    if table and (encoding := charset.split(";")[0].strip('" ')) not in ("", "utf-8", "utf8"):
        query.setdefault("encoding", [encoding])
    return {"query": query, "table": table}
