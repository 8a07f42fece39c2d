"""A near-infrared probe that sends whole spectra."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from brothsense_sim.instruments import Error, Wiring
from brothsense_sim.recording import Array, Distortion, Table, Tag, undistorted

Bands = tuple[tuple[float, float, float], ...]
"""Each band's centre and width in nm, and its height in absorbance (per g/L, for a solute)."""

AXIS = np.arange(1100.0, 1852.0, 4.0)  # nm
_WATER: Bands = ((1190, 45, 0.08), (1450, 55, 1.0), (1790, 50, 0.25), (1930, 55, 2.0))
_WATER_SHIFT_NM = 0.6  # for each kelvin
_SCATTER = 0.012  # absorbance at 1400 nm, for each g/L of biomass
_FILM: Bands = ((1210, 18, 0.4), (1725, 14, 1.0), (1762, 14, 0.7))
# Of this run's probe and medium, and how they wander.
_TEMPERATURE = Error(noise=0.05, offset_drift=0.03)
_PATH = Error(relative_noise=0.004, gain_drift=0.001)
_BASELINE = Error(noise=0.004, offset_drift=0.001)
_MEDIUM: Bands = ((1510, 30, 0.002), (1690, 24, 0.0012), (1735, 20, 0.001))
_MEDIUM_SD, _MEDIUM_ERROR = 0.5, Error(offset_drift=0.03)  # g/L


def absorbance(bands: Bands, axis: Array = AXIS) -> Array:
    shapes = [height * np.exp(-(((axis - at) / width) ** 2) / 2) for at, width, height in bands]
    return np.asarray(np.sum(shapes, axis=0))


def film() -> Array:
    """A fatty film on the window, with a height of one. No calibration has seen it."""
    return absorbance(_FILM)


@dataclass(frozen=True)
class Spectrometer:
    """Beer and Lambert's law for water and the solutes, on a baseline that biomass scatters.

    The bands lie about where such bonds absorb, but are not measured ones. Temperature, path
    length and a part of the medium that no lab measures all vary, so a calibration has a bias.
    """

    tag: str
    description: str
    analytes: Mapping[str, str]
    """By signal, the lab value that its calibration is to predict."""
    solutes: Mapping[str, Bands]
    interval_s: float
    noise: float

    @property
    def wiring(self) -> Wiring:
        return {signal: (self.tag, {"calibration": f"{signal}.json"}) for signal in self.analytes}

    def read(
        self,
        time_h: Array,
        truth: Table,
        rng: np.random.Generator,
        distort: Distortion = undistorted,
    ) -> tuple[list[Tag], Table]:
        rows = np.flatnonzero(np.round(time_h * 3600) % self.interval_s == 0)
        hours, zero = time_h[rows], np.zeros(len(rows))
        warmer = _TEMPERATURE.apply(hours, zero, rng)
        spectra = absorbance(_WATER, AXIS + _WATER_SHIFT_NM * warmer[:, None])
        for name, bands in self.solutes.items():
            spectra += np.outer(truth[name][rows], absorbance(bands))
        medium = _MEDIUM_ERROR.apply(hours, zero + rng.normal(3, _MEDIUM_SD), rng)
        spectra += np.outer(medium, absorbance(_MEDIUM))
        spectra += np.outer(truth["X"][rows], _SCATTER * (1400 / AXIS) ** 1.5)
        spectra *= _PATH.apply(hours, zero + 1, rng)[:, None]
        spectra += _BASELINE.apply(hours, zero, rng)[:, None]
        shown = np.full((len(time_h), len(AXIS)), np.nan)
        shown[rows] = np.round(spectra + rng.normal(0, self.noise, spectra.shape), 6)
        return [distort(Tag(self.tag, "AU", self.description, shown, AXIS))], {}
