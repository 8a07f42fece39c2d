"""The `[reactors.NAME.opcua]` table, and node ids as text."""

import re
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from pydantic import AfterValidator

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


NodeText = Annotated[str, AfterValidator(_checked_node)]


class OpcUaSettings(Table):
    url: Annotated[str, AfterValidator(_checked_url)]
    interval: Duration = "500 ms"  # at which the server samples and reports
