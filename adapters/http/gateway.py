"""Carries requests from the event loop to the service's threads."""

from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

import anyio
from anyio import to_thread
from fastapi import Request

from online_robust.adapters.http.answers import RefusedError
from online_robust.adapters.service.batch import Accepted
from online_robust.adapters.service.lookup import Lookup
from online_robust.adapters.service.requests import Event, Kind
from online_robust.adapters.service.service import Service

T = TypeVar("T")

_MOST_WAITING = 256
_UPLOADS = ("history", "state")


class Gateway:
    """A campaign takes one thread at most, and reads have their own, so none holds up another."""

    def __init__(self, service: Service) -> None:
        self.service, self.lookup = service, Lookup(service.database)
        self._writers, self._readers = anyio.CapacityLimiter(32), anyio.CapacityLimiter(8)
        self._turns: dict[str, anyio.Lock] = {}
        self._waiting: Counter[str] = Counter()

    async def read(self, function: Callable[..., T], *arguments: Any) -> T:
        return await to_thread.run_sync(function, *arguments, limiter=self._readers)

    async def apply(
        self, name: str, kind: Kind, request: Request, details: dict[str, Any] | None = None
    ) -> Accepted:
        body = await self._body(request, kind)
        return await self.in_turn(self.service.apply, name, Event(kind, body or b"{}", details))

    async def in_turn(self, function: Callable[..., T], name: str, *arguments: Any) -> T:
        if self._waiting[name] >= _MOST_WAITING:
            raise RefusedError("busy", f"{_MOST_WAITING} requests already wait for this campaign")
        self._waiting[name] += 1
        try:
            async with self._turns.setdefault(name, anyio.Lock(fast_acquire=True)):
                return await to_thread.run_sync(function, name, *arguments, limiter=self._writers)
        finally:
            self._waiting[name] -= 1
            if not self._waiting[name]:
                del self._waiting[name], self._turns[name]

    async def _body(self, request: Request, kind: Kind) -> bytes:
        limit, body = self.service.limits.most_bytes(kind), bytearray()
        if int(request.headers.get("content-length", 0)) <= limit:
            async for chunk in request.stream():
                body += chunk
                if len(body) > limit:
                    break
            else:
                return bytes(body)
        option = "--max-upload" if kind in _UPLOADS else "--max-body"
        raise RefusedError(
            "too-large", f"a body may have {limit:,} bytes; `serve {option}` sets that"
        )
