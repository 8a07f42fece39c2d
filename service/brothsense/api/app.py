"""The web application."""

import asyncio
from functools import cache
from importlib.metadata import version

from fastapi import APIRouter, FastAPI
from fastapi_offline import FastAPIOffline

from brothsense.api import page, probes, problems, routes
from brothsense.api.security import access
from brothsense.api.security.discretion import Discretion
from brothsense.api.security.keyring import Keyring
from brothsense.api.security.limits import BodyLimit
from brothsense.api.security.origins import OriginGuard
from brothsense.discovery import modules_of
from brothsense.live.queries.traces import Truth
from brothsense.live.service import Service


def create_app(
    service: Service, keyring: Keyring, on_loopback: bool, truth: Truth | None = None
) -> FastAPI:
    app = FastAPIOffline(
        title="brothsense",
        version=version("brothsense"),
        redoc_url=None,
        swagger_ui_parameters={"validatorUrl": None},  # which is on the internet
    )
    app.state.service, app.state.truth = service, truth
    app.state.closing = asyncio.Event()  # ends the streams, which would hold up a shutdown
    page.install(app)
    problems.install(app)
    # A request meets these from the last to the first.
    app.add_middleware(BodyLimit)
    access.install(app, keyring, on_loopback)
    app.add_middleware(OriginGuard, service.config.service.allowed_hosts, on_loopback)
    app.add_middleware(Discretion)
    app.include_router(probes.router)
    app.router.routes.extend(_api().routes)
    return app


@cache
def _api() -> APIRouter:
    """All applications of a process share it, as each inclusion builds the validators anew."""
    api = APIRouter()
    for module in modules_of(routes).values():
        api.include_router(module.router, prefix="/api/v1", responses=problems.RESPONSES)
    return api
