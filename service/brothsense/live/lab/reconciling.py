"""What a result in a file adds to those on record. An operator's word wins over any file's."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Literal

from brothsense.errors import ConflictError
from brothsense.files.lab.results import FoundResult
from brothsense.live.logbook.lab_results import stored_values
from brothsense.store.entries import Item
from brothsense.store.journal import lab_values

IMPORTED = "imported from "
_MINUTE_MS = 60_000  # closer times are the same, as files often drop the seconds
Status = Literal["new", "extended", "recorded", "corrected", "withdrawn"]
Stored = dict[str, Any]


@dataclass(frozen=True)
class Decision:
    status: Status
    item_id: int | None = None
    content: Stored | None = None  # to append to the journal
    amends: Item | None = None


class Records:
    def __init__(self, items: Iterable[Item]) -> None:
        self._by_id: dict[str, dict[int, Item]] = defaultdict(dict)
        self._by_time: dict[int, dict[int, Item]] = defaultdict(dict)
        for item in items:
            for stated in _statements(item):
                self._by_id[(stated["sample_id"] or "").casefold()][item.id] = item
                self._by_time[stated["time"]][item.id] = item

    def decide(self, found: FoundResult) -> Decision:
        items, values = self._about(found), stored_values(found.values)
        standing = [item for item in items if not item.withdrawn]
        if found.is_exported and (decision := _exported_from(items, found)):
            return decision
        gone = [item for item in items if item.withdrawn and _is_same(item, found)]
        if gone and not any(_is_same(item, found) for item in standing):
            return Decision("withdrawn", gone[-1].id)
        if not standing:
            content = {"time": found.time, "sample_id": found.sample_id, "values": values}
            return Decision("new", content=content | _volume(None, found))
        fresh = {
            name: value
            for name, value in values.items()
            if not any(_has_said(item, name, value) for item in standing)
        }
        item = max(standing, key=lambda item: len(item.content["values"].keys() & values.keys()))
        additions = {
            name: value for name, value in fresh.items() if _may_replace(item, name, value, found)
        }
        content = item.content | {
            "time": _time(item, found),
            "values": item.content["values"] | additions,
            **_volume(item, found),
        }
        if content != item.content:
            return Decision("extended", item.id, content, item)
        return Decision("corrected" if _corrections(item) else "recorded", item.id)

    def _about(self, found: FoundResult) -> list[Item]:
        """Those that ever had its id; or its time, where either has no id."""
        at_time = self._by_time[found.time].values()
        if found.sample_id is None:
            return list(at_time)
        with_id = list(self._by_id[found.sample_id.casefold()].values())
        return with_id or [item for item in at_time if item.id in self._by_id[""]]


def _volume(item: Item | None, found: FoundResult) -> Stored:
    """The file's volume, unless it was stated before or a person has corrected it."""
    if found.volume is None or (
        item
        and (
            any(stated.get("volume") == found.volume for stated in _statements(item))
            or any(a.get("volume") != b.get("volume") for a, b in _corrections(item))
        )
    ):
        return {}
    return {"volume": found.volume}


def _exported_from(items: list[Item], found: FoundResult) -> Decision | None:
    """For a row of the product's own export, which may give the mean of replicates."""

    def is_source(stated: Stored) -> bool:
        values = lab_values(stated)
        return stated["time"] == found.time and all(
            name in values
            and values[name].side == own.side
            and math.isclose(values[name].mean, own.mean)
            for name, own in found.values.items()
        )

    for item in sorted(items, key=lambda item: item.withdrawn):
        if any(map(is_source, _statements(item))):
            if item.withdrawn:
                return Decision("withdrawn", item.id)
            return Decision("recorded" if is_source(item.content) else "corrected", item.id)
    return None


def _statements(item: Item) -> list[Stored]:
    return [version.content for version in item.versions if version.content]


def _corrections(item: Item) -> list[tuple[Stored, Stored]]:
    """Before and after each change that a person made."""
    stated = [
        (version.content, version.reason or "") for version in item.versions if version.content
    ]
    return [
        (before, after)
        for (before, _), (after, reason) in pairwise(stated)
        if not reason.startswith(IMPORTED)
    ]


def _among(some: list[float], others: list[float]) -> bool:
    def counts(numbers: list[float]) -> Counter[str]:
        return Counter(f"{number:.12g}" for number in numbers)

    return counts(some) <= counts(others)


def _is_same(item: Item, found: FoundResult) -> bool:
    """Whether the file says what a version of `item` said, or only adds to that. If not, the row
    was mended after the result had been withdrawn, and is a result of its own."""

    def agrees(stated: Stored) -> bool:
        moved = found.time_source == "file" and abs(stated["time"] - found.time) >= _MINUTE_MS
        pairs = [
            (value["replicates"], found.readings[name])
            for name, value in stated["values"].items()
            if name in found.readings
        ]
        return not moved and all(_among(old, new) or _among(new, old) for old, new in pairs)

    return any(map(agrees, _statements(item)))


def _has_said(item: Item, analyte: str, value: Stored) -> bool:
    said = (stated["values"].get(analyte) for stated in _statements(item))
    return any(
        old["side"] == value["side"] and _among(value["replicates"], old["replicates"])
        for old in said
        if old
    )


def _may_replace(item: Item, analyte: str, value: Stored, found: FoundResult) -> bool:
    """Yes for a new analyte, or for repeats of the test that gave the value on record."""
    if any(a["values"].get(analyte) != b["values"].get(analyte) for a, b in _corrections(item)):
        return False
    old = item.content["values"].get(analyte)
    if old is None or _among(old["replicates"], found.readings[analyte]):
        return True
    if found.analysed is not None and bool(old["side"]) != bool(value["side"]):
        return bool(old["side"])  # a number from another dilution settles a range flag
    raise ConflictError(
        f"{analyte} is {_shown(value)}, but lab result {item.id} has {_shown(old)} for that "
        "sample. Correct or withdraw that one, or correct the file"
    )


def _shown(value: Stored) -> str:
    return ("", ">", "<")[value["side"]] + ", ".join(f"{n:g}" for n in value["replicates"])


def _time(item: Item, found: FoundResult) -> int:
    """An analysis time gives way once the sample's own is known."""
    times = [stated["time"] for stated in _statements(item)]
    if found.time_source == "analysis" or any(
        a["time"] != b["time"] for a, b in _corrections(item)
    ):
        return int(times[-1])
    was_imported = (item.versions[0].reason or "").startswith(IMPORTED)
    if found.time_source == "recorded sample":
        return found.time if was_imported else int(times[-1])
    if times[-1] == found.analysed:
        return found.time
    if not any(abs(time - found.time) < _MINUTE_MS for time in times):
        raise ConflictError(
            f"{found.sample_id!r} is already recorded, as lab result {item.id}, with another "
            "sampling time. Correct that one, or give this sample an id of its own"
        )
    return int(times[-1])
