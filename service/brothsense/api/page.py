"""The operator's page: static files, which use only the public API."""

import mimetypes
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.staticfiles import StaticFiles
from starlette.types import Scope

_FOLDER = Path(__file__).parents[1] / "web"
_HEADERS = {
    # Plotly writes its own style sheet, but no script is ever inline.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "object-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-cache",  # or an upgrade would mix old modules with new ones
}


class _Files(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        response.headers.update(_HEADERS)
        return response


def install(app: FastAPI) -> None:
    # The Windows registry often calls these plain text, which browsers refuse to use.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")
    ours, plotly = (
        _Files(directory=_FOLDER),
        _Files(directory=str(files("plotly") / "package_data")),
    )

    @app.get("/", include_in_schema=False)
    async def page(request: Request) -> Response:
        return await ours.get_response("index.html", request.scope)

    @app.get("/static/plotly.min.js", include_in_schema=False)
    async def charts(request: Request) -> Response:
        return await plotly.get_response("plotly.min.js", request.scope)

    app.mount("/static", ours)
