"""A `[reactors.NAME.alarms]` table."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from brothsense import units
from brothsense.documents import Table
from brothsense.engine.forecast import LONGEST_H
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model
from brothsense.models.text.noise import Noise, NoiseLevel
from brothsense.units import Duration

Number = Annotated[float, Field(strict=True)]


class Limit(Table):
    """On an estimate or, with `within`, on its forecast."""

    quantity: str
    below: Number | None = None
    above: Number | None = None
    within: Duration | None = None
    hysteresis: NoiseLevel = Noise(relative=0.05)

    @property
    def within_h(self) -> float:
        return units.milliseconds(self.within or "0 s") / units.MS_PER_HOUR

    @property
    def levels(self) -> list[tuple[int, str, float]]:
        """Each with its side, as a sign and as a word."""
        both = (-1, "below", self.below), (1, "above", self.above)
        return [(side, word, level) for side, word, level in both if level is not None]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.below is None and self.above is None:
            raise ValueError("needs `below`, `above`, or both")
        if self.below is not None and self.above is not None and self.below >= self.above:
            raise ValueError("`below` must be less than `above`, or the alarm would never end")
        if self.within_h > LONGEST_H:
            raise ValueError(f"`within` can be at most {LONGEST_H:g} h")
        return self


class Webhook(Table):
    url: str = Field(repr=False)
    timeout: Duration = "10 s"
    retries: Annotated[int, Field(ge=0, le=100)] = 8

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not units.milliseconds(self.timeout):
            raise ValueError("`timeout` must be above zero")
        return self


class AlarmSettings(Table):
    limits: list[Limit] = Field(default_factory=list)
    # By quantity: the width of the 95 % interval beyond which a sample is due.
    sample_due: dict[str, NoiseLevel] = Field(default_factory=dict)
    ignore: list[str] = Field(default_factory=list)  # signals that raise no alarm
    lost_after: Duration = "30 s"  # for which a connection or a tag must be bad
    webhook: Webhook | None = None

    def check(self, model: Model, signals: list[str]) -> None:
        """Refuse names that the model and its signals do not have."""
        quantities = [quantity.name for quantity in model.quantities]
        for key, names, noun, known in (
            ("limits", [limit.quantity for limit in self.limits], "quantity", quantities),
            ("sample_due", list(self.sample_due), "quantity", quantities),
            ("ignore", self.ignore, "signal", [*signals, *model.spec.online]),
        ):
            for name in names:
                if name not in known:
                    raise InputError(unknown(noun, name, known), f"alarms.{key}")
