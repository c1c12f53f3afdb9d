"""The application: routes behind guards."""

from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from online_robust.adapters.http import campaigns, experiments, openapi, pages
from online_robust.adapters.http.answers import RefusedError
from online_robust.adapters.http.gateway import Gateway
from online_robust.adapters.http.guards import Guards
from online_robust.adapters.http.probes import Check, probes
from online_robust.adapters.service.service import Service


def make_app(service: Service, token: str | None, checks: dict[str, Check]) -> FastAPI:
    app = FastAPI(
        title="online-robust",
        description="Pick a few items each round so that the worst-off group does best.",
        version=version("online-robust"),
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={HTTPException: _refuse, RequestValidationError: _refuse},
    )
    app.state.gateway = Gateway(service)
    for router in (campaigns.router, experiments.router, probes(service, checks), pages.router):
        app.include_router(router)
    app.add_middleware(Guards, token=token, counters=service.counters)
    openapi.complete(app, needs_token=token is not None)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    """Hands the framework's own refusals to the guards, so that all have one form."""
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        raise RefusedError("invalid", f"{first['loc'][-1]}: {first['msg']}")
    if isinstance(error, HTTPException) and error.status_code == 405:
        raise RefusedError("method", f"this route does not take {request.method}; see /docs")
    raise RefusedError("not-found", "there is no such route; see /docs")
