"""Serving the application over HTTP."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn

from brothsense.api.app import create_app
from brothsense.api.routes.traces import Truth
from brothsense.config.loading import Config
from brothsense.errors import InputError
from brothsense.runtime.alarms import watching_alarms
from brothsense.runtime.folders import watching_folders
from brothsense.runtime.service import Service


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # whoever calls `serving` decides when to stop


def bind(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror or error}") from None


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


@asynccontextmanager
async def serving(
    config: Config, listener: socket.socket, truth: Truth | None = None
) -> AsyncIterator[Service]:
    """Run the service and answer on `listener` for as long as the block lasts."""
    service = await asyncio.to_thread(Service, config)
    async with service.running(), watching_folders(service), watching_alarms(service):
        app = create_app(service, truth)
        options = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            timeout_graceful_shutdown=10,
        )
        server = _Server(options)
        task = asyncio.create_task(server.serve([listener]))
        try:
            yield service
        finally:
            app.state.closing.set()
            server.should_exit = True
            await task
