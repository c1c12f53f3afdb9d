"""Probes and metrics, which never wait for a campaign."""

from collections.abc import Callable

import anyio
from anyio import to_thread
from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from online_robust.adapters.http.answers import answer
from online_robust.adapters.metrics.campaigns import exposition
from online_robust.adapters.service.service import Service
from online_robust.adapters.store.errors import StoreError

Check = Callable[[], str | None]
"""Says what is wrong, if anything is."""

_PING_SECONDS = 2


def probes(service: Service, checks: dict[str, Check]) -> APIRouter:
    router, threads = APIRouter(tags=["operations"]), anyio.CapacityLimiter(4)

    async def database_trouble() -> str | None:
        # This answer needs no token, so the details, which name hosts, are left to the log.
        try:
            with anyio.fail_after(_PING_SECONDS):
                await to_thread.run_sync(
                    service.database.ping, abandon_on_cancel=True, limiter=threads
                )
        except (StoreError, TimeoutError):
            return "unavailable"
        return None

    @router.get("/healthz")
    async def health() -> Response:
        """200 while the process runs."""
        return answer({"status": "ok"})

    @router.get("/readyz", responses={503: {"description": "not ready"}})
    async def readiness() -> Response:
        """200 when the database answers and, if there is a broker, its rounds are being read."""
        troubles = {"database": await database_trouble()}
        troubles |= {name: check() for name, check in checks.items()}
        states = {name: trouble or "ok" for name, trouble in troubles.items()}
        return answer(states, 503 if any(troubles.values()) else 200)

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """For Prometheus."""
        text = await to_thread.run_sync(exposition, service.counters, service.database)
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
