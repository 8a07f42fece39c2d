"""Everything between a run's raw readings and its model.

Each result depends only on readings before it, and nothing is carried from one call to the next.
So it is the same however cycles are batched, and after any rollback.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from brothsense import units
from brothsense.arrays import Floats, Ints
from brothsense.models.model import Model
from brothsense.models.text.noise import Noise
from brothsense.signals import channels, feeds
from brothsense.signals.conversion import gate_names, measured_signals
from brothsense.signals.exclusions import Exclusion, Spans, spans_of
from brothsense.signals.measurements import ALWAYS, Measurements, Readings
from brothsense.signals.offgas import DRIVERS, GAS_UNITS
from brothsense.signals.series import Series
from brothsense.signals.settings import SignalSettings
from brothsense.signals.smoothing import find_spikes
from brothsense.signals.validity.lapses import Lapse, expiring, frozen_input, hold_ms, missed_turns

FEED_WINDOW = "5 min"
_USUAL_GAS_NOISE = Noise(relative=0.03)


class Conditioner:
    def __init__(self, model: Model, signals: Mapping[str, SignalSettings]) -> None:
        self._model = model
        self._configured = signals
        self._measurements = Measurements(model, signals)
        self._settings, self._gas_rates = self._measurements.settings, self._measurements.gas_rates
        self._own = {*model.signal_inputs, *model.spec.online}
        measured = measured_signals(model, signals)
        self._measured_inputs = [name for name in model.signal_inputs if name in measured]

    @property
    def signals(self) -> list[str]:
        """The signals whose readings would be used."""
        gases = GAS_UNITS.keys() - self._own - {*gate_names(self._configured)}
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
        gases = GAS_UNITS.keys() & self._configured.keys() if self._gas_rates else ()
        return [name for name in self._settings if name in self._own or name in gases]

    def derived_from(self, signal: str) -> list[str]:
        """The gas rates that are lost while this signal is."""
        if signal not in GAS_UNITS:
            return []
        return [name for name in self._gas_rates if signal != "o2_out" or DRIVERS[name] == signal]

    def unneeded(self, excluded: Collection[str]) -> set[str]:
        """The `excluded` signals, and the gas signals and gates that serve only those."""
        idle = {*excluded, *(self._settings.keys() - self._own)}
        if any(name not in excluded and DRIVERS[name] not in excluded for name in self._gas_rates):
            idle -= GAS_UNITS.keys() - {*excluded}
        needed = {name: signal for name, signal in self._configured.items() if name not in idle}
        return idle - {*gate_names(needed)}

    def unit(self, signal: str) -> str:
        return self._measurements.conversions[signal].unit

    def has(self, name: str) -> bool:
        """Whether a channel or an input is configured, or derived from signals that are."""
        return name in self._configured or name in self._gas_rates

    def takes_turns(self, name: str) -> bool:
        """Whether a channel or an input has readings only while a gate is open."""
        return bool(self._settings[self._measurements.signal_of(name)].gate)

    def inputs(
        self, source: Readings, starts: Ints, ends: Ints, exclusions: Sequence[Exclusion] = ()
    ) -> Floats:
        """The mean of each input over each stretch; NaN where it is unknown."""
        means = np.empty((len(starts), len(self._model.signal_inputs)))
        start, end = int(starts[0]), int(ends[-1])
        for column, (name, spec) in enumerate(self._model.signal_inputs.items()):
            if name in self._measured_inputs:
                rate = self._measured_input(source, name, start, end, exclusions)
            else:
                excluded = spans_of(exclusions, name)
                rate = self._set_input(source, name, start, end, excluded)
                rate = excluded.as_unknown(self._after_default(name, rate))
            means[:, column] = np.clip(feeds.mean_between(rate, starts, ends), spec.min, spec.max)
        return means

    def input_edges(
        self, source: Readings, after: int, end: int, exclusions: Sequence[Exclusion]
    ) -> Iterator[Ints]:
        """Where inputs are excluded or go stale, and where that ends.

        Steps must end there, as one that is partly known counts as known.
        """
        for name in self._model.signal_inputs:
            edges: Sequence[Ints] = spans_of(exclusions, name)
            if name in self._measured_inputs:
                times, values = self._measured_input(source, name, after, end, exclusions)
                edges = [times[np.diff(np.isnan(values), prepend=True)]]
            yield from (times[(max(after, 0) < times) & (times <= end)] for times in edges)

    def observe(
        self, source: Readings, channel: str, edges: Ints, exclusions: Sequence[Exclusion] = ()
    ) -> channels.Observed:
        """An online channel's observation in each cycle, from one of the `edges` to the next."""
        spec, measurements = self._model.spec.online[channel], self._measurements
        settings = self._settings[measurements.signal_of(channel)]
        smooth_ms = units.milliseconds(settings.smooth or "0 s")
        start, end = int(edges[0]) - smooth_ms, int(edges[-1])
        series, frozen_since = measurements.watched(source, channel, start, end, exclusions)
        if spec.instead_of and len(series.times):
            other = measurements.values(source, spec.instead_of, exclusions, start, end, 1)
            alone = series.times < other.times.min(initial=end + 1)
            series, frozen_since = series.where(alone), frozen_since[alone]
        return channels.observe(
            series,
            ~np.isnan(frozen_since),
            edges,
            spec.sd,
            units.milliseconds(spec.correlation),
            smooth_ms,
            settings.spike_limit,
        )

    def lapses(
        self, source: Readings, times: Ints, exclusions: Sequence[Exclusion] = ()
    ) -> Iterator[Lapse]:
        """What no estimator can see, as it gets no readings then."""
        names = [*self._measured_inputs, *self._model.spec.online]
        if list(self._gas_rates) == ["CER"] and "o2_out" in self._configured.keys() - self._own:
            names.append("o2_out")  # it corrects the outflow, and has no rate to speak for it
        for name in names:
            asked = self._measurements, source, name, times, exclusions
            if is_input := name in self._measured_inputs:
                yield frozen_input(*asked)
            if self.takes_turns(name):
                yield from missed_turns(*asked, is_input=is_input)

    def _after_default(self, name: str, rate: Series) -> Series:
        default = self._model.signal_inputs[name].default
        if default is None or self.has(name):
            return rate
        return Series(np.append(ALWAYS, rate.times), np.append(default, rate.values))

    def _measured_input(
        self, source: Readings, name: str, start: int, end: int, exclusions: Sequence[Exclusion]
    ) -> Series:
        measurements = self._measurements
        settings = self._settings[measurements.signal_of(name)]
        held_ms = hold_ms(settings)
        series, frozen_since = measurements.watched(source, name, start - held_ms, end, exclusions)
        usable = Series(series.times, np.where(np.isnan(frozen_since), series.values, np.nan))
        if name in DRIVERS:  # others, such as base, come in pulses that must all count
            noise = self._model.signal_inputs[name].sd or _USUAL_GAS_NOISE
            usable = usable.where(~find_spikes(*series, settings.spike_limit, *noise))
        held = self._after_default(name, expiring(usable, held_ms))
        return measurements.excluded(name, exclusions).as_unknown(held)

    def _set_input(
        self, source: Readings, name: str, start: int, end: int, excluded: Spans
    ) -> Series:
        settings, read = self._settings[name], self._measurements.reader(source, name)
        if settings.kind == "rate":
            return read(start, end, 1)
        window_ms = units.milliseconds(settings.smooth or FEED_WINDOW)
        total = read(start - window_ms - feeds.tick_ms(window_ms), end, 2)
        total = excluded.as_lost(total)  # no slope may reach across a span
        max_rate = self._measurements.conversions[name].max_rate
        return feeds.rate_of(total, start, end, window_ms, max_rate)
