"""Probes and metrics, which never wait for a campaign."""

from collections.abc import Callable

import anyio
from anyio import to_thread
from fastapi import APIRouter, Response
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from online_robust.adapters.service.http.answers import answer
from online_robust.adapters.service.metrics import exposition, merged
from online_robust.adapters.service.processes import Peers
from online_robust.adapters.service.service import Service
from online_robust.adapters.storage.errors import StoreError, reason_for

Check = Callable[[], str | None]
"""Says what is wrong, if anything is."""

_PING_SECONDS = 2


def probes(service: Service, checks: dict[str, Check], peers: Peers) -> APIRouter:
    router, threads = APIRouter(tags=["operations"]), anyio.CapacityLimiter(4)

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
        found = await database_problem(service.database.ping, service.database.check_writable)
        return {"database": found} | {name: check() for name, check in checks.items()}

    async def own_metrics() -> bytes:
        # Each scrape of a silent database would otherwise time out, and show nothing.
        if await database_problem(service.database.ping):
            service.counters.up.labels("database").set(0)
            return generate_latest(service.counters.registry)
        return await to_thread.run_sync(exposition, service.counters, service.database)

    peers.handlers |= {"problems": own_problems, "metrics": own_metrics}

    @router.get("/healthz")
    async def health() -> Response:
        """200 while the process runs."""
        return answer({"status": "ok"})

    @router.get("/readyz", responses={503: {"description": "not ready"}})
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

    @router.get("/metrics", response_class=Response)
    async def metrics() -> Response:
        """For Prometheus."""
        pages = await peers.ask_all("metrics")
        text = await to_thread.run_sync(merged, pages, service.counters) if pages[1:] else pages[0]
        return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)

    return router
