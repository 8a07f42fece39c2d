"""Our own read-only server, from which the plant's systems fetch estimates."""

import asyncio
import hmac
import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from cryptography import x509

from brothsense import times
from brothsense.errors import InputError
from brothsense.models.model import Quantity
from brothsense.opcua import pki
from brothsense.opcua.settings import ServerSettings, split_address
from brothsense.opcua.snapshot import SUFFIXES, Snapshot

logger = logging.getLogger(__name__)

NAMESPACE = "urn:brothsense"
_UNITS_URI = "http://www.opcfoundation.org/UA/units/un/cefact"
_UNIT_CODES = {"g": b"GRM", "kg": b"KGM", "L": b"LTR", "g/L": b"GL", "%": b"P1", "h": b"HUR"}
_ABOUT_THE_RUN = ("Run.Name", "Run.Status", "Run.Reasons")


class EstimateServer:
    def __init__(self, settings: ServerSettings, folder: Path, password: str | None) -> None:
        self._settings, self._pki, self._password = settings, folder / settings.pki, password
        self._server = Server(user_manager=self)
        self._namespace = 0
        self._numbers: dict[str, set[str]] = {}  # by reactor
        self._shown: dict[tuple[str, str], object] = {}

    async def start(self, reactors: Mapping[str, Sequence[Quantity]]) -> str:
        """Returns the address at which it listens."""
        server, (host, port) = self._server, split_address(self._settings.listen)
        address = f"opc.tcp://[{host}]" if ":" in host else f"opc.tcp://{host}"
        await server.init()
        server.set_endpoint(f"{address}:{port}")
        server.set_server_name("brothsense")
        server.application_type = ua.ApplicationType.Server
        await self._secure()
        self._namespace = await server.register_namespace(NAMESPACE)
        for reactor, quantities in reactors.items():
            name = ua.QualifiedName(reactor, self._namespace)
            await server.nodes.objects.add_object(ua.NodeId(reactor, self._namespace), name)
            self._numbers[reactor] = set()
            for about in _ABOUT_THE_RUN:
                await self._add_variable(reactor, about, ua.Variant("", ua.VariantType.String))
            await self.show(reactor, Snapshot("idle", quantities=quantities))
        try:
            await server.start()
        except (OSError, UnicodeError) as error:
            raise InputError(
                f"cannot listen on {self._settings.listen}: {error}", "service.opcua_server.listen"
            ) from None
        return f"{address}:{server.bserver.port}"

    async def stop(self) -> None:
        await self._server.stop()

    async def show(self, reactor: str, snapshot: Snapshot) -> None:
        for quantity in snapshot.quantities:  # a run may adapt parameters that others do not
            if quantity.name not in self._numbers[reactor]:
                await self._add_quantity(reactor, quantity)
        for name in self._numbers[reactor]:
            quality = snapshot.quality(name)
            value = None if quality.is_bad() else snapshot.values[name]
            await self._write(reactor, name, value, quality, snapshot.time)
        texts = (snapshot.run, snapshot.status, "; ".join(snapshot.reasons))
        for name, text in zip(_ABOUT_THE_RUN, texts, strict=True):
            await self._write(reactor, name, text, ua.StatusCode(), None)

    def get_user(
        self,
        _server: Any,
        username: str | None = None,
        password: str | None = None,
        certificate: bytes | None = None,
    ) -> Any:
        """asyncua asks this who may open a session. Nobody is an administrator."""
        if self._settings.security != "none" and not (
            certificate and self._trusts(x509.load_der_x509_certificate(certificate))
        ):
            return None
        if self._password is not None and not (
            hmac.compare_digest((password or "").encode(), self._password.encode())
            and username == self._settings.user
        ):
            return None
        return User(role=UserRole.User)

    def _trusts(self, certificate: x509.Certificate) -> bool:
        if problem := pki.distrust(certificate, self._pki):
            logger.warning("An OPC UA client was refused: its %s", problem)
        return problem is None

    async def _validate(self, certificate: x509.Certificate, _description: Any) -> None:
        """Tells a client why it is refused, which `get_user` cannot."""
        if not self._trusts(certificate):
            raise ServiceError(ua.StatusCodes.BadCertificateUntrusted)

    async def _secure(self) -> None:
        server, settings = self._server, self._settings
        server.allow_remote_admin(False)
        server.set_identity_tokens(
            [ua.UserNameIdentityToken if settings.user else ua.AnonymousIdentityToken]
        )
        if settings.security == "none":
            server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
            await server.set_application_uri(f"{NAMESPACE}:server")
            return
        identity = await asyncio.to_thread(pki.identity, self._pki)
        policy = f"{settings.security.replace('_', '')}_SignAndEncrypt"
        server.set_security_policy([ua.SecurityPolicyType[policy]])
        server.iserver.certificate, server.iserver.private_key = identity.certificate, identity.key
        server.set_certificate_validator(self._validate)
        await server.set_application_uri(identity.uri)

    async def _add_quantity(self, reactor: str, quantity: Quantity) -> None:
        code = _UNIT_CODES.get(quantity.unit)
        unit = ua.EUInformation(
            NamespaceUri=_UNITS_URI,
            UnitId=int.from_bytes(code) if code else -1,  # the standard's "no code"
            DisplayName=ua.LocalizedText(quantity.unit),
            Description=ua.LocalizedText(quantity.unit),
        )
        for suffix, meaning in SUFFIXES.items():
            name = quantity.name + suffix
            if name in self._numbers[reactor]:  # a model may have both X and X_hi
                continue
            node = await self._add_variable(reactor, name, ua.Variant(0.0, ua.VariantType.Double))
            await self._write(reactor, name, None, Snapshot("idle").quality(name), None)
            description = ua.Variant(ua.LocalizedText((quantity.label or quantity.name) + meaning))
            await node.write_attribute(ua.AttributeIds.Description, ua.DataValue(description))
            await node.add_property(
                self._id(reactor, f"{name}.EngineeringUnits"),
                ua.QualifiedName("EngineeringUnits", 0),
                unit,
                datatype=ua.NodeId(ua.ObjectIds.EUInformation),
            )
            self._numbers[reactor].add(name)

    async def _add_variable(self, reactor: str, name: str, value: Any) -> Any:
        parent = self._server.get_node(ua.NodeId(reactor, self._namespace))
        return await parent.add_variable(
            self._id(reactor, name), ua.QualifiedName(name, self._namespace), value
        )

    async def _write(
        self, reactor: str, name: str, value: float | str | None, quality: Any, time: int | None
    ) -> None:
        if self._shown.get((reactor, name)) == (value, quality, time):
            return
        self._shown[reactor, name] = (value, quality, time)
        now = times.now()
        reading = ua.DataValue(
            ua.Variant(value),
            quality,
            SourceTimestamp=times.to_datetime(time or now),
            ServerTimestamp=times.to_datetime(now),
        )
        # The Server's method of this name hides a refusal.
        outcome = await self._server.iserver.aspace.write_attribute_value(
            self._id(reactor, name), ua.AttributeIds.Value, reading
        )
        outcome.check()

    def _id(self, reactor: str, name: str) -> ua.NodeId:
        return ua.NodeId(f"{reactor}.{name}", self._namespace)
