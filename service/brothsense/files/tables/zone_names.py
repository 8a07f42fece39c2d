"""Time zones as headers, title lines and time stamps name them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import available_timezones

from brothsense.files.settings import zone_named

# Those with one meaning. Others, such as CST, IST and BST, count only if they are the local zone's.
_REGIONS = {
    **dict.fromkeys(["CET", "CEST"], "Europe/Berlin"),
    **dict.fromkeys(["WET", "WEST"], "Europe/Lisbon"),
    **dict.fromkeys(["EET", "EEST"], "Europe/Athens"),
    **dict.fromkeys(["EST", "EDT"], "America/New_York"),
    **dict.fromkeys(["MST", "MDT"], "America/Denver"),
    **dict.fromkeys(["PST", "PDT"], "America/Los_Angeles"),
    **dict.fromkeys(["AEST", "AEDT"], "Australia/Sydney"),
    "JST": "Asia/Tokyo",
    "KST": "Asia/Seoul",
}
_CONTINENTS = "Africa|America|Asia|Atlantic|Australia|Europe|Pacific"
_GERMAN = {"MEZ": "CET", "MESZ": "CEST"}
_SHORT = "|".join([*_REGIONS, *_GERMAN, "CST", "CDT", "IST", "BST"])
_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+]) ?(\d\d?)(?::?(\d\d))?(?: ?h)?", re.IGNORECASE)
ZONE = re.compile(
    r"(?:(?<![a-zA-Z])(?i:utc|gmt|zulu)|(?<=[a-z])U(?:TC|tc))"
    r"(?: ?[-+] ?\d[\d:.,]*(?<=\d)(?: ?h)?)?(?![a-z])"
    r"(?:\) ?[A-Z][a-z].*)?"  # as Windows names a zone, whose offset holds in winter only
    r"|(?<![^\s(\[])[-+]\d\d:?\d\d(?!\d)"
    r"|(?<=[(\[])[-+][01]\d(?=[)\]])|(?<=(?i:time|date)[ _])[ECMP]T$"
    rf"|(?:{_CONTINENTS}|US|Etc)/[-+\w/]+"
    rf"|(?<![a-zA-Z])(?:{_SHORT}|(?<=_)(?!ist)(?i:{_SHORT}))(?![a-zA-Z])"
    r"|(?<=[(\[])[\w. ]+ (?:Standard|Daylight|Summer) Time"
)
_ABOUT_TIME = re.compile(r"time|dat[eu]|zeit|stamp|clock|ed[ _]?(?:at|on)?$|^ts?$", re.IGNORECASE)


def split_zone(label: str) -> tuple[str, str | None]:
    """`"Time (UTC+01:00)"` as `"Time"` and `"UTC+01:00"`. `EST` may be part of any other name."""
    if not (found := ZONE.search(label)):
        return label, None
    before, after = label[: found.start()].rstrip(" _,(["), label[found.end() :].lstrip(" _)]")
    name = f"{before} {after}".strip()
    is_sure = not found[0].isalpha() or found[0].upper() == "UTC" or label.endswith((")", "]"))
    return (name or "time") if is_sure or _ABOUT_TIME.search(name) else label, found[0]


def meanings(name: str, local: tzinfo) -> list[tzinfo]:
    """An unknown name has none. `CET` has two: +01:00, and the clock of a country with CET."""
    if name.upper() in ("UTC", "GMT", "Z", "ZULU"):
        name = "UTC"
    elif offset := _OFFSET.fullmatch(name):
        name = f"{offset[1]}{int(offset[2]):02}:{offset[3] or '00'}"
    elif name.casefold() in ("local", "local time"):
        return [local]
    elif city := zone_of_city(name):
        name = city
    elif name.isalpha():
        return _by_abbreviation(_GERMAN.get(name.upper(), name.upper()), local)
    with suppress(ValueError):
        return [zone_named(name)]
    return []


def zone_of_city(name: str) -> str | None:
    """For `Berlin` or `New York time`."""
    city = re.sub(r" (?:local )?time$", "", name.casefold())
    return _cities().get(city) if re.fullmatch(r"[a-z ]{4,}", city) else None


@cache
def _cities() -> dict[str, str]:
    zones = (zone for zone in available_timezones() if re.match(_CONTINENTS, zone))
    return {zone.rpartition("/")[2].replace("_", " ").casefold(): zone for zone in sorted(zones)}


def _by_abbreviation(name: str, local: tzinfo) -> list[tzinfo]:
    for zone in (local, *([zone_named(_REGIONS[name])] if name in _REGIONS else [])):
        for month in (1, 7):
            moment = datetime(2025, month, 15, tzinfo=zone)
            if moment.tzname() == name:
                return [timezone(moment.utcoffset() or timedelta()), zone]
    return []
