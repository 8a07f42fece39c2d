"""Values and spectra that are posted, on their way to becoming readings."""

import math
from typing import NamedTuple

from brothsense.errors import InputError, unknown
from brothsense.live.acquisition.buffer import Reading
from brothsense.live.acquisition.spectra import OutlierError, calibrated
from brothsense.live.cycles import frozen_settings
from brothsense.live.cycles.runner import CycleRunner
from brothsense.live.reactor import Reactor
from brothsense.opcua.samples import Sample, spectrum
from brothsense.store.runs import Run

Posted = float | list[float | None] | None


class Refused(NamedTuple):
    signal: str
    time: int
    reason: str


class Posting:
    """Nothing is changed before `commit`. Spectra are read by the run's own calibrations."""

    def __init__(self, reactor: Reactor) -> None:
        self._reactor, run = reactor, reactor.runs.active()
        self._config = frozen_settings.setup_of(run, reactor.setup).config
        self._settings = run.settings if run else reactor.settings
        self._signals = self._settings.conditioner.signals
        self._spectra: list[tuple[str, int, Sample]] = []
        self.readings: list[Reading] = []
        self.refused: list[Refused] = []

    def add(self, name: str, time: int, value: Posted) -> None:
        is_signal, spectra = name in self._signals, self._config.spectra
        try:
            if is_signal and not isinstance(value, list):
                self.readings.append(Reading(name, time, math.nan if value is None else value))
            elif name in spectra:
                self._add_named(name, time, _sample(value))
            elif is_signal:
                self._add_calibrated(name, time, _sample(value))
            else:
                raise ValueError(unknown("signal", name, [*self._signals, *spectra]))
        except ValueError as error:
            raise InputError(str(error), f"values.{name}") from None

    def commit(self) -> Run:
        run = self._reactor.add_readings(self.readings)
        if runner := self._reactor.ownership.runner:
            self._show(runner)
        return run

    def _show(self, runner: CycleRunner) -> None:
        """What the journal does not hold: the spectra themselves, and why one was refused."""
        spectra, latest = runner.acquisition.spectra, runner.buffer.latest
        for name, time, sample in sorted(self._spectra, key=lambda posted: posted[1]):
            if name in spectra.latest and time >= (spectra.latest[name].time or 0):
                spectra.take(name, time, sample)
        for signal, time, reason in self.refused:
            if (last := latest.get(signal)) and last.time == time and last.problem:
                runner.buffer.complain(signal, reason)

    def _add_named(self, name: str, time: int, sample: Sample) -> None:
        if not sample.problem:
            spectrum(sample, self._config.spectra[name].length)
        self._spectra.append((name, time, sample))
        for signal, settings in self._config.signals.items():
            if settings.spectrum == name and sample.problem:
                self.readings.append(Reading(signal, time, math.nan))
            elif settings.spectrum == name:
                self._add_calibrated(signal, time, sample)

    def _add_calibrated(self, signal: str, time: int, sample: Sample) -> None:
        settings = self._settings.signals.get(signal)
        if settings is None or settings.calibration is None:
            raise ValueError(f"is a list, but {signal} has no `calibration` in this run")
        try:
            value = calibrated(sample, settings)
        except OutlierError as error:
            value = math.nan
            self.refused.append(Refused(signal, time, str(error)))
        self.readings.append(Reading(signal, time, value))


def _sample(value: Posted) -> Sample:
    if isinstance(value, list):
        return Sample([math.nan if point is None else point for point in value], None)
    return Sample(value, None, "its source reports it as lost" if value is None else None)
