"""The web application."""

from importlib.metadata import version

from fastapi import FastAPI

from brothsense.api import probes, problems, routes
from brothsense.discovery import modules_of
from brothsense.runtime.service import Service


def create_app(service: Service) -> FastAPI:
    app = FastAPI(title="brothsense", version=version("brothsense"), redoc_url=None)
    app.state.service = service
    problems.install(app)
    app.include_router(probes.router)
    for module in modules_of(routes).values():
        app.include_router(module.router, prefix="/api/v1", responses=problems.RESPONSES)
    return app
