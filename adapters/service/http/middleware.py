"""What every request passes through: the access log, its path, and the guards that admit it."""

import hmac
import logging
import re
from time import perf_counter
from urllib.parse import quote, unquote_to_bytes

from starlette.datastructures import Headers
from starlette.requests import ClientDisconnect
from starlette.responses import RedirectResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from online_robust.adapters.service.http.answers import STATUSES, RefusedError, as_refusal, refusal
from online_robust.adapters.service.http.pages import dashboard
from online_robust.adapters.service.metrics import Counters
from online_robust.adapters.service.settings import Settings
from online_robust.adapters.storage.access import is_loopback

logger = logging.getLogger(__name__)


# These hold nothing of any campaign, and are fetched by clients that can't send a token.
_OPEN = re.compile(r"/(healthz|readyz|docs|openapi\.json|(static|swagger)/[\w.-]+)")
_HOST = re.compile(r"(?:\[([^\]]+)\]|([^:]+))(?::\d+)?")
_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'self'; img-src 'self' data:; style-src 'self' 'unsafe-inline';"
        b" frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"cache-control", b"no-store"),
]


class Guards:
    """Middleware that admits a request, times it, and turns any error into a JSON refusal.

    It logs no header and no query, which is where a secret could be.
    """

    def __init__(
        self, app: ASGIApp, settings: Settings, token: str | None, counters: Counters
    ) -> None:
        self._app, self._token, self._counters = app, token, counters
        self._prefix, self._logs_all = settings.prefix, settings.access_log
        if self._logs_all:
            # It was asked for, whatever the level of the rest.
            logger.setLevel(logging.INFO)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, status = perf_counter(), None

        async def send_guarded(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], *_HEADERS]
            await send(message)

        await self._route(scope, receive, send_guarded)
        if self._logs_all:
            seconds = round(perf_counter() - began, 4)
            logger.info("request", extra=_about(scope) | {"status": status, "seconds": seconds})

    async def _route(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Without the prefix, if the proxy has left it, and without any trailing slash."""
        began, path = perf_counter(), scope["path"]
        if f"{path}/".startswith(f"{self._prefix}/"):
            path = path.removeprefix(self._prefix)
        # Pages load their files by relative addresses, so each has one true path. The redirects
        # are relative too, to keep the scheme, host and prefix that the client used.
        if path in ("", "/docs/"):
            moved = "../docs" if path else f"./{quote(self._prefix.rpartition('/')[2])}/"
            await RedirectResponse(moved)(scope, receive, send)
            return
        # The server leaves out the body of an answer to HEAD.
        method = "GET" if scope["method"] == "HEAD" else scope["method"]
        scope = {**scope, "path": path.rstrip("/") or "/", "method": method}
        try:
            self._admit(scope["path"], Headers(scope=scope))
            _check_escapes(scope["raw_path"])
            await self._app(scope, receive, send)
        except ClientDisconnect:
            return
        except Exception as error:
            refused = as_refusal(error)
            self._note(scope, refused)
            # A browser gets the dashboard's page, which asks for the token.
            asks = refused.reason == "unauthorized" and scope["path"] == "/"
            response = dashboard(STATUSES[refused.reason]) if asks else refusal(refused)
            await response(scope, receive, send)
        route = getattr(scope.get("endpoint"), "__name__", "other")
        self._counters.http_seconds.labels(route).observe(perf_counter() - began)

    def _admit(self, path: str, headers: Headers) -> None:
        if self._token is None:
            _check_local(headers)
        elif not _OPEN.fullmatch(path):
            scheme, _, given = headers.get("authorization", "").partition(" ")
            matches = hmac.compare_digest(given.strip().encode(), self._token.encode())
            if scheme.lower() != "bearer" or not matches:
                raise RefusedError("unauthorized", "send the header Authorization: Bearer TOKEN")

    def _note(self, scope: Scope, refused: RefusedError) -> None:
        reason, status = refused.reason, STATUSES[refused.reason]
        details = _about(scope) | {"status": status, "reason": reason, "error": str(refused)}
        if status < 500:
            self._counters.count_reject("http", reason)
            logger.warning("request refused", extra=details)
        else:
            self._counters.count_failure(reason)
            logger.error("request failed", extra=details, exc_info=reason == "internal")


def _about(scope: Scope) -> dict[str, object]:
    client = scope.get("client") or [None]
    return {"method": scope["method"], "path": scope["path"][:500], "client": client[0]}


def _check_escapes(raw_path: bytes) -> None:
    """Routes see the decoded path, in which these names would stand for another campaign."""
    if b"%2f" in raw_path.lower():
        raise RefusedError("invalid", "a name in a path can't hold /")
    try:
        unquote_to_bytes(raw_path).decode()
    except UnicodeDecodeError:
        raise RefusedError("invalid", "a name in a path must be UTF-8") from None


def _check_local(headers: Headers) -> None:
    """Stops other sites' pages, which can reach loopback directly or by rebinding their name."""
    host = headers.get("host", "")
    parts = _HOST.fullmatch(host)
    if not parts or not is_loopback(parts[1] or parts[2]):
        raise RefusedError("foreign", "without a token, the Host must be localhost or 127.0.0.1")
    own = f"http://{host}".lower(), f"https://{host}".lower()
    if headers.get("origin", f"http://{host}").lower() not in own:
        raise RefusedError("foreign", "without a token, requests from other origins are refused")
