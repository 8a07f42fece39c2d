"""How a signal's raw readings are to be understood."""

from typing import Annotated, Literal

from pydantic import Field

from brothsense.documents import Table
from brothsense.signals.calibration import OUTLIER_LIMIT, Calibration
from brothsense.signals.validity.gates import Gates
from brothsense.units import Duration


class SignalSettings(Table):
    """The part of a signal's configuration that estimates depend on, and a run freezes."""

    unit: str | None = None  # of the readings; by default the one the model uses
    scale: float = 1.0  # readings become `scale * reading + offset`, in `unit`
    offset: float = 0.0
    value: float | None = None  # a constant, in place of readings
    kind: Literal["rate", "total", "weight"] = "rate"
    density: str | None = None
    broth_volume: str | None = None  # that a rate per volume, such as mmol/L/h, refers to
    max_rate: str | None = None
    molar_volume: str = "22.414 L/mol"
    smooth: Duration | None = None
    spike_limit: Annotated[float, Field(ge=0)] = 6.0
    stale_after: Duration | None = None
    gate: Gates | None = None  # readings count only while all of these are open
    calibration: Calibration | None = None  # turns each spectrum into a reading
    outlier_limit: Annotated[float, Field(ge=0)] = OUTLIER_LIMIT

    def frozen(self) -> "SignalSettings":
        """Without what a subclass adds about where the readings come from."""
        return SignalSettings(**{key: getattr(self, key) for key in SignalSettings.model_fields})
