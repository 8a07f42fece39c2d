"""A `[reactors.NAME.files]` table: how to read that reactor's files."""

import re
from datetime import datetime, timedelta, timezone, tzinfo
from fnmatch import fnmatchcase
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field

from brothsense import units
from brothsense.documents import Table, merge
from brothsense.units import Duration

DateOrder = Literal["day-first", "month-first", "year-first"]
RepeatedHour = Literal["first", "second"]
DecimalMark = Literal["point", "comma"]
OutsideRun = Literal["refuse", "skip"]
Dilution = Literal["apply", "included"]
Unrecorded = Literal["refuse", "skip", "use-analysis-time"]
Implausible = Literal["refuse", "accept"]
TimeUnit = Literal["s", "min", "h", "d"]


def zone_named(name: str) -> tzinfo:
    if match := re.fullmatch(r"([-+])([01]\d):([0-5]\d)", name):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3]))
        return timezone(offset if match[1] == "+" else -offset)
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not a zone such as 'Europe/Vienna' or '+01:00'") from None


def _checked_zone(name: str) -> str:
    zone_named(name)
    return name


def _checked_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding such as 'cp1252'") from None
    return name


def _signed_milliseconds(duration: str) -> int:
    size = units.milliseconds(duration.strip().removeprefix("-"))
    return -size if duration.strip().startswith("-") else size


def _checked_offset(duration: str) -> str:
    _signed_milliseconds(duration)
    return duration


def _listed(given: Any) -> Any:
    return [str(given)] if isinstance(given, str | int) else given


Names = Annotated[list[str], BeforeValidator(_listed)]
Moment = Annotated[str, BeforeValidator(lambda v: str(v) if isinstance(v, datetime) else v)]


class AnalyteSource(Table):
    column: Names = Field(default_factory=list)  # or an analyser's test names
    unit: str | None = None  # after `scale`, where the file names none that converts
    scale: Annotated[float, Field(gt=0)] = 1.0
    sd_column: str | None = None  # with the standard deviation of one replicate
    unit_column: str | None = None
    qualifier_column: str | None = None
    dilution_column: str | None = None  # with a factor that the values do not include yet


def _source(given: Any) -> Any:
    return {"column": given} if isinstance(given, str | list) else given


class FileFormat(Table):
    """What can differ from one instrument's files to another's."""

    encoding: Annotated[str, AfterValidator(_checked_encoding)] | None = None
    separator: Annotated[str, Field(pattern=r"^[\t ,;|:~^]$")] | None = None
    decimal: DecimalMark | None = None
    sheet: str | None = None
    header_line: Annotated[int, Field(ge=1, le=100_000)] | None = None
    time_column: Annotated[Names, Field(max_length=2)] = Field(default_factory=list)
    time_unit: TimeUnit | None = None
    date_order: DateOrder | None = None
    timezone: Annotated[str, AfterValidator(_checked_zone)] | None = None
    repeated_hour: RepeatedHour | None = None
    clock_offset: Annotated[str, AfterValidator(_checked_offset)] = "0 s"
    time_steps_back: Literal["refuse", "sort"] = "refuse"
    id_column: str | None = None
    name_column: str | None = None
    value_column: str | None = None
    unit_column: str | None = None
    type_column: str | None = None
    vessel_column: str | None = None
    sample_volume_column: str | None = None
    broth_volume_column: str | None = None
    ignore_columns: Names = Field(default_factory=list)
    analytes: dict[str, Annotated[AnalyteSource, BeforeValidator(_source)]] = Field(
        default_factory=dict
    )
    vessel: Names = Field(default_factory=list)
    samples: Names = Field(default_factory=list)
    sample_types: Names = Field(default_factory=list)
    dilution: Dilution | None = None
    outside_run: OutsideRun = "refuse"
    unrecorded: Unrecorded = "refuse"
    implausible: Implausible | None = None  # imports refuse; past runs, which store nothing, note

    @property
    def clock_offset_ms(self) -> int:
        return _signed_milliseconds(self.clock_offset)

    @property
    def single_columns(self) -> dict[str, str]:
        """By key, the columns that are named for a role in a lab file."""
        keys = ("id_column", "name_column", "value_column", "unit_column", "type_column")
        return {key: name for key in (*keys, "vessel_column") if (name := getattr(self, key))}

    @property
    def named_columns(self) -> list[str]:
        return [*self.time_column, *self.single_columns.values()]

    def overlaid(self, other: "FileFormat") -> Self:
        """With every key that `other` sets."""
        own, changes = (table.model_dump(exclude_unset=True) for table in (self, other))
        return self.model_validate(merge(own, changes))


class FileSettings(FileFormat):
    named: dict[str, FileFormat] = Field(default_factory=dict)  # by a pattern of file names
    watch: Annotated[str, Field(min_length=1)] | None = None
    watch_every: Duration = "5 s"
    start: Moment | None = None
    end: Moment | None = None
    lab_delay: Duration | None = None

    def for_file(self, name: str) -> FileFormat:
        settings = self
        for pattern, own in self.named.items():
            if matches(PurePath(name).name, pattern):
                settings = settings.overlaid(own)
        return settings


def matches(text: str, pattern: str) -> bool:
    return fnmatchcase(text.casefold(), pattern.casefold())
