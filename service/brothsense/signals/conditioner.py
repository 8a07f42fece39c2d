"""Everything between a run's raw readings and its model.

Each result depends only on a bounded stretch of readings before it, and nothing is carried from
one call to the next. So it is the same however cycles are batched, and after any rollback.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from brothsense import units
from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError
from brothsense.models.model import Model
from brothsense.signals import channels, feeds
from brothsense.signals.conversion import conversions, measured_signals
from brothsense.signals.exclusions import Exclusion, Spans, spans_of
from brothsense.signals.offgas import AMBIENT, DRIVERS, gas_rate
from brothsense.signals.series import EMPTY, Series
from brothsense.signals.settings import SignalSettings
from brothsense.signals.smoothing import SPIKE_WINDOW, find_frozen

FEED_WINDOW = "5 min"
_ALWAYS = np.array([np.iinfo(np.int64).min // 2])


class Readings(Protocol):
    def readings(self, signal: str, start: int, end: int, earlier: int) -> Series:
        """Raw readings after `start` up to `end`, and as many as `earlier` of those before."""


class Conditioner:
    def __init__(self, model: Model, signals: Mapping[str, SignalSettings]) -> None:
        self._model = model
        self._configured = signals
        self._measured = measured_signals(model)
        self._conversions = conversions(model, signals)
        self._settings = {name: signals.get(name, SignalSettings()) for name in self._conversions}
        # A rate that is configured itself is not derived from the gas signals as well.
        self._gas_rates = {
            name: self._gas_factor(name)
            for name, driver in DRIVERS.items()
            if name in model.spec.online and name not in signals and driver in signals
        }
        for needed in ("co2_out", "air") if self._gas_rates else ():
            if needed not in signals:
                raise InputError("is needed to derive rates from the off-gas", f"signals.{needed}")

    @property
    def signals(self) -> list[str]:
        """The signals whose readings would be used."""
        gases = (
            {*DRIVERS.values(), "air", *AMBIENT}
            - self._model.spec.inputs.keys()
            - self._model.spec.online.keys()
        )
        return [
            name
            for name, signal in self._settings.items()
            if signal.value is None
            and name not in self._gas_rates
            and (name not in gases or (name in self._configured and bool(self._gas_rates)))
        ]

    @property
    def excludable(self) -> list[str]:
        """All that an exclusion has an effect on: derived rates and constants too."""
        spec, gases = self._model.spec, self._configured if self._gas_rates else ()
        return [n for n in self._settings if n in spec.inputs or n in spec.online or n in gases]

    def unneeded(self, excluded: Collection[str]) -> set[str]:
        """The `excluded` signals, and the gas signals if no rate is left to derive from them."""
        if any(name not in excluded and DRIVERS[name] not in excluded for name in self._gas_rates):
            return set(excluded)
        spec = self._model.spec
        return {*excluded, *(self._settings.keys() - spec.inputs.keys() - spec.online.keys())}

    def unit(self, signal: str) -> str:
        return self._conversions[signal].unit

    def inputs(
        self, source: Readings, starts: Ints, ends: Ints, exclusions: Sequence[Exclusion] = ()
    ) -> Floats:
        """The mean of each input over each stretch; NaN where it is unknown."""
        means = np.empty((len(starts), len(self._model.signal_inputs)))
        for column, (name, spec) in enumerate(self._model.signal_inputs.items()):
            excluded = spans_of(exclusions, name)
            rate = self._input(source, name, int(starts[0]), int(ends[-1]), excluded)
            if spec.default is not None and name not in self._configured:
                rate = Series(np.append(_ALWAYS, rate.times), np.append(spec.default, rate.values))
            rate = excluded.as_unknown(rate)
            means[:, column] = np.clip(feeds.mean_between(rate, starts, ends), spec.min, spec.max)
        return means

    def observe(
        self, source: Readings, channel: str, edges: Ints, exclusions: Sequence[Exclusion] = ()
    ) -> channels.Observed:
        """An online channel's observation in each cycle, from one of the `edges` to the next."""
        spec = self._model.spec.online[channel]
        signal = DRIVERS[channel] if channel in self._gas_rates else channel
        settings = self._settings[signal]
        smooth_ms = units.milliseconds(settings.smooth or "0 s")
        frozen_ms = units.milliseconds(spec.frozen_after or "0 s")
        series = spans_of(exclusions, channel, signal).left_out(
            partial(self._read, source, signal),
            int(edges[0]) - smooth_ms - frozen_ms,
            int(edges[-1]),
            SPIKE_WINDOW,
        )
        frozen = find_frozen(*series, frozen_ms) & (frozen_ms > 0)
        if channel in self._gas_rates and len(series.times):
            series = self._gas_rate(source, channel, series.times, exclusions)
        correlation_ms = units.milliseconds(spec.correlation)
        return channels.observe(
            series, frozen, edges, spec.sd, correlation_ms, smooth_ms, settings.spike_limit
        )

    def _read(self, source: Readings, name: str, start: int, end: int, earlier: int) -> Series:
        constant, conversion = self._settings[name].value, self._conversions[name]
        if constant is None:
            times, raw = source.readings(name, start, end, earlier)
        else:
            times, raw = _ALWAYS, np.array([constant])
        return Series(times, raw * conversion.gain + conversion.offset) if len(times) else EMPTY

    def _input(self, source: Readings, name: str, start: int, end: int, excluded: Spans) -> Series:
        settings = self._settings[name]
        if settings.kind == "rate":
            return self._read(source, name, start, end, earlier=1)
        window_ms = units.milliseconds(settings.smooth or FEED_WINDOW)
        total = self._read(
            source, name, start - window_ms - feeds.tick_ms(window_ms), end, earlier=2
        )
        total = excluded.as_lost(total)  # no slope may reach across a span
        return feeds.rate_of(total, start, end, window_ms, self._conversions[name].max_rate)

    def _gas_rate(
        self, source: Readings, name: str, times: Ints, exclusions: Sequence[Exclusion]
    ) -> Series:
        gases = {gas: np.full(len(times), percent) for gas, percent in AMBIENT.items()}
        for gas in ("air", *DRIVERS.values(), *AMBIENT):
            if gas in self._configured:
                series = self._read(source, gas, int(times[0]), int(times[-1]), 1)
                excluded = spans_of(exclusions, gas)
                mask = excluded.as_lost if gas in self._measured else excluded.as_unknown
                gases[gas] = mask(series).held_at(times)
        air = gases.pop("air")
        rate = gas_rate(name, air, gases)
        if name == "CER" and (no_oxygen := spans_of(exclusions, "o2_out")):
            gases.pop("o2_out", None)  # CER can do without it
            rate = np.where(no_oxygen.cover(times), gas_rate(name, air, gases), rate)
        return Series(times, rate * self._gas_rates[name])

    def _gas_factor(self, name: str) -> float:
        try:
            return units.factor("mol/h", self._model.spec.online[name].unit)
        except ValueError as error:
            raise InputError(
                f"cannot be derived from the off-gas: {error}", f"online.{name}"
            ) from None
