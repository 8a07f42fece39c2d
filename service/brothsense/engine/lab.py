"""Lab results: the forms a value can take, and what each says about the truth."""

import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass

from brothsense import units
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model
from brothsense.models.text.noise import Noise, parse_noise

_SIDES = {"<": -1, ">": 1}
_MOST_REPLICATES = 100
LARGEST_VALUE = 1e30  # beyond any unit's range, and its powers are still finite


@dataclass(frozen=True)
class LabValue:
    """An analyte's result in the model's unit. With a `side`, its one number is a limit."""

    replicates: tuple[float, ...]
    side: int = 0
    sd: float | None = None  # of one replicate, if the lab gave it

    @property
    def mean(self) -> float:
        return statistics.fmean(self.replicates)

    def as_posted(self) -> object:
        """The shortest form that means the same when it is posted again."""
        value: object = list(self.replicates) if len(self.replicates) > 1 else self.replicates[0]
        if self.side:
            value = f"{'<' if self.side < 0 else '>'}{value}"
        return value if self.sd is None else {"value": value, "sd": self.sd}

    def standard_error(self, noise: Noise) -> float:
        """Replicates count for less if they scatter more than the method should."""
        count = len(self.replicates)
        expected = noise.at(self.mean) if self.sd is None else self.sd
        return max(expected, statistics.stdev(self.replicates) if count > 1 else 0) / math.sqrt(
            count
        )


@dataclass(frozen=True)
class LabResult:
    id: int
    time: int  # of sampling, in milliseconds from the run's start
    values: Mapping[str, LabValue]


def parse_lab_values(model: Model, given: Mapping[str, object]) -> dict[str, LabValue]:
    if not given:
        raise InputError("needs at least one analyte", "values")
    values = {}
    for analyte, value in given.items():
        try:
            if analyte not in model.spec.lab:
                raise ValueError(unknown("analyte", analyte, model.spec.lab))
            channel = model.spec.lab[analyte]
            values[analyte] = parse_lab_value(value, channel.unit, channel.molar_mass)
        except ValueError as error:
            raise InputError(str(error), f"values.{analyte}") from None
    return values


def parse_lab_value(given: object, unit: str, molar_mass: float | None = None) -> LabValue:
    """From a number, `"<0.02"`, a list of replicates, or a table with `value`, `unit` and `sd`."""
    table = given if isinstance(given, Mapping) else {"value": given}
    for key in table.keys() - {"value", "unit", "sd"}:
        raise ValueError(unknown("key", str(key), ["value", "unit", "sd"]))
    written = unit if table.get("unit") is None else str(table["unit"])
    scale = units.written_factor(written, unit, molar_mass)
    items = table.get("value")
    items = items if isinstance(items, list | tuple) else [items]
    if not 0 < len(items) <= _MOST_REPLICATES:
        raise ValueError(f"needs between 1 and {_MOST_REPLICATES} replicates")
    parsed = [_replicate(item, scale) for item in items]
    sides = {side for _, side in parsed}
    if sides == {-1} or sides == {1}:
        side = sides.pop()
        numbers = [(min if side < 0 else max)(number for number, _ in parsed)]
    else:  # beside measured replicates, one below the limit counts as half of it
        side, numbers = 0, [number / 2 if beyond < 0 else number for number, beyond in parsed]
    sd = None
    if table.get("sd") is not None:
        sd = finite(scale * parse_noise(table["sd"]).at(statistics.fmean(numbers) / scale))
    return LabValue(tuple(sorted(numbers)), side, sd)


def _replicate(given: object, scale: float) -> tuple[float, int]:
    side = 0
    if isinstance(given, str):
        side = _SIDES.get(given.strip()[:1], 0)
        try:
            given = float(given.strip()[abs(side) :].removeprefix("="))
        except ValueError:
            raise ValueError(f"{given!r} is neither a number nor a limit such as '<0.02'") from None
    return scaled(finite(given), scale), side


def scaled(number: float, scale: float) -> float:
    """Without the rounding error, so that 3200 mg/L is the very same result as 3.2 g/L."""
    return finite(number if scale == 1 else float(f"{number * scale:.14g}"))


def finite(given: object) -> float:
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise ValueError(f"{given!r} is not a number")
    if not abs(given) <= LARGEST_VALUE:
        is_number = isinstance(given, int) or math.isfinite(given)
        raise ValueError("is too large" if is_number else f"{given} is not a finite number")
    return float(given)
