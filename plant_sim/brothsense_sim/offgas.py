"""The off-gas analyser and the air flow meter, for dry gas."""

from dataclasses import dataclass

import numpy as np

from brothsense_sim.instruments import Error, Wiring
from brothsense_sim.recording import Array, Table, Tag

NORMAL_LITRES_PER_MOL = 22.414
CO2_IN = 0.0004
O2_IN = 0.2095
INERT_IN = 1 - CO2_IN - O2_IN


@dataclass(frozen=True)
class OffGas:
    air: float
    """Normal litres a minute."""
    co2_error: Error
    """In vol %, as is `o2_error`."""
    o2_error: Error
    air_error: Error
    lag_h: float = 0
    """Time constant of headspace, tubing and analyser, which start full of air."""

    @property
    def wiring(self) -> Wiring:
        return {
            "co2_out": ("OffGasCO2", {"unit": "%"}),
            "o2_out": ("OffGasO2", {"unit": "%"}),
            "air": ("AirFlow", {"unit": "L/min"}),
        }

    def read(
        self, time_h: Array, truth: Table, rng: np.random.Generator
    ) -> tuple[list[Tag], Table]:
        inflow = _moles_per_hour(np.full_like(time_h, self.air))
        outflow = inflow + truth["CER"] - truth["OUR"]
        co2 = self._lagged(time_h, (inflow * CO2_IN + truth["CER"]) / outflow, CO2_IN)
        o2 = self._lagged(time_h, (inflow * O2_IN - truth["OUR"]) / outflow, O2_IN)
        co2_shown = self.co2_error.apply(time_h, 100 * co2, rng)
        o2_shown = self.o2_error.apply(time_h, 100 * o2, rng)
        air_shown = self.air_error.apply(time_h, np.full_like(time_h, self.air), rng)
        rates = _inert_balance(co2_shown / 100, o2_shown / 100, _moles_per_hour(air_shown))
        tags = [
            Tag("OffGasCO2", "%", "CO2 in the dry off-gas, by volume", co2_shown),
            Tag("OffGasO2", "%", "O2 in the dry off-gas, by volume", o2_shown),
            Tag("AirFlow", "L/min", "Inlet air, in normal litres", air_shown),
            Tag("CER", "mol/h", "Carbon dioxide evolution rate", rates["CER"]),
            Tag("OUR", "mol/h", "Oxygen uptake rate", rates["OUR"]),
        ]
        return tags, rates

    def _lagged(self, time_h: Array, fraction: Array, start: float) -> Array:
        if not self.lag_h:
            return fraction
        lagged = np.full_like(fraction, start)
        for i, kept in enumerate(np.exp(-np.diff(time_h) / self.lag_h)):
            lagged[i + 1] = kept * lagged[i] + (1 - kept) * (fraction[i] + fraction[i + 1]) / 2
        return lagged


def _moles_per_hour(litres_per_minute: Array) -> Array:
    return litres_per_minute * 60 / NORMAL_LITRES_PER_MOL


def _inert_balance(co2: Array, o2: Array, inflow: Array) -> Table:
    """CER and OUR as a control system derives them from its own readings, errors and all."""
    outflow = inflow * INERT_IN / (1 - co2 - o2)
    return {"CER": outflow * co2 - inflow * CO2_IN, "OUR": inflow * O2_IN - outflow * o2}
