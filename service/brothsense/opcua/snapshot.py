"""An estimate as it goes to the plant, and how its status reads in OPC UA."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from asyncua import ua

from brothsense.models.model import Quantity

SUFFIXES = {"": "", "_lo": ", lower 95 % bound", "_hi": ", upper 95 % bound"}
# In the order of their numbers, for nodes that take no text.
QUALITIES = {
    "idle": ua.StatusCodes.BadOutOfService,
    "ok": ua.StatusCodes.Good,
    "degraded": ua.StatusCodes.UncertainSubNormal,
    "stale": ua.StatusCodes.BadNoCommunication,
    "failed": ua.StatusCodes.BadDeviceFailure,
    "ended": ua.StatusCodes.BadOutOfService,
}


@dataclass(frozen=True)
class Snapshot:
    status: str
    reasons: Sequence[str] = ()
    run: str = ""
    time: int | None = None
    quantities: Sequence[Quantity] = ()
    values: Mapping[str, float] = field(default_factory=dict)  # by NAME, NAME_lo and NAME_hi

    @property
    def usable(self) -> bool:
        return self.status in ("ok", "degraded")

    def quality(self, name: str) -> ua.StatusCode:
        if self.usable and not math.isfinite(self.values.get(name, math.nan)):
            return ua.StatusCode(ua.StatusCodes.BadNoData)
        return ua.StatusCode(QUALITIES[self.status])
