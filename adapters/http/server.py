"""Listens until a signal, then lets the requests in hand finish."""

import signal
import socket

import uvicorn
from fastapi import FastAPI


class Server:
    """From now on SIGTERM and SIGINT only end `run`, so that its caller can finish up."""

    def __init__(self, app: FastAPI) -> None:
        config = uvicorn.Config(
            app,
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=20,
        )
        self._server = uvicorn.Server(config)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._server.handle_exit)

    def run(self, listener: socket.socket) -> None:
        self._server.run([listener])
