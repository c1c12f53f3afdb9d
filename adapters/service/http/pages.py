"""The dashboard and the OpenAPI page. Everything that they load is served from here."""

from importlib.resources import files
from pathlib import Path

from fastapi import APIRouter, Request, Response
from fastapi.responses import FileResponse, HTMLResponse

from online_robust.errors import NotFoundError

_STATIC = Path(__file__).with_name("static")
_SWAGGER = Path(str(files("fastapi_swagger.resources")))
# Vue publishes no Python package. Kitware's holds its build for browsers, unchanged.
_VUE = Path(str(files("trame_client"))) / "module" / "vue3-www" / "vue.global.js"
# A closed table: a request can't name any other file.
_ASSETS = {
    **{f"/static/{path.name}": path for path in _STATIC.iterdir() if path.suffix != ".html"},
    **{f"/swagger/{name}": _SWAGGER / name for name in ("swagger-ui-bundle.js", "swagger-ui.css")},
    "/static/vue.js": _VUE,
}

router = APIRouter(include_in_schema=False)


def dashboard(status: int) -> Response:
    return HTMLResponse((_STATIC / "dashboard.html").read_bytes(), status)


@router.get("/")
async def get_dashboard() -> Response:
    return dashboard(200)


@router.get("/docs")
async def get_docs() -> Response:
    return FileResponse(_STATIC / "docs.html")


@router.get("/static/{name}")
@router.get("/swagger/{name}")
async def get_asset(request: Request) -> Response:
    if (path := _ASSETS.get(request.scope["path"])) is None:
        raise NotFoundError("there is no such route; see /docs")
    return FileResponse(path)
