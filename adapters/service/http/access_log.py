"""A line for each request."""

import logging
from time import perf_counter

from starlette.types import ASGIApp, Message, Receive, Scope, Send

logger = logging.getLogger(__name__)


class AccessLog:
    """Middleware. It logs no header and no query, which is where a secret could be."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app
        # It was asked for, whatever the level of the rest.
        logger.setLevel(logging.INFO)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, status = perf_counter(), None

        async def send_noted(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        try:
            await self._app(scope, receive, send_noted)
        finally:
            seconds = round(perf_counter() - began, 4)
            logger.info("request", extra=about(scope) | {"status": status, "seconds": seconds})


def about(scope: Scope) -> dict[str, object]:
    client = scope.get("client") or [None]
    return {"method": scope["method"], "path": scope["path"][:500], "client": client[0]}
