"""The latest of each whole array that a reactor follows, and the readings made of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from brothsense.opcua.samples import Sample, spectrum
from brothsense.opcua.settings import SpectrumSettings
from brothsense.signals.calibration import objection
from brothsense.signals.settings import SignalSettings


@dataclass(frozen=True)
class Spectrum:
    time: int | None = None
    values: tuple[float, ...] = ()
    problem: str | None = None


class Spectra:
    def __init__(self, settings: Mapping[str, SpectrumSettings]) -> None:
        self._settings = settings
        self.latest = dict.fromkeys(settings, Spectrum())

    def take(self, name: str, time: int, sample: Sample) -> None:
        last = self.latest[name]
        try:
            points = spectrum(sample, self._settings[name].length)
        except ValueError as error:
            self.latest[name] = replace(last, problem=str(error))
        else:  # one that is only restamped keeps its age
            self.latest[name] = Spectrum(last.time if points == last.values else time, points)


class OutlierError(ValueError):
    """A spectrum is of the right form, but its calibration cannot vouch for it."""


def calibrated(sample: Sample, signal: SignalSettings) -> float:
    """The signal's reading from a spectrum. Raises ValueError."""
    assert signal.calibration is not None
    found = signal.calibration.predict_one(spectrum(sample, None))
    if reason := objection(found, 0, signal.outlier_limit):
        raise OutlierError(reason)
    return float(found.values[0])
