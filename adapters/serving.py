"""Starts the parts of the service, and stops them in an order that loses nothing."""

import gc
import logging
import socket
import sys
from contextlib import ExitStack

from online_robust.adapters.http.app import make_app
from online_robust.adapters.http.listening import url_of
from online_robust.adapters.http.probes import Check
from online_robust.adapters.http.server import Server
from online_robust.adapters.kafka.worker import KafkaWorker
from online_robust.adapters.service.logs import log_as_json
from online_robust.adapters.service.service import Service
from online_robust.adapters.store.errors import StoreError

logger = logging.getLogger(__name__)

# A round gives up the interpreter at each kernel and query. At the default of 5 ms, a campaign that
# computes in Python would make it wait that long every time.
_SWITCH_SECONDS = 0.0005
# Commands put off collecting cycles, which suits a short run. Kafka's client leaves its buffers in
# cycles, so here they would pile up.
_COLLECTION_THRESHOLDS = (5000, 5, 5)


def run(
    service: Service, listener: socket.socket, token: str | None, worker: KafkaWorker | None
) -> None:
    log_as_json()
    sys.setswitchinterval(_SWITCH_SECONDS)
    checks: dict[str, Check] = {} if worker is None else {"kafka": lambda: worker.trouble}
    server = Server(make_app(service, token, checks))
    gc.freeze()
    gc.set_threshold(*_COLLECTION_THRESHOLDS)
    with ExitStack() as stopping:
        stopping.callback(_snapshot, service)
        if worker is not None:
            worker.start()
            stopping.callback(worker.stop)
        logger.info("listening", extra={"url": url_of(listener), "state": service.database.name})
        server.run(listener)
    logger.info("stopped")


def _snapshot(service: Service) -> None:
    try:
        service.snapshot_all()
    except StoreError as error:
        logger.warning("no last snapshots; the log has everything", extra={"error": str(error)})
