"""The soft sensor's REST API, as the plant uses it."""

import asyncio
import ipaddress
import logging
from collections.abc import Mapping
from typing import Any

import httpx

from brothsense_sim.credentials import client_options
from brothsense_sim.errors import PlantError

log = logging.getLogger(__name__)

TRY_AGAIN = {408, 429, 502, 503, 504}
FIRST_RETRY_S = 0.2
LONGEST_RETRY_S = 2.0
TIMEOUT_S = 30.0


class RefusedError(PlantError):
    """The service answered, and did not accept the request."""


def parse_service_url(text: str) -> httpx.URL:
    problem = f"the service's URL must look like http://127.0.0.1:8000, not {text!r}"
    try:
        url = httpx.URL(text)
    except httpx.InvalidURL as error:
        raise PlantError(problem) from error
    if url.scheme not in ("http", "https") or not url.host or not 0 < (url.port or 80) < 2**16:
        raise PlantError(problem)
    return url


def connect(url: httpx.URL) -> httpx.AsyncClient:
    # A proxy from the environment would look for a loopback address on its own machine.
    return httpx.AsyncClient(
        base_url=url, timeout=TIMEOUT_S, trust_env=not _is_loopback(url.host), **client_options()
    )


async def post(
    client: httpx.AsyncClient, reactor: str, route: str, body: Mapping[str, object]
) -> None:
    await _request(client, "POST", f"{reactor}/{route}", body)


async def runs(client: httpx.AsyncClient, reactor: str) -> list[dict[str, Any]]:
    return list((await _request(client, "GET", f"{reactor}/runs")).json()["items"])


async def run_under_way(client: httpx.AsyncClient, reactor: str) -> dict[str, Any] | None:
    return next((run for run in await runs(client, reactor) if run["ended_at"] is None), None)


async def end_run(client: httpx.AsyncClient, reactor: str) -> None:
    """Whichever is under way."""
    if run := await run_under_way(client, reactor):
        reason = {"reason": "the simulator has started anew"}
        await post(client, reactor, f"runs/{run['id']}/end", reason)


async def _request(
    client: httpx.AsyncClient, method: str, route: str, body: Mapping[str, object] | None = None
) -> httpx.Response:
    """For as long as it takes the service to answer."""
    wait_s = FIRST_RETRY_S
    while True:
        try:
            response = await client.request(method, f"/api/v1/reactors/{route}", json=body)
        except httpx.RequestError as error:
            reason = str(error) or type(error).__name__
        else:
            if response.is_success:
                return response
            reason = _message(response)
            if response.status_code not in TRY_AGAIN:
                raise RefusedError(reason)
        if wait_s == FIRST_RETRY_S:
            log.warning(
                "Waiting for the service at %s: %s", client.base_url.netloc.decode(), reason
            )
        await asyncio.sleep(wait_s)
        wait_s = min(2 * wait_s, LONGEST_RETRY_S)


def _message(response: httpx.Response) -> str:
    try:
        detail = response.json()["detail"]
    except (ValueError, KeyError, TypeError):
        detail = response.text[:300].strip() or response.reason_phrase
    return f"{detail} (HTTP {response.status_code})"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.rstrip(".").rpartition(".")[2] == "localhost"
