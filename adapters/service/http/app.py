"""The application: routes behind guards."""

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.routing import Match

from online_robust.adapters.service.http import openapi, pages, routes, uploads
from online_robust.adapters.service.http.answers import RefusedError
from online_robust.adapters.service.http.gateway import Gateway
from online_robust.adapters.service.http.middleware import Guards
from online_robust.adapters.service.http.probes import Check, probes
from online_robust.adapters.service.processes import Peers
from online_robust.adapters.service.service import Service
from online_robust.adapters.service.settings import Settings
from online_robust.release import VERSION

_METHODS = ("GET", "POST", "PUT", "PATCH", "DELETE")


def make_app(
    service: Service,
    token: str | None,
    checks: dict[str, Check],
    peers: Peers | None = None,
    settings: Settings | None = None,
) -> FastAPI:
    peers, settings = peers or Peers(), settings or Settings()
    app = FastAPI(
        title="online-robust",
        description="Pick a few items each round so that the worst-off group does best.",
        version=VERSION,
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers={HTTPException: _refuse, RequestValidationError: _refuse},
    )
    app.state.gateway = Gateway(service, peers)
    operations = probes(service, checks, peers)
    for router in (routes.router, routes.experiments, operations, pages.router, uploads.router):
        app.include_router(router)
    app.add_middleware(Guards, settings=settings, token=token, counters=service.counters)
    openapi.serve(app, settings.prefix, needs_token=token is not None)
    return app


async def _refuse(request: Request, error: Exception) -> Response:
    """Hands the framework's own refusals to the guards, so that all have one form."""
    if isinstance(error, RequestValidationError):
        first = error.errors()[0]
        raise RefusedError("invalid", f"{first['loc'][-1]}: {first['msg']}")
    if isinstance(error, HTTPException) and error.status_code == 405:
        allowed = ", ".join(_methods(request)).replace("GET", "GET, HEAD")
        message = f"this route does not take {request.method}, only {allowed}; see /docs"
        raise RefusedError("method", message, {"Allow": allowed})
    raise RefusedError("not-found", "there is no such route; see /docs")


def _methods(request: Request) -> list[str]:
    """The framework names only those of the first route that has the path."""
    asked = {"type": "http", "path": request.scope["path"], "root_path": "", "headers": []}
    return [
        method
        for method in _METHODS
        if any(
            route.matches(asked | {"method": method})[0] is Match.FULL
            for route in request.app.routes
        )
    ]
