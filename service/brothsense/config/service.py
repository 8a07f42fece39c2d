"""The `[service]` table."""

import re
from datetime import tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field
from tzlocal import get_localzone

from brothsense.config.secrets import REFERENCE
from brothsense.documents import Table
from brothsense.errors import unknown
from brothsense.opcua.settings import Address, ServerSettings, split_address


def _checked_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = unknown("time zone", name, available_timezones()).partition("; known")[0]
        raise ValueError(f"{hint} (names look like 'Europe/Vienna')") from None
    return name


def _checked_host(name: str) -> str:
    if not re.fullmatch(r"[\w-]+(\.[\w-]+)*\.?", name, re.ASCII):
        raise ValueError(f"{name!r} is not a host's name alone, such as 'brothsense.example.org'")
    return name.lower().removesuffix(".")


def _checked_reference(text: str) -> str:
    if not REFERENCE.fullmatch(text):
        raise ValueError("must not stand in this file; write ${NAME} or ${file:PATH}")
    return text


class Tls(Table):
    certificate: str  # PEM, followed by any intermediate ones
    key: str
    key_password: Annotated[str, AfterValidator(_checked_reference)] | None = None


class ServiceConfig(Table):
    listen: Address = "127.0.0.1:8000"
    database: str = Field("sqlite:///brothsense.db", repr=False)
    timezone: Annotated[str, AfterValidator(_checked_zone)] | None = None
    opcua_server: ServerSettings | None = None
    allowed_hosts: list[Annotated[str, AfterValidator(_checked_host)]] = Field([])
    tls: Tls | None = None
    log_format: Literal["text", "json"] = "text"

    @property
    def address(self) -> tuple[str, int]:
        return split_address(self.listen)

    @property
    def zone(self) -> tzinfo:
        """For times typed without an offset; by default this computer's."""
        return ZoneInfo(self.timezone) if self.timezone else get_localzone()
