"""The latest of each whole array that a reactor follows."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from brothsense.opcua.samples import Sample, spectrum
from brothsense.opcua.settings import SpectrumSettings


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
        try:
            self.latest[name] = Spectrum(time, spectrum(sample, self._settings[name].length))
        except ValueError as error:
            self.latest[name] = replace(self.latest[name], problem=str(error))
