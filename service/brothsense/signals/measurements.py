"""A signal's usable readings in the model's unit, and the gas rates that are derived from them."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from brothsense import units
from brothsense.arrays import Bools, Ints
from brothsense.errors import InputError
from brothsense.models.model import Model
from brothsense.models.text.noise import Noise
from brothsense.models.text.schema import Input, OnlineChannel
from brothsense.signals.conversion import conversions, gas_factor, measured_signals
from brothsense.signals.exclusions import Exclusion, Spans, spans_of
from brothsense.signals.offgas import AMBIENT, DRIVERS, GAS_UNITS, gas_rate
from brothsense.signals.series import EMPTY, Series
from brothsense.signals.settings import SignalSettings
from brothsense.signals.validity.dropouts import dropped_since
from brothsense.signals.validity.frozen import Watched, watched
from brothsense.signals.validity.gates import all_open, gated
from brothsense.signals.validity.lookback import Read

ALWAYS = np.array([np.iinfo(np.int64).min // 2])
_NEAR_ZERO_SD = 2.0


class Readings(Protocol):
    def readings(self, signal: str, start: int, end: int, earlier: int) -> Series:
        """Raw readings after `start` up to `end`, and as many as `earlier` of those before."""


class Measurements:
    """A *measurement* is an online channel or a measured input."""

    def __init__(self, model: Model, signals: Mapping[str, SignalSettings]) -> None:
        self._specs: dict[str, Input | OnlineChannel] = {**model.signal_inputs, **model.spec.online}
        self._configured = signals
        self._measured = measured_signals(model, signals)
        self._gas_inputs = DRIVERS.keys() & model.signal_inputs.keys()
        # A pump's rate may well stay the same.
        self._pumps = {
            name
            for name, spec in model.signal_inputs.items()
            if name not in DRIVERS and any(units.convertible(spec.unit, u) for u in ("L/h", "kg/h"))
        }
        self.conversions = conversions(model, signals)
        self.settings = {name: signals.get(name, SignalSettings()) for name in self.conversions}
        # A rate that is configured itself is not derived from the gas signals as well.
        self.gas_rates = {
            name: self._rate_factor(name, "online" if name in model.spec.online else "inputs")
            for name, driver in DRIVERS.items()
            if name in self._specs and name not in signals and driver in signals
        }
        for needed in ("co2_out", "air") if self.gas_rates else ():
            if needed not in signals:
                raise InputError("is needed to derive rates from the off-gas", f"signals.{needed}")
        self._gases = {
            gas: gas_factor(model, gas, signals[gas])
            for gas in GAS_UNITS
            if gas in signals and self.gas_rates
        }

    def signal_of(self, name: str) -> str:
        """The signal whose readings set the times of a measurement."""
        return DRIVERS[name] if name in self.gas_rates else name

    def excluded(self, name: str, exclusions: Sequence[Exclusion]) -> Spans:
        return spans_of(exclusions, name, self.signal_of(name))

    def reader(self, source: Readings, signal: str) -> Read:
        """For the readings that the signal's gates admit."""
        read = partial(self._converted, source, signal)
        gates = self.settings[signal].gate
        return gated(read, gates, partial(self.reader, source)) if gates else read

    def has_turn(self, source: Readings, name: str, times: Ints, for_ms: int) -> Bools:
        gates = self.settings[self.signal_of(name)].gate or ()
        return all_open(gates, partial(self.reader, source), times, for_ms)

    def values(
        self, source: Readings, name: str, exclusions: Sequence[Exclusion], *span: int
    ) -> Series:
        """A measurement's values for a `Read`'s span; NaN where it is lost."""
        series = self._own(source, name, exclusions)(*span)
        return self._derived(source, name, series, exclusions)

    def watched(
        self, source: Readings, name: str, start: int, end: int, exclusions: Sequence[Exclusion]
    ) -> Watched:
        """A measurement's values, and since when its sensor was frozen or dead."""
        spec = self._specs[name]
        after_ms = None if spec.frozen_after is None else units.milliseconds(spec.frozen_after)
        if after_ms is None and name in self._pumps:
            after_ms = 0
        series, since = watched(self._own(source, name, exclusions), start, end, after_ms)
        series = self._derived(source, name, series, exclusions)
        floor = _NEAR_ZERO_SD * (spec.sd or Noise()).absolute
        if after_ms is None:  # many sensors show one value for all that is too small to measure
            since = np.where(np.abs(series.values) > floor, since, np.nan)
        if name in self._gas_inputs and after_ms != 0 and (series.values <= floor).any():
            read = partial(self.values, source, name, exclusions)
            since = np.fmin(since, dropped_since(read, start, end, floor).held_at(series.times))
        return Watched(series, since)

    def _own(self, source: Readings, name: str, exclusions: Sequence[Exclusion]) -> Read:
        read = self.reader(source, self.signal_of(name))
        return partial(self.excluded(name, exclusions).left_out, read)

    def _converted(self, source: Readings, name: str, start: int, end: int, earlier: int) -> Series:
        constant, conversion = self.settings[name].value, self.conversions[name]
        if constant is None:
            times, raw = source.readings(name, start, end, earlier)
        else:
            times, raw = ALWAYS, np.array([constant])
        return Series(times, raw * conversion.gain + conversion.offset) if len(times) else EMPTY

    def _derived(
        self, source: Readings, name: str, own: Series, exclusions: Sequence[Exclusion]
    ) -> Series:
        times = own.times
        if name not in self.gas_rates or not len(times):
            return own
        gases = {gas: np.full(len(times), percent) for gas, percent in AMBIENT.items()}
        for gas, factor in self._gases.items():
            series = self.reader(source, gas)(int(times[0]), int(times[-1]), 1)
            excluded = spans_of(exclusions, gas)
            mask = excluded.as_lost if gas in self._measured else excluded.as_unknown
            gases[gas] = mask(series).held_at(times) * factor
        air = gases.pop("air")
        rate = gas_rate(name, air, gases)
        if name == "CER" and (no_oxygen := spans_of(exclusions, "o2_out")):
            gases.pop("o2_out", None)  # CER can do without it
            rate = np.where(no_oxygen.cover(times), gas_rate(name, air, gases), rate)
        return Series(times, rate * self.gas_rates[name])

    def _rate_factor(self, name: str, section: str) -> float:
        try:
            return units.factor("mol/h", self._specs[name].unit)
        except ValueError as error:
            raise InputError(
                f"cannot be derived from the off-gas: {error}", f"{section}.{name}"
            ) from None
