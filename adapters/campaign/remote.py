"""Keeps a campaign in a service, through its routes."""

import http.client
import os
import time
from urllib import request
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit

import msgspec

from online_robust.adapters.service.errors import ConflictError, ExpiredError, NotFoundError
from online_robust.adapters.service.http.addresses import is_loopback
from online_robust.adapters.service.limits import check_campaign_name
from online_robust.adapters.service.requests import Json, Kind
from online_robust.errors import InputError, TooLargeError, UnknownItemError

TOKEN_VARIABLE = "ONLINE_ROBUST_TOKEN"
_PREFIX = "/v1/campaigns/"
_ROUTES = {
    "round": ("POST", "/rounds"),
    "history": ("POST", "/history"),
    "items": ("POST", "/items"),
    "rules": ("PATCH", ""),
    "redraw": ("POST", "/redraw"),
}
_ERRORS = {404: NotFoundError, 409: ConflictError, 410: ExpiredError, 413: TooLargeError}
_PASSING = 429, 502, 503, 504
_PAUSES = 0.2, 1.0, 3.0
_PATIENCE = 900
_PAGE = 1000


class ServiceError(OSError):
    """The service failed or could not be reached. The same request is safe to send again."""


class Remote:
    """`url` is that of the service, or of the campaign in it. Failures that pass are retried."""

    def __init__(self, url: str, name: str | None, token: str | None) -> None:
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or "@" in parts.netloc:
            raise InputError("url must be as in http://localhost:8000, without a password")
        self.base, _, named = url.rstrip("/").partition(_PREFIX)
        if not (name or named) or (name and named and name != unquote(named)):
            raise InputError(f"give the campaign's name once: beside the url, or after {_PREFIX}")
        self.name = name or unquote(named)
        check_campaign_name(self.name)
        self.files: dict[str, str] = {}
        self._token = (os.environ.get(TOKEN_VARIABLE, "") if token is None else token).strip()
        if not self._token.isprintable():
            raise InputError("a token is one line of text")
        # Without the handlers of redirects and files, the token goes to this address alone.
        self._opener = request.OpenerDirector()
        handlers: list[request.BaseHandler] = [request.HTTPErrorProcessor()]
        handlers += [request.HTTPDefaultErrorHandler(), request.HTTPHandler()]
        handlers += [request.HTTPSHandler()] if parts.scheme == "https" else []
        for handler in handlers + ([] if is_loopback(parts.hostname) else [request.ProxyHandler()]):
            self._opener.add_handler(handler)

    def create(self, spec: bytes, history: bytes | None, files: dict[str, str]) -> Json:
        status, _ = self._send("PUT", "", spec)
        try:
            return self.apply("history", history) if history else {}
        except InputError:
            if status == 201:
                self._send("DELETE", "")
            raise

    def apply(self, kind: Kind, body: bytes) -> Json:
        method, path = _ROUTES[kind]
        return self._json(method, path, body)

    def put_state(self, state: bytes, replace: bool) -> None:
        self._send("PUT", "/state" + "?replace=true" * replace, state)

    def summary(self) -> Json:
        return self._json("GET", "")

    def decision(self, explain: bool = False) -> Json:
        return self._json("GET", "/decision" + "?explain=true" * explain)

    def items(self) -> Json:
        return self._json("GET", "/items")

    def rounds(self, last: int | None = None) -> list[Json]:
        if last is not None:
            return list(self._json("GET", f"/rounds?limit={last}")["rounds"])
        found: list[Json] = []
        while True:
            after = found[-1]["round"] if found else 0
            page = self._json("GET", f"/rounds?after={after}&limit={_PAGE}")["rounds"]
            found += page
            if len(page) < _PAGE:
                return found

    def state(self) -> bytes:
        return self._send("GET", "/state")[1]

    def _json(self, method: str, path: str, body: bytes | None = None) -> Json:
        try:
            return msgspec.json.decode(self._send(method, path, body)[1], type=Json)
        except msgspec.DecodeError:
            raise ServiceError(f"{self.base} is not an online-robust service") from None

    def _send(self, method: str, path: str, body: bytes | None = None) -> tuple[int, bytes]:
        is_json = body is None or body.startswith(b"{")
        headers = {"Content-Type": "application/json" if is_json else "application/octet-stream"}
        if self._token:
            headers["Authorization"] = f"Bearer {self._token}".encode().decode("latin-1")
        url = f"{self.base}{_PREFIX}{quote(self.name, safe='')}{path}"
        pauses = iter(_PAUSES)
        while True:
            try:
                asked = request.Request(url, body, headers, method=method)
                with self._opener.open(asked, timeout=_PATIENCE) as answer:
                    return answer.status, answer.read()
            except HTTPError as refusal:
                with refusal:
                    error = self._error(refusal.code, refusal.read())
                if refusal.code not in _PASSING:
                    raise error from None
            except (OSError, http.client.HTTPException) as fault:
                error = ServiceError(
                    f"{self.base} does not answer: {getattr(fault, 'reason', fault)}"
                )
                if body and isinstance(getattr(fault, "reason", fault), BrokenPipeError):
                    error = ServiceError(f"{error}; {len(body):,} bytes may be over its limit")
            if (pause := next(pauses, None)) is None:
                raise error
            time.sleep(pause)

    def _error(self, status: int, body: bytes) -> Exception:
        try:
            text = str(msgspec.json.decode(body)["error"])
        except (msgspec.DecodeError, KeyError, TypeError):
            return ServiceError(f"{self.base} answered with status {status}; check the url")
        if status == 401:
            fault = "refused the token" if self._token else "needs a token"
            return InputError(f"{self.base} {fault}; set {TOKEN_VARIABLE}")
        if status == 429 or status >= 500:
            return ServiceError(f"{self.base}: {text}")
        return _ERRORS.get(status, UnknownItemError if "unknown item" in text else InputError)(text)
