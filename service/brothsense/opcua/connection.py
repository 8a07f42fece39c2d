"""One secured connection to a plant's server, and failures in words that say what to do."""

import asyncio
import contextlib
from collections.abc import AsyncIterator
from typing import Any

from asyncua import Client, ua
from asyncua.crypto import security_policies, uacrypto

from brothsense.errors import BrothsenseError
from brothsense.opcua import pki
from brothsense.opcua.settings import Access, OpcUaSettings

# Servers cap their sessions, so one that we could not close must expire soon.
_SESSION_MS = 30_000
_CLOSING_S = 2.0
_DISTRUST = ("BadSecurityChecksFailed", "BadCertificate", "BadSecureChannelClosed")
_WRONG_USER = ("BadUserAccessDenied", "BadIdentityToken", "BadUserSignatureInvalid")


class PlantError(BrothsenseError):
    """The plant's server cannot be used just now."""


def explain(error: BaseException) -> str:
    if isinstance(error, TimeoutError) or isinstance(error.__cause__, TimeoutError):
        return "the server does not answer"
    if isinstance(error, ConnectionRefusedError):
        return "nothing listens there; check the address, and that the server is running"
    return str(error) or type(error).__name__


def is_disconnection(error: Exception) -> bool:
    """Whether the whole session has failed, and not just one request."""
    return any(word in type(error).__name__ for word in ("Session", "Channel", "Connect"))


def is_cancelled() -> bool:
    """asyncua can swallow a cancellation, so loops around its calls must ask."""
    task = asyncio.current_task()
    return bool(task and task.cancelling())


@contextlib.asynccontextmanager
async def connected(access: Access) -> AsyncIterator[Any]:
    """A new asyncua client, which only ever dials the configured address."""
    settings = access.settings
    client = Client(settings.url, settings.timeout_s, watchdog_intervall=settings.timeout_s)
    client.name = client.description = "brothsense"
    client.application_uri = client.product_uri = "urn:brothsense"
    client.session_timeout = max(_SESSION_MS, round(4000 * settings.timeout_s))
    try:
        await _open(client, access)
        yield client
    finally:
        protocol = client.uaclient.protocol
        with contextlib.suppress(Exception):
            async with asyncio.timeout(_CLOSING_S):
                await client.disconnect()
        if protocol and protocol.transport:  # asyncua leaves it open once its watchdog has barked
            protocol.transport.abort()


async def _open(client: Any, access: Access) -> None:
    settings, identity = access.settings, None
    try:
        endpoint = _choose(await client.connect_and_get_server_endpoints(), settings)
    except PlantError:
        raise
    except Exception as error:
        raise PlantError(explain(error)) from error
    if settings.security != "none":
        identity = await asyncio.to_thread(_secure, client, access, endpoint)
    if settings.user:
        client.set_user(settings.user)
        client.set_password(access.password or "")
    try:
        await client.connect()
    except Exception as error:  # asyncua raises all kinds
        raise PlantError(_explain_refusal(error, settings, identity)) from error


def _choose(endpoints: list[Any], settings: OpcUaSettings) -> Any:
    offered = {
        endpoint.SecurityPolicyUri.rpartition("#")[2].replace("None", "none"): endpoint
        for endpoint in endpoints
        if endpoint.SecurityMode != ua.MessageSecurityMode.Sign
    }
    if settings.security not in offered:
        raise PlantError(
            f"the server does not offer security = {settings.security!r}; "
            f"it offers {', '.join(map(repr, offered)) or 'signing without encryption only'}"
        )
    return offered[settings.security]


def _secure(client: Any, access: Access, endpoint: Any) -> pki.Identity:
    """Files are read on each attempt, so trusting a new certificate needs no restart."""
    settings, folder = access.settings, access.folder
    identity = pki.identity(folder / settings.pki)
    if not endpoint.ServerCertificate:
        raise PlantError("the server shows no certificate")
    theirs = uacrypto.x509_from_der(endpoint.ServerCertificate)
    pinned = folder / settings.server_certificate if settings.server_certificate else None
    if problem := pki.distrust(theirs, folder / settings.pki, pinned):
        raise PlantError(f"the server's {problem}")
    policy = getattr(security_policies, f"SecurityPolicy{settings.security.replace('_', '')}")
    client.security_policy = policy(
        theirs, identity.certificate, identity.key, ua.MessageSecurityMode.SignAndEncrypt
    )
    client.uaclient.set_security(client.security_policy)
    client.application_uri = identity.uri
    if settings.user_certificate and settings.user_key:
        client.user_certificate = pki.read_certificate(folder / settings.user_certificate)
        client.user_private_key = pki.read_key(folder / settings.user_key)
    return identity


def _explain_refusal(error: Exception, settings: OpcUaSettings, ours: pki.Identity | None) -> str:
    code = ua.StatusCode(error.code).name if isinstance(error, ua.UaStatusCodeError) else ""
    if code.startswith(_WRONG_USER):
        if settings.user_certificate:
            return f"the server refuses the user certificate ({code}); have it trusted there"
        if settings.user:
            return f"the server refuses the user {settings.user!r} or the password ({code})"
        return f"the server refuses anonymous clients ({code}); give a `user` and a `password`"
    # It has just answered in the clear. Many refuse a certificate by hanging up, or by silence.
    if ours and (not code or code.startswith(_DISTRUST)):
        return (
            f"the server does not seem to trust our certificate ({code or explain(error)}). "
            f"Add {ours.path}, with thumbprint {pki.fingerprint(ours.certificate)}, to its "
            "trusted clients; it may be waiting among its rejected ones"
        )
    return explain(error)
