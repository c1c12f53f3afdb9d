"""Carries requests from the event loop to the service's threads."""

import asyncio
import logging
from collections import Counter
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from time import monotonic
from typing import Any, TypeVar

from fastapi import Request

from online_robust.adapters.service.http.answers import RefusedError, as_refusal
from online_robust.adapters.service.processes import AbsentError, Peers
from online_robust.adapters.service.service import Accepted, Service
from online_robust.adapters.storage.errors import error_from
from online_robust.adapters.storage.sql import SqlStorage
from online_robust.campaign.commands import Encoded

logger = logging.getLogger(__name__)

T = TypeVar("T")

_MOST_WAITING = 256


class Gateway:
    """A campaign takes one thread at most, and reads have their own, so none holds up another."""

    def __init__(self, service: Service, peers: Peers) -> None:
        self._peers = peers
        peers.handlers["apply"] = self._apply_for_peer
        self.service = service
        self._writers, self._readers = (
            ThreadPoolExecutor(32, "write"),
            ThreadPoolExecutor(8, "read"),
        )
        self._turns: dict[str, asyncio.Lock] = {}
        self._waiting: Counter[str] = Counter()

    async def read(self, function: Callable[..., T], *arguments: Any) -> T:
        return await self._run(self._readers, monotonic(), partial(function, *arguments))

    async def query(self, function: Callable[..., T], *arguments: Any) -> T:
        """`function` takes a connection first. What it reads waits for no round."""

        def run() -> T:
            with self.service.database.reading() as connection:
                return function(connection, *arguments)

        return await self.read(run)

    async def glance(self, function: Callable[..., T], *arguments: Any) -> T:
        """As `query`, for one short row. SQLite gives it faster than a thread could start."""
        if not self.service.database.is_file:
            return await self.query(function, *arguments)
        with self.service.database.reading() as connection:
            return function(connection, *arguments)

    async def inspect(self, name: str, view: Callable[[SqlStorage], T]) -> T:
        """What only the campaign in memory can tell."""
        return await self.in_turn(self.service.inspect, name, view)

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
                    raise error_from(refused) or RefusedError(refused["reason"], refused["error"])
                return Accepted(*answer)
        return await self.in_turn(self.service.apply, name, event)

    async def _apply_for_peer(self, name: str, event: list[Any]) -> tuple[Any, Any]:
        try:
            return None, await self.in_turn(self.service.apply, name, Encoded(*event))
        except Exception as error:
            refused = as_refusal(error)
            if refused.reason == "internal":
                logger.exception("a request failed", extra={"campaign": name})
            return refused.body, None

    async def in_turn(self, function: Callable[..., T], name: str, *arguments: Any) -> T:
        if self._waiting[name] >= _MOST_WAITING:
            raise RefusedError(
                "busy", f"{_MOST_WAITING} requests already wait for this campaign; send it again"
            )
        self._waiting[name] += 1
        arrived = monotonic()
        try:
            async with self._turns.setdefault(name, asyncio.Lock()):
                return await self._run(self._writers, arrived, partial(function, name, *arguments))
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
