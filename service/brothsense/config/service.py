"""The `[service]` table."""

from datetime import tzinfo
from typing import Annotated
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator
from tzlocal import get_localzone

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


class ServiceConfig(Table):
    listen: Address = "127.0.0.1:8000"
    database: str = "sqlite:///brothsense.db"
    timezone: Annotated[str, AfterValidator(_checked_zone)] | None = None
    opcua_server: ServerSettings | None = None

    @property
    def address(self) -> tuple[str, int]:
        return split_address(self.listen)

    @property
    def zone(self) -> tzinfo:
        """For times typed without an offset; by default this computer's."""
        return ZoneInfo(self.timezone) if self.timezone else get_localzone()
