"""Keeps a campaign in a service, through its routes."""

import http.client
import os
import time
from collections.abc import Callable
from dataclasses import replace
from email.message import Message
from typing import Any, cast
from urllib import request
from urllib.error import HTTPError
from urllib.parse import quote, unquote, urlsplit

import msgspec

from online_robust.adapters.storage.access import REPEAT_HEADER, TOKEN_VARIABLE, is_loopback
from online_robust.adapters.storage.base import Storage, T
from online_robust.adapters.storage.errors import error_from
from online_robust.campaign.commands import (
    Amend,
    Command,
    Define,
    Record,
    Restore,
    Reveal,
    Undo,
    encode,
)
from online_robust.campaign.limits import check_campaign_name
from online_robust.campaign.records import PlayedRound
from online_robust.campaign.state import CampaignState
from online_robust.errors import InputError, TooLargeError

_PREFIX = "/v1/campaigns/"
_ROUTES = {
    "campaign": ("PUT", ""),
    "state": ("PUT", "/state"),
    "round": ("POST", "/rounds"),
    "history": ("POST", "/history"),
    "items": ("POST", "/items"),
    "rules": ("PATCH", ""),
    "redraw": ("POST", "/redraw"),
}
_PASSING = 429, 502, 503, 504
_PAUSES = 0.2, 1.0, 3.0
_PATIENCE = 900
_PAGE = 1000


class ServiceError(OSError):
    """The service failed or could not be reached. The same request is safe to send again."""


class RemoteStorage(Storage):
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
        self.files = {}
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

    def create(self, definition: Define, history: Command | None, files: dict[str, str]) -> Record:
        created = self.apply(definition)
        try:
            return created if history is None else self.apply(history)
        except InputError:
            if created.new:
                self._send("DELETE", "")
            raise

    def apply(self, command: Command) -> Record:
        if isinstance(command, Reveal) and command.round is None and not _names_its_round(command):
            # Then a retry can't be taken for the next round.
            command = replace(command, round=self.decision()["round"])
        kind, body, _ = encode(command)
        method, path = (
            ("DELETE", f"/rounds/{command.round}") if isinstance(command, Undo) else _ROUTES[kind]
        )
        if preview := isinstance(command, Reveal | Amend) and command.preview:
            path += "?preview=true"
        if isinstance(command, Restore) and command.replace:
            path += "?replace=true"
        headers, answer = self._send(method, path, None if isinstance(command, Undo) else body)
        changed = REPEAT_HEADER not in headers and not preview
        return Record(self._decoded(answer), command if changed else None)

    def records(self) -> list[PlayedRound]:
        found: list[PlayedRound] = []
        while True:
            after = found[-1]["round"] if found else 0
            page = self._get(f"/rounds?after={after}&limit={_PAGE}")["rounds"]
            found += page
            if len(page) < _PAGE:
                return found

    def _shown(self, route: str, view: Callable[[CampaignState], T]) -> T:
        return cast(T, self._get(route))

    def backup(self) -> bytes:
        return self._send("GET", "/state")[1]

    def _get(self, path: str) -> dict[str, Any]:
        return self._decoded(self._send("GET", path)[1])

    def _decoded(self, answer: bytes) -> dict[str, Any]:
        try:
            return msgspec.json.decode(answer, type=dict[str, Any])
        except msgspec.DecodeError:
            raise ServiceError(f"{self.base} is not an online-robust service") from None

    def _send(self, method: str, path: str, body: bytes | None = None) -> tuple[Message, bytes]:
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
                    return answer.headers, answer.read()
            except HTTPError as refusal:
                with refusal:
                    error = self._error(refusal.code, refusal.read())
                if refusal.code not in _PASSING:
                    raise error from None
            except (OSError, http.client.HTTPException) as fault:
                cause = getattr(fault, "reason", fault)
                error = ServiceError(f"{self.base} does not answer: {cause}")
                if body and isinstance(cause, BrokenPipeError):
                    error = ServiceError(f"{error}; {len(body):,} bytes may be over its limit")
            if (pause := next(pauses, None)) is None:
                raise error
            time.sleep(pause)

    def _error(self, status: int, body: bytes) -> Exception:
        try:
            refusal = msgspec.json.decode(body)
            text, error = str(refusal["error"]), error_from(refusal)
        except (msgspec.DecodeError, KeyError, TypeError):
            return ServiceError(f"{self.base} answered with status {status}; check the url")
        if status == 401:
            fault = "refused the token" if self._token else "needs a token"
            return InputError(f"{self.base} {fault}; set {TOKEN_VARIABLE}")
        if status == 429 or status >= 500:
            return ServiceError(f"{self.base}: {text}")
        return error or (TooLargeError if status == 413 else InputError)(text)


def _names_its_round(command: Reveal) -> bool:
    """Whether its label, its dates or the rows of its file say which round it is."""
    table = command.table
    labelled = "label" in table.remarks or table.periods[0].label is not None
    return labelled or (command.from_file and table.periods[0].row_count != 0)
