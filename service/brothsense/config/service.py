"""The `[service]` table."""

from datetime import tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator
from tzlocal import get_localzone

from brothsense.documents import Table
from brothsense.errors import unknown


def _checked_address(listen: str) -> str:
    host, _, port = listen.rpartition(":")
    if not (host and port.isascii() and port.isdigit() and int(port) <= 65535):
        raise ValueError(f"{listen!r} is not an address such as '127.0.0.1:8000'")
    return listen


def _checked_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = unknown("time zone", name, available_timezones()).partition("; known")[0]
        raise ValueError(f"{hint} (names look like 'Europe/Vienna')") from None
    return name


class ServiceConfig(Table):
    listen: Annotated[str, AfterValidator(_checked_address)] = "127.0.0.1:8000"
    database: str = "sqlite:///brothsense.db"
    timezone: Annotated[str, AfterValidator(_checked_zone)] | None = None

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    @property
    def zone(self) -> tzinfo:
        """For times typed without an offset; by default this computer's."""
        return ZoneInfo(self.timezone) if self.timezone else get_localzone()
