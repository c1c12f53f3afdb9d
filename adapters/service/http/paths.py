"""Takes requests as proxies and load balancers send them, and gives them to the routes."""

import re
from urllib.parse import quote

from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from online_robust.errors import InputError

_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)


def is_prefix(text: str) -> bool:
    return _PREFIX.fullmatch(text) is not None


def checked_prefix(text: str) -> str:
    prefix = f"/{text.strip('/')}".rstrip("/")
    if prefix and not is_prefix(prefix):
        raise InputError(f"a path prefix is like /robust or /team/robust; got {text!r}")
    return prefix


class Paths:
    """Middleware that drops `prefix`, if the proxy has not, and any trailing slash.

    HEAD is answered as GET, whose body the server then leaves out. The only redirects are relative,
    so they keep the scheme, host and prefix that the client used.
    """

    def __init__(self, app: ASGIApp, prefix: str) -> None:
        self._app, self._prefix = app, prefix

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        path: str = scope["path"]
        if self._prefix and f"{path}/".startswith(f"{self._prefix}/"):
            path = path.removeprefix(self._prefix)
        # Pages load their files by relative addresses, so each has one true path.
        moved = {"": f"./{quote(self._prefix.rpartition('/')[2])}/", "/docs/": "../docs"}.get(path)
        if moved is not None:
            await RedirectResponse(moved)(scope, receive, send)
            return
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        await self._app({**scope, "path": path.rstrip("/") or "/", "method": method}, receive, send)
