"""The configuration's OPC UA tables, and node ids as text."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal, NamedTuple, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from brothsense import units
from brothsense.documents import Table
from brothsense.units import Duration

_NODE = re.compile(
    r"(?:ns=(?P<index>\d{1,4});|nsu=(?P<uri>.+?);)?(?P<id>i=\d{1,10}|s=.+|g=[0-9A-Fa-f-]{36}|b=.+)"
)


class NodeAddress(NamedTuple):
    namespace: int | str  # an index, or a URI to look up on each connection
    identifier: str


def parse_node(text: str) -> NodeAddress:
    match = _NODE.fullmatch(text)
    if not match:
        raise ValueError(
            f"{text!r} is not a node id such as 'nsu=urn:plant;s=R1.CER' or 'ns=2;i=17'"
        )
    if match["id"].startswith("i=") and int(match["id"][2:]) >= 2**32:
        raise ValueError(f"the number in {text!r} is too large for a node id")
    return NodeAddress(match["uri"] or int(match["index"] or 0), match["id"])


def _checked_node(text: str) -> str:
    parse_node(text)
    return text


def _checked_url(url: str) -> str:
    parts = urlsplit(url)
    if parts.username or parts.password:
        raise ValueError("must not hold a user name or password")
    if parts.scheme != "opc.tcp" or not parts.hostname or not parts.port:
        raise ValueError(f"{url!r} is not an address such as 'opc.tcp://127.0.0.1:4840'")
    return url


def _checked_address(listen: str) -> str:
    host, _, port = listen.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) <= 65535):
        raise ValueError(f"{listen!r} is not an address such as '127.0.0.1:8000'")
    return listen


def split_address(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    return host.strip("[]"), int(port)


def _checked_secret(text: str) -> str:
    if not re.fullmatch(r"\$\{[^}]+\}", text):
        raise ValueError("must not stand in this file; write ${NAME} or ${file:PATH}")
    return text


def _checked_span(duration: str) -> str:
    if units.milliseconds(duration) < 10:
        raise ValueError("must be at least 10 ms")
    return duration


NodeText = Annotated[str, AfterValidator(_checked_node)]
Address = Annotated[str, AfterValidator(_checked_address)]
Policy = Literal["none", "Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"]
TagValue = bool | int | str


class Secured(Table):
    """What our client and our server have in common."""

    security: Policy = "none"  # any other signs and encrypts
    pki: str = "pki"  # the folder with our identity and the certificates we trust
    user: str | None = None
    password: Annotated[str, AfterValidator(_checked_secret)] | None = None
    allow_unencrypted_password: bool = False

    @model_validator(mode="after")
    def _check_password(self) -> Self:
        if (self.user is None) != (self.password is None):
            raise ValueError("`user` and `password` go together")
        if self.password and self.security == "none" and not self.allow_unencrypted_password:
            raise ValueError(
                "without `security` a password can be read on the network; set security = "
                '"Basic256Sha256", or else allow_unencrypted_password = true'
            )
        return self


class OpcUaSettings(Secured):
    url: Annotated[str, AfterValidator(_checked_url)]
    interval: Annotated[Duration, AfterValidator(_checked_span)] = "500 ms"
    timeout: Annotated[Duration, AfterValidator(_checked_span)] = "5 s"
    backfill: bool = True
    server_certificate: str | None = None
    user_certificate: str | None = None
    user_key: str | None = None

    @property
    def timeout_s(self) -> float:
        return units.milliseconds(self.timeout) / 1000

    @model_validator(mode="after")
    def _check_certificates(self) -> Self:
        if (self.user_certificate is None) != (self.user_key is None):
            raise ValueError("`user_certificate` and `user_key` go together")
        if self.user and self.user_certificate:
            raise ValueError("give either a `user` or a `user_certificate`")
        if self.security == "none" and (self.server_certificate or self.user_certificate):
            raise ValueError('certificates need `security`, such as "Basic256Sha256"')
        return self


@dataclass(frozen=True)
class Access:
    """All it takes to connect to a plant's server."""

    settings: OpcUaSettings
    folder: Path  # what relative paths start from
    password: str | None = field(default=None, repr=False)


class ServerSettings(Secured):
    listen: Address = "127.0.0.1:4841"


class WriteBackSettings(Table):
    values: dict[str, NodeText] = Field(min_length=1)  # by NAME, NAME_lo or NAME_hi
    heartbeat: NodeText
    status: NodeText | None = None
    own_session: bool = True  # so that a slow write holds up nothing else

    @property
    def nodes(self) -> list[str]:
        return [*self.values.values(), self.heartbeat, *filter(None, [self.status])]


class SpectrumSettings(Table):
    node: NodeText | None = None  # without one, it comes from files or the API
    length: Annotated[int, Field(ge=1)] | None = None


class PhaseTagSettings(Table):
    """A recipe step. A value that is a phase's name or label needs no entry in `phases`."""

    node: NodeText
    phases: dict[str, list[TagValue]] = Field(default_factory=dict)  # the values in each
    ignore: list[TagValue] = Field(default_factory=list)  # values that change nothing

    @model_validator(mode="after")
    def _check(self) -> Self:
        meanings: dict[str, str] = {}
        for key, values in (*self.phases.items(), ("ignore", self.ignore)):
            for value in values:
                if (other := meanings.setdefault(str(value).casefold(), key)) != key:
                    raise ValueError(f"the value {value!r} stands under both {other} and {key}")
        return self


class RunTagSettings(Table):
    """A batch id or, with `running`, a state."""

    node: NodeText
    running: Annotated[list[TagValue], Field(min_length=1)] | None = None
    idle: list[TagValue] = Field(default_factory=list)  # batch ids that mean no batch

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.running and self.idle:
            raise ValueError("give `running` for a state, or `idle` for a batch id, not both")
        return self
