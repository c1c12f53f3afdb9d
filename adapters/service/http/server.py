"""Listens until a signal, then lets the requests in hand finish."""

import signal
import socket

import uvicorn
from starlette.types import ASGIApp

from online_robust.adapters.service.http.peers import Peers


class Server(uvicorn.Server):
    """From now on SIGTERM and SIGINT only end `run`, so that its caller can finish up."""

    def __init__(self, app: ASGIApp, peers: Peers, keep_alive: int) -> None:
        config = uvicorn.Config(
            app,
            interface="asgi3",
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_keep_alive=keep_alive,
            timeout_graceful_shutdown=20,
        )
        super().__init__(config)
        self._peers = peers
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self.handle_exit)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self._peers.listen()
        await super().startup(sockets)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await super().shutdown(sockets)
        await self._peers.close()
