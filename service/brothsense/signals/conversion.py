"""Checks a reactor's signals against its model, and works out their unit conversions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from brothsense import units
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model
from brothsense.signals.offgas import DRIVERS, GAS_UNITS
from brothsense.signals.settings import SignalSettings


@dataclass(frozen=True)
class Conversion:
    """`gain * reading + offset` is in the model's unit (times hours, for a total or a weight)."""

    unit: str  # of the readings, after the signal's own scale and offset
    gain: float
    offset: float
    max_rate: float = math.inf


def signal_units(model: Model) -> dict[str, str]:
    """Every signal the model can take, with the unit it is wanted in."""
    own = {name: s.unit for name, s in {**model.signal_inputs, **model.spec.online}.items()}
    has_gas_rates = not DRIVERS.keys().isdisjoint(model.spec.online)
    return own | {
        name: unit for name, unit in GAS_UNITS.items() if has_gas_rates and name not in own
    }


def measured_signals(model: Model) -> set[str]:
    """Those that keep changing. The others are set, and hold until they are set anew."""
    return {*model.spec.online, *DRIVERS.values()}


def conversions(model: Model, signals: Mapping[str, SignalSettings]) -> dict[str, Conversion]:
    """A conversion for every signal the model can take, whether configured or not."""
    wanted = signal_units(model)
    for name in signals.keys() - wanted.keys():
        raise InputError(unknown("signal", name, wanted), f"signals.{name}")
    result = {}
    for name, unit in wanted.items():
        try:
            result[name] = _conversion(model, name, signals.get(name, SignalSettings()), unit)
        except ValueError as error:
            raise InputError(str(error), f"signals.{name}") from None
    return result


def _conversion(model: Model, name: str, signal: SignalSettings, wanted: str) -> Conversion:
    if signal.value is not None and name in measured_signals(model):
        raise ValueError("a measurement cannot be a constant `value`")
    if signal.calibration and name not in model.spec.online:
        raise ValueError("a calibration is only for the model's online channels")
    if signal.kind == "rate":
        unit = signal.unit or (signal.calibration and signal.calibration.unit) or wanted
        gain = _factor(unit, wanted, signal.density)
        if name == "air" and name not in model.spec.inputs:
            gain /= _positive(signal.molar_volume, "L/mol", "molar_volume")
        return Conversion(unit, gain * signal.scale, gain * signal.offset)
    if name not in model.spec.inputs or signal.value is not None:
        raise ValueError(f"kind = {signal.kind!r} is only for readings of the model's inputs")
    if signal.unit is None:
        raise ValueError(f"kind = {signal.kind!r} needs the unit of the readings, such as 'g'")
    if signal.smooth is not None and units.milliseconds(signal.smooth) == 0:
        raise ValueError("smooth must be above zero, as the rate is the slope over that time")
    gain = _factor(f"({signal.unit})/h", wanted, signal.density)
    if signal.kind == "weight":
        gain = -gain  # the bottle gets lighter
    return Conversion(signal.unit, gain * signal.scale, 0.0, _max_rate(model, signal, wanted))


def _factor(unit: str, wanted: str, density: str | None) -> float:
    """Through the density, where one unit is of mass and the other of volume."""
    for power, operator in ((-1, "/"), (1, "*")):
        through_density = f"({unit}){operator}(kg/L)"
        if unit != wanted and units.convertible(through_density, wanted):
            if density is None:
                raise ValueError(
                    f"{unit!r} needs a density, such as '1.18 kg/L', to become {wanted!r}"
                )
            return float(
                units.factor(through_density, wanted)
                * _positive(density, "kg/L", "density") ** power
            )
    return units.factor(unit, wanted)


def _max_rate(model: Model, signal: SignalSettings, wanted: str) -> float:
    """By default, the reactor's starting volume in an hour."""
    if signal.max_rate is not None:
        number, unit = units.split_quantity(signal.max_rate)
        return abs(number) * _factor(unit, wanted, signal.density)
    if model.volume is None:
        return math.inf
    volume = model.spec.states[model.volume]
    try:
        return volume.initial * _factor(f"({volume.unit})/h", wanted, signal.density)
    except ValueError:
        return math.inf


def _positive(quantity: str, unit: str, key: str) -> float:
    size = units.magnitude(quantity, unit)
    if size <= 0:
        raise ValueError(f"{key} must be above zero")
    return size
