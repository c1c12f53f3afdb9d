"""Starts the parts of the service, and stops them in an order that loses nothing."""

import gc
import logging
import socket
import sys
from contextlib import ExitStack, closing
from dataclasses import dataclass

from online_robust.adapters.service.http.app import make_app
from online_robust.adapters.service.http.listening import url_of
from online_robust.adapters.service.http.peers import Peers
from online_robust.adapters.service.http.probes import Check
from online_robust.adapters.service.http.processes import Processes
from online_robust.adapters.service.http.server import Server
from online_robust.adapters.service.kafka.worker import KafkaWorker, Reading
from online_robust.adapters.service.limits import Limits
from online_robust.adapters.service.service import Service
from online_robust.adapters.service.warming import Warming
from online_robust.adapters.storage.database import Database
from online_robust.adapters.storage.errors import StoreError
from online_robust.release import VERSION

logger = logging.getLogger(__name__)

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
    reading: Reading | None
    warm_up: bool


def run(plan: Plan, listener: socket.socket, workers: int) -> None:
    if workers == 1:
        _work(plan, listener, Peers())
    elif not Processes(workers, lambda peers: _work(plan, listener, peers)).run():
        raise SystemExit(1)


def _work(plan: Plan, listener: socket.socket, peers: Peers) -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    with ExitStack() as stopping:
        database = Database(plan.state, plan.database_timeout, peers.folder)
        stopping.enter_context(closing(database))
        service = Service(database, plan.limits, publishes=plan.reading is not None)
        worker = None if plan.reading is None else KafkaWorker(service, plan.reading)
        checks: dict[str, Check] = {} if worker is None else {"kafka": worker.trouble}
        app = make_app(
            service, plan.token, checks, peers, prefix=plan.prefix, access_log=plan.access_log
        )
        server = Server(app, peers, plan.keep_alive)
        if plan.warm_up:
            warming = Warming()
            warming.start()
            checks["kernels"] = warming.trouble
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
