"""Serving the application over HTTP."""

import asyncio
import ipaddress
import logging
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, ExitStack, asynccontextmanager, contextmanager

import uvicorn

from brothsense.api.app import create_app
from brothsense.api.security.keyring import Keyring
from brothsense.api.security.tls import tls_context
from brothsense.config.loading import Config
from brothsense.errors import InputError
from brothsense.live.alarms.monitor import watching_alarms
from brothsense.live.expiry import warning_of_expiry
from brothsense.live.lab.watched_folder import watching_folders
from brothsense.live.queries.traces import Truth
from brothsense.live.service import Service
from brothsense.store.access.tokens import TokenTable

logger = logging.getLogger(__name__)

_NEEDS_TOKENS = (
    "other computers could reach this address, and there is no token. Make one with "
    "`brothsense token create CONFIG NAME --role operator`, or listen on 127.0.0.1"
)


class _Server(uvicorn.Server):
    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield  # whoever calls `serving` decides when to stop


def bind(host: str, port: int) -> socket.socket:
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        )
    except OSError as error:
        raise InputError(f"cannot listen on {host}:{port}: {error.strerror or error}") from None
    # asyncio does this only for sockets of its own. Without it, a reply's body waits for 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket, tls: bool = False) -> str:
    host, port = listener.getsockname()[:2]
    scheme = "https" if tls else "http"
    return f"{scheme}://[{host}]:{port}" if ":" in host else f"{scheme}://{host}:{port}"


@asynccontextmanager
async def serving(
    config: Config, listener: socket.socket, truth: Truth | None = None
) -> AsyncIterator[Service]:
    """Run the service and answer on `listener` for as long as the block lasts."""
    on_loopback = ipaddress.ip_address(listener.getsockname()[0]).is_loopback
    tls = tls_context(config)
    service = await asyncio.to_thread(Service, config)
    async with AsyncExitStack() as stack:
        with ExitStack() as unless_started:
            unless_started.callback(service.database.close)
            keyring = await asyncio.to_thread(Keyring, TokenTable(service.database))
            if not on_loopback and not keyring.in_force:
                raise InputError(_NEEDS_TOKENS, "service.listen")
            unless_started.pop_all()
        if not on_loopback and not tls:
            logger.warning("Tokens can be read on the network: set service.tls, or use a proxy's")
        for part in (service.running(), watching_folders(service), watching_alarms(service)):
            await stack.enter_async_context(part)
        await stack.enter_async_context(warning_of_expiry(config))
        await asyncio.to_thread(keyring.refresh)  # compiling may have taken a while
        stack.enter_context(keyring.kept_fresh())
        app = create_app(service, keyring, on_loopback, truth)
        options = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
        options.load()
        options.ssl = tls
        server = _Server(options)
        task = asyncio.create_task(server.serve([listener]))
        try:
            yield service
        finally:
            app.state.closing.set()
            server.should_exit = True
            await task
