"""Starts the parts of the service, and stops them in an order that loses nothing."""

import ctypes
import gc
import logging
import platform
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing

import uvicorn
from starlette.types import ASGIApp

from online_robust.adapters.service.http.app import make_app
from online_robust.adapters.service.http.probes import Check
from online_robust.adapters.service.kafka.broker import Broker
from online_robust.adapters.service.kafka.worker import working
from online_robust.adapters.service.processes import Peers, Processes
from online_robust.adapters.service.service import Service
from online_robust.adapters.service.settings import KafkaSettings, Limits, Settings, url_of
from online_robust.adapters.service.warming import warm_up_in_background
from online_robust.adapters.storage.errors import StoreError
from online_robust.adapters.storage.opening import open_database
from online_robust.release import VERSION

logger = logging.getLogger(__name__)

# A round gives up the interpreter at each kernel and query. At the default of 5 ms, a campaign that
# computes in Python would make it wait that long every time.
_SWITCH_SECONDS = 0.0005
# Commands put off collecting cycles, which suits a short run. Kafka's client leaves its buffers in
# cycles, so here they would pile up.
_COLLECTION_THRESHOLDS = (5000, 5, 5)
# glibc keeps what a thread has freed for that thread, so each large upload would add to the memory
# in use. With one arena for all threads, a trim every few seconds gives all of it back.
_GLIBC = ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
_M_ARENA_MAX, _TICKS_BETWEEN_TRIMS = -8, 20


class Server(uvicorn.Server):
    """From now on SIGTERM and SIGINT only end `run`, so that its caller can finish up."""

    def __init__(
        self, app: ASGIApp, peers: Peers, beat: Callable[[], None], keep_alive: int
    ) -> None:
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
        self._peers, self._beat = peers, beat
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self.handle_exit)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self._peers.listen()
        await super().startup(sockets)

    async def on_tick(self, counter: int) -> bool:
        self._beat()
        if _GLIBC and counter % _TICKS_BETWEEN_TRIMS == 0:
            _GLIBC.malloc_trim(0)
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await super().shutdown(sockets)
        await self._peers.close()


def run(
    settings: Settings,
    limits: Limits,
    kafka: KafkaSettings,
    broker: Broker | None,
    token: str | None,
    listener: socket.socket,
) -> None:
    def work(peers: Peers, beat: Callable[[], None]) -> None:
        sys.setswitchinterval(_SWITCH_SECONDS)
        with ExitStack() as stopping:
            database = open_database(settings.state, settings.database_timeout, peers.folder)
            stopping.enter_context(closing(database))
            service = Service(database, limits, publishes=broker is not None)
            service.counters.restarts.inc(peers.restarts)
            checks: dict[str, Check] = {}
            app = make_app(service, token, checks, peers, settings)
            server = Server(app, peers, beat, settings.keep_alive)
            if settings.warm_up:
                checks["kernels"] = warm_up_in_background()
            gc.freeze()
            gc.set_threshold(*_COLLECTION_THRESHOLDS)
            stopping.callback(_snapshot, service, peers)
            if broker is not None:
                checks["kafka"] = stopping.enter_context(working(service, broker, kafka)).review
            about = {"url": url_of(listener), "state": database.name, "version": VERSION}
            number = {"worker": peers.index} if peers.count > 1 else {}
            logger.info("listening", extra=about | number)
            server.run([listener])
        logger.info("stopped")

    if _GLIBC:
        _GLIBC.mallopt(_M_ARENA_MAX, 1)
    if settings.workers == 1:
        work(Peers(), lambda: None)
    elif not Processes(settings.workers, settings.worker_timeout, work).run():
        raise SystemExit(1)


def _snapshot(service: Service, peers: Peers) -> None:
    try:
        service.snapshot_all(lambda name: peers.owner(name) == peers.index)
    except StoreError as error:
        logger.warning("no last snapshots; the log has everything", extra={"error": str(error)})
