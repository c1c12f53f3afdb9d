"""Takes the two requests of every round straight to their routes' functions."""

import re
from collections.abc import Awaitable, Callable

from fastapi import Request, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from online_robust.adapters.service.http.campaigns import get_decision, reveal_round, router

_PATH = re.compile(rf"{router.prefix}/([^/]+)/(\w+)")
_ROUTES: dict[tuple[str, str], Callable[[str, Request], Awaitable[Response]]] = {
    ("POST", "rounds"): reveal_round,
    ("GET", "decision"): get_decision,
}


class Shortcut:
    """Middleware. The framework's way to a route costs a tenth of a round.

    Only a request without a query comes this way, so there is nothing for it to have checked.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        found = None if scope["query_string"] else _PATH.fullmatch(scope["path"])
        if found is None or (route := _ROUTES.get((scope["method"], found[2]))) is None:
            await self._app(scope, receive, send)
            return
        scope["endpoint"] = route
        response = await route(found[1], Request(scope, receive))
        await response(scope, receive, send)
