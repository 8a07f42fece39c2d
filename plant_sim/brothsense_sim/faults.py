"""What can go wrong with a plant's instruments and its network."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from brothsense_sim.errors import PlantError
from brothsense_sim.recording import Array, Recording, Tag
from brothsense_sim.spectrometer import film

KINDS = ("outage", "frozen", "spike", "bad", "drift", "refill")
_NEED_A_SIZE = ("spike", "drift", "refill")
_FORM = re.compile(r"(\w+)(?::(.+))?@([\d.]+)(?:\+([\d.]+))?(?:=([^=]+))?")


@dataclass(frozen=True)
class Fault:
    kind: str
    tag: str | None
    start_h: float
    hours: float = math.inf
    size: float | None = None  # in the tag's unit; for a drift, per hour

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise PlantError(f"unknown fault {self.kind!r}; known: {', '.join(KINDS)}")
        if (self.tag is None) != (self.kind == "outage"):
            raise PlantError("an outage takes no tag, and every other fault needs one")
        if (self.size is None) == (self.kind in _NEED_A_SIZE) or not math.isfinite(self.size or 0):
            raise PlantError(
                f"{', '.join(_NEED_A_SIZE)} need a finite size, and no other takes one"
            )
        if not (0 <= self.start_h < math.inf and self.hours > 0):
            raise PlantError("a fault starts at 0 h or later, and lasts longer than 0 h")

    def covers(self, time_h: float) -> bool:
        return self.start_h <= time_h < self.start_h + self.hours


def parse_fault(text: str) -> Fault:
    try:
        if match := _FORM.fullmatch(text):
            kind, tag, start, hours, size = match.groups()
            numbers = (float(start), float(hours or "inf"), float(size) if size else None)
            return Fault(kind, tag, *numbers)
    except ValueError:
        pass
    raise PlantError(f"{text!r} is not a fault such as outage@5+2 or drift:BiomassProbe@10=0.05")


def with_faults(recording: Recording, faults: Sequence[Fault]) -> Recording:
    """The tags as faulty instruments show them. The culture is not affected."""
    tags = dict(recording.tags)
    for fault in faults:
        if fault.tag is None:
            continue
        if fault.tag not in tags:
            raise PlantError(f"there is no tag {fault.tag!r}; known: {', '.join(tags)}")
        tag = tags[fault.tag]
        tags[fault.tag] = replace(tag, values=_distort(recording.time_h, tag, fault))
    return replace(recording, tags=tags)


def _distort(time_h: Array, tag: Tag, fault: Fault) -> Array:
    """A spectrum is distorted by a film on the probe's window, of the fault's size at its peak."""
    values, since_h = tag.values.copy(), time_h - fault.start_h
    size = (fault.size or 0) * (np.ones(()) if tag.axis is None else film())
    rows = np.flatnonzero((since_h >= 0) & (since_h < fault.hours) & tag.shown)
    if fault.kind == "frozen":
        values[rows] = values[rows[:1]]
    elif fault.kind == "spike":  # one reading or, given a length, every tenth
        values[rows[:1] if math.isinf(fault.hours) else rows[::10]] += size
    elif fault.kind == "drift":
        values += np.multiply.outer(np.clip(since_h, 0, fault.hours), size)
    elif fault.kind == "refill":  # at once or, given a length, poured evenly
        at_once = math.isinf(fault.hours)
        share = since_h >= 0 if at_once else np.clip(since_h / fault.hours, 0, 1)
        values += np.multiply.outer(share, size)
    return values
