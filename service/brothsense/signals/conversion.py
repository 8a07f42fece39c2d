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


def signal_units(model: Model, signals: Mapping[str, SignalSettings] = {}) -> dict[str, str]:
    """Every signal the model can take, and the gates of `signals`, each with its wanted unit."""
    own = {name: s.unit for name, s in {**model.signal_inputs, **model.spec.online}.items()}
    gases = GAS_UNITS if DRIVERS.keys() & own.keys() else {}
    gates = {name: signals.get(name, SignalSettings()).unit or "" for name in gate_names(signals)}
    return own | {name: unit for name, unit in (gates | gases).items() if name not in own}


def gate_names(signals: Mapping[str, SignalSettings]) -> list[str]:
    return [gate.signal for signal in signals.values() for gate in signal.gate or ()]


def measured_signals(model: Model, signals: Mapping[str, SignalSettings] = {}) -> set[str]:
    """Those that keep changing. The others are set or counted, and hold until they change."""
    held = {name for name, own in signals.items() if own.kind != "rate" or own.value is not None}
    inputs = {name for name, own in model.signal_inputs.items() if own.measured}
    return {*model.spec.online, *DRIVERS.values(), *(inputs - held)}


def conversions(model: Model, signals: Mapping[str, SignalSettings]) -> dict[str, Conversion]:
    """A conversion for every signal the model can take, whether configured or not."""
    wanted = signal_units(model, signals)
    for name in signals.keys() - wanted.keys():
        raise InputError(unknown("signal", name, wanted), f"signals.{name}")
    result = {}
    for name, unit in wanted.items():
        signal = signals.get(name, SignalSettings())
        try:
            if signal.value is not None and name in measured_signals(model, signals):
                raise ValueError("a measurement cannot be a constant `value`")
            _check_gates(model, name, signals)
            result[name] = _conversion(model, name, signal, unit)
        except ValueError as error:
            raise InputError(str(error), f"signals.{name}") from None
    return result


def gas_factor(model: Model, gas: str, signal: SignalSettings) -> float:
    """From a gas signal's converted readings to what the balance takes: mol/h of air, or per cent.

    Their unit is the model's where that has an input or a channel of the same name.
    """
    try:
        factor = units.factor(signal_units(model)[gas] or GAS_UNITS[gas], GAS_UNITS[gas])
        litres = _positive(signal.molar_volume, "L/mol", "molar_volume") if gas == "air" else 1.0
    except ValueError as error:
        raise InputError(str(error), f"signals.{gas}") from None
    return factor / litres


def _check_gates(model: Model, name: str, signals: Mapping[str, SignalSettings]) -> None:
    gates = signals[name].gate if name in signals else []
    for pair in (list(DRIVERS), list(DRIVERS.values())):
        others = [other for other in pair if other in signals and signals[other].gate]
        if gates is None and name in pair and others:
            raise ValueError(
                f"has no `gate`, while {others[0]} has. Give it the same one, or gate = [] if it "
                "comes from another instrument"
            )
    is_gas = name in GAS_UNITS and name not in model.signal_inputs
    if gates and not (is_gas or name in measured_signals(model, signals)):
        raise ValueError("a `gate` is only for measurements, and not for a feed, total or setting")
    for gate in gates or ():
        if gate.signal not in signals:
            raise ValueError(f"its gate {gate.signal!r} must be listed among the signals too")
        if signals[gate.signal].gate or signals[gate.signal].kind != "rate":
            raise ValueError(f"its gate {gate.signal!r} must have neither a `gate` nor a `kind`")


def _conversion(model: Model, name: str, signal: SignalSettings, wanted: str) -> Conversion:
    if signal.calibration and name not in model.spec.online:
        raise ValueError("a calibration is only for the model's online channels")
    if signal.kind == "rate":
        unit = signal.unit or (signal.calibration and signal.calibration.unit) or wanted
        if signal.broth_volume is not None:
            gain = _positive(signal.broth_volume, "L", "broth_volume")
            gain *= units.written_factor(unit, f"({wanted})/L")
        elif unit != wanted and units.convertible(unit, f"({wanted})/L"):
            raise ValueError(
                f"{unit!r} needs a broth_volume, such as '1.5 L', to become {wanted!r}"
            )
        else:
            gain = _factor(unit, wanted, signal.density)
        return Conversion(unit, gain * signal.scale, gain * signal.offset)
    if signal.broth_volume is not None:
        raise ValueError("a broth_volume is only for a rate")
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
