"""Where the service listens, which is beyond this machine only with a token, and its prefix."""

import re
import socket

from online_robust.adapters.storage.remote import is_loopback
from online_robust.errors import InputError

_PREFIX = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)


def bind(host: str, port: int, token: str | None) -> socket.socket:
    if token is None and not is_loopback(host):
        raise InputError(
            f"listening on {host or 'every address'} needs a bearer token:"
            " set ONLINE_ROBUST_TOKEN, or give --token-file"
        )
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        raise InputError(f"can't listen on {host}, port {port}: {error.strerror}") from None
    # Connections inherit this; without it, each answer on a kept connection waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def is_prefix(text: str) -> bool:
    return _PREFIX.fullmatch(text) is not None


def checked_prefix(text: str) -> str:
    prefix = f"/{text.strip('/')}".rstrip("/")
    if prefix and not is_prefix(prefix):
        raise InputError(f"a path prefix is like /robust or /team/robust; got {text!r}")
    return prefix
