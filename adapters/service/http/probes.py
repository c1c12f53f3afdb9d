"""Probes and metrics, which never wait for a campaign."""

import asyncio
from collections.abc import Callable

import anyio
from anyio import to_thread
from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from online_robust.adapters.service.http.answers import answer
from online_robust.adapters.service.http.openapi import gives
from online_robust.adapters.service.http.schemas import Health, Readiness
from online_robust.adapters.service.metrics import merged, of_campaigns
from online_robust.adapters.service.processes import Peers
from online_robust.adapters.service.service import Service
from online_robust.adapters.storage.errors import StoreError, reason_for

Check = Callable[[], str | None]
"""Says what is wrong, if anything is."""

_PING_SECONDS = 2


def probes(service: Service, checks: dict[str, Check], peers: Peers) -> APIRouter:
    router, threads = APIRouter(tags=["operations"]), anyio.CapacityLimiter(4)
    database = service.database

    async def database_problem(*checks: Callable[[], None]) -> str | None:
        # This answer needs no token, so the details, which name hosts, are left to the log.
        try:
            with anyio.fail_after(_PING_SECONDS):
                for check in checks:
                    await to_thread.run_sync(check, abandon_on_cancel=True, limiter=threads)
        except StoreError as error:
            return reason_for(error)
        except TimeoutError:
            return "unavailable"
        return None

    async def own_problems() -> dict[str, str | None]:
        found = await database_problem(database.ping, database.check_writable)
        return {"database": found} | {name: check() for name, check in checks.items()}

    async def own_metrics() -> bytes:
        service.counters.up.labels("database").set(not await database_problem(database.ping))
        return generate_latest(service.counters.registry)

    async def stored_metrics() -> bytes:
        # Each scrape of a silent database would otherwise time out, and show nothing.
        if await database_problem(database.ping):
            return b""
        return await to_thread.run_sync(of_campaigns, database)

    peers.handlers |= {"problems": own_problems, "metrics": own_metrics}

    @router.get("/healthz", openapi_extra=gives(Health))
    async def health() -> Response:
        """200 while the process runs."""
        return answer({"status": "ok"})

    @router.get(
        "/readyz", responses={503: {"description": "not ready"}}, openapi_extra=gives(Readiness)
    )
    async def readiness() -> Response:
        """200 when the kernels are compiled, the database takes writes and Kafka is not stuck."""
        problems: dict[str, str] = {}
        for index, found in enumerate(await peers.ask_all("problems")):
            silent = {"workers": f"worker {index} does not answer"}
            for name, problem in (silent if found is None else found).items():
                both = dict.fromkeys(filter(None, (problems.get(name), problem)))
                problems[name] = "; ".join(both)
        if not problems.get("kernels"):
            problems.pop("kernels", None)
        states = {name: problem or "ok" for name, problem in problems.items()}
        return answer(states, 503 if any(problems.values()) else 200)

    @router.get("/metrics", openapi_extra=gives("text/plain"))
    async def metrics() -> Response:
        """For Prometheus."""
        pages, stored = await asyncio.gather(peers.ask_all("metrics"), stored_metrics())
        counted = await to_thread.run_sync(merged, pages) if pages[1:] else pages[0]
        return Response(counted + stored, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
