"""Starts the parts of the service, and stops them in an order that loses nothing."""

import gc
import logging
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

import uvicorn
from starlette.types import ASGIApp

from online_robust.adapters.service.http.addresses import url_of
from online_robust.adapters.service.http.app import make_app
from online_robust.adapters.service.http.probes import Check
from online_robust.adapters.service.kafka.worker import KafkaSettings, KafkaWorker
from online_robust.adapters.service.limits import Limits
from online_robust.adapters.service.processes import Peers, Processes
from online_robust.adapters.service.service import Service
from online_robust.adapters.service.warming import Warming
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.errors import StoreError
from online_robust.release import VERSION

logger = logging.getLogger(__name__)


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
        return await super().on_tick(counter)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        await super().shutdown(sockets)
        await self._peers.close()


# A round gives up the interpreter at each kernel and query. At the default of 5 ms, a campaign that
# computes in Python would make it wait that long every time.
_SWITCH_SECONDS = 0.0005
# Commands put off collecting cycles, which suits a short run. Kafka's client leaves its buffers in
# cycles, so here they would pile up.
_COLLECTION_THRESHOLDS = (5000, 5, 5)


@dataclass(frozen=True)
class Plan:
    """All that a worker needs to start."""

    state: str
    database_timeout: float
    limits: Limits
    token: str | None
    prefix: str
    access_log: bool
    keep_alive: int
    kafka: KafkaSettings | None
    warm_up: bool


def run(plan: Plan, listener: socket.socket, workers: int, worker_timeout: float) -> None:
    if workers == 1:
        _work(plan, listener, Peers(), lambda: None)
    elif not Processes(workers, worker_timeout, partial(_work, plan, listener)).run():
        raise SystemExit(1)


def _work(plan: Plan, listener: socket.socket, peers: Peers, beat: Callable[[], None]) -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    with ExitStack() as stopping:
        database = Database(plan.state, plan.database_timeout, peers.folder)
        stopping.enter_context(closing(database))
        service = Service(database, plan.limits, publishes=plan.kafka is not None)
        service.counters.restarts.inc(peers.restarts)
        worker = None if plan.kafka is None else KafkaWorker(service, plan.kafka)
        checks: dict[str, Check] = {} if worker is None else {"kafka": worker.problem}
        app = make_app(
            service, plan.token, checks, peers, prefix=plan.prefix, access_log=plan.access_log
        )
        server = Server(app, peers, beat, plan.keep_alive)
        if plan.warm_up:
            warming = Warming()
            warming.start()
            checks["kernels"] = warming.problem
        gc.freeze()
        gc.set_threshold(*_COLLECTION_THRESHOLDS)
        stopping.callback(_snapshot, service, peers)
        if worker is not None:
            worker.start()
            stopping.callback(worker.stop)
        about = {"url": url_of(listener), "state": database.name, "version": VERSION}
        logger.info("listening", extra=about | ({"worker": peers.index} if peers.count > 1 else {}))
        server.run([listener])
    logger.info("stopped")


def _snapshot(service: Service, peers: Peers) -> None:
    try:
        service.snapshot_all(lambda name: peers.owner(name) == peers.index)
    except StoreError as error:
        logger.warning("no last snapshots; the log has everything", extra={"error": str(error)})
