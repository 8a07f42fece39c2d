"""What can go wrong in a plant, and how it is written: `KIND:TARGET@START+HOURS=SIZE`."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from brothsense_sim.errors import PlantError
from brothsense_sim.recording import Array

Place = Literal["network", "server", "instrument", "process", "lab"]


@dataclass(frozen=True)
class Kind:
    place: Place
    example: str
    target: str | None = None
    size: str | None = None
    """What the size means, if it takes one."""
    least: float = -math.inf
    most: float = math.inf
    needs_size: bool = True


KINDS = {
    "outage": Kind("network", "outage@5+2"),
    "frozen": Kind("instrument", "frozen:CER@5+2", "tag"),
    "spike": Kind("instrument", "spike:CER@5=0.3", "tag", "the error"),
    "bad": Kind("instrument", "bad:CER@5+2", "tag"),
    "drift": Kind("instrument", "drift:BiomassProbe@5=0.1", "tag", "the error added each hour"),
    "refill": Kind("instrument", "refill:GlucoseScale@5=500", "tag", "the amount added"),
    "gain": Kind("instrument", "gain:CER@5+3=1.6", "tag", "the factor on the reading", 0),
    "gain-drift": Kind("instrument", "gain-drift:CER@5=0.02", "tag", "the gain added each hour"),
    "pump": Kind("process", "pump:F_glc@12", "feed", "the share that arrives", 0, needs_size=False),
    "strength": Kind("process", "strength:F_glc@12=0.7", "feed", "the factor on its strength", 0),
    "bolus": Kind("process", "bolus:F_glc@12=0.1", "feed", "the litres added", 0),
    "collapse": Kind("process", "collapse@12=0.02", None, "the share of capacity left", 0, 1),
    "lab": Kind("lab", "lab:X@12=1.5", "analyte", "the factor on the result", 0),
    "restamp": Kind("server", "restamp@0=5", None, "the process seconds between samples", 0.01),
    "changes-only": Kind("server", "changes-only@0"),
    "same-millisecond": Kind("server", "same-millisecond:CER@5+1", "tag"),
    "clock-reset": Kind("server", "clock-reset@5"),
    "stall": Kind("server", "stall@5"),
    "unlink": Kind("server", "unlink:CER@5", "tag"),
    "delete": Kind("server", "delete:CER@5+0.5", "tag"),
    "slow-sampling": Kind("server", "slow-sampling@0=10", None, "the interval in seconds", 0, 3600),
    "slow-publishing": Kind("server", "slow-publishing@0=10", None, "the seconds", 0, 3600),
    "slow-keep-alive": Kind("server", "slow-keep-alive@0=60", None, "the seconds", 0, 3600),
    "lost-publish": Kind("server", "lost-publish@5", None, "1 if it is kept", 0, 1, False),
    "overflow": Kind("server", "overflow@5+1=2", None, "the values that a queue holds", 2),
    "renumber": Kind("server", "renumber@5"),
    "suspended": Kind("server", "suspended@5+1"),
    "slow-history": Kind("server", "slow-history@5+3=10", None, "the seconds for a page", 0),
    "slow-write": Kind("server", "slow-write:SoftX@5+1=10", "writable tag", "the seconds", 0),
    "failing-write": Kind("server", "failing-write:SoftX@5+1", "writable tag"),
    "subtypes": Kind("server", "subtypes@0"),
}
_FORM = re.compile(r"([\w-]+)(?::(.+))?@([\d.]+)(?:\+([\d.]+))?(?:=([^=]+))?")


@dataclass(frozen=True)
class Fault:
    kind: str
    tag: str | None
    """What it strikes: a tag, a feed or an analyte."""
    start_h: float
    hours: float = math.inf
    size: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise PlantError(f"unknown fault {self.kind!r}; known: {', '.join(KINDS)}")
        if problem := self._problem(kind := KINDS[self.kind]):
            raise PlantError(f"the fault {self} {problem}; an example is {kind.example}")

    def _problem(self, kind: Kind) -> str | None:
        if (self.tag is None) != (kind.target is None):
            return f"must name its {kind.target}" if kind.target else "takes no tag"
        if not (0 <= self.start_h < math.inf and self.hours > 0):
            return "must start at 0 h or later, and last longer than 0 h"
        if self.size is None:
            return f"needs a size, {kind.size}" if kind.size and kind.needs_size else None
        if kind.size is None:
            return "takes no size"
        if not math.isfinite(self.size):
            return "needs a finite size"
        if self.size < kind.least:
            return f"needs a size of {kind.least:g} or more, {kind.size}"
        if self.size > kind.most:
            return f"needs a size of {kind.most:g} or less, {kind.size}"
        return None

    def __str__(self) -> str:
        target = "" if self.tag is None else f":{self.tag}"
        length = "" if self.hours == math.inf else f"+{self.hours:g}"
        size = "" if self.size is None else f"={self.size:g}"
        return f"{self.kind}{target}@{self.start_h:g}{length}{size}"

    @property
    def place(self) -> Place:
        return KINDS[self.kind].place

    @property
    def end_h(self) -> float:
        return self.start_h + self.hours

    def covers(self, time_h: float) -> bool:
        return self.start_h <= time_h < self.end_h

    def during(self, time_h: Array) -> NDArray[np.bool_]:
        return (self.start_h <= time_h) & (time_h < self.end_h)

    def check_target(self, known: Collection[str]) -> None:
        if self.tag not in known:
            raise PlantError(
                f"there is no {KINDS[self.kind].target} {self.tag!r} for the fault {self}; "
                f"known: {', '.join(known) or 'none'}"
            )


def parse_fault(text: str) -> Fault:
    try:
        if match := _FORM.fullmatch(text):
            kind, tag, start, hours, size = match.groups()
            numbers = (float(start), float(hours or "inf"), float(size) if size else None)
            return Fault(kind, tag, *numbers)
    except ValueError:
        pass
    raise PlantError(f"{text!r} is not a fault such as outage@5+2 or drift:BiomassProbe@10=0.05")


def parse_faults(faults: Iterable[Fault | str]) -> tuple[Fault, ...]:
    if isinstance(faults, str):
        raise PlantError(f"faults must be a list, such as [{faults!r}]")
    return tuple(parse_fault(fault) if isinstance(fault, str) else fault for fault in faults)
