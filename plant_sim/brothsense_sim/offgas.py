"""The off-gas analyser and the air flow meter, for dry gas."""

from dataclasses import dataclass, replace

import numpy as np

from brothsense_sim.instruments import Error, Wiring
from brothsense_sim.recording import Array, Distortion, Table, Tag, undistorted

NORMAL_LITRES_PER_MOL = 22.414
CO2_IN = 0.0004
O2_IN = 0.2095
INERT_IN = 1 - CO2_IN - O2_IN
SPAN_GAS = (0.05, 0.15)  # CO2 and O2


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
        self,
        time_h: Array,
        truth: Table,
        rng: np.random.Generator,
        distort: Distortion = undistorted,
    ) -> tuple[list[Tag], Table]:
        return self._analysed(time_h, *self._exhaust(time_h, truth), rng, distort)

    def _exhaust(self, time_h: Array, truth: Table) -> tuple[Array, Array]:
        """The fractions of CO2 and of O2 that reach the analyser."""
        inflow = _moles_per_hour(np.full_like(time_h, self.air))
        co2, o2 = _fractions(truth["CER"], truth["OUR"], inflow)
        return _lagged(time_h, co2, CO2_IN, self.lag_h), _lagged(time_h, o2, O2_IN, self.lag_h)

    def _analysed(
        self, time_h: Array, co2: Array, o2: Array, rng: np.random.Generator, distort: Distortion
    ) -> tuple[list[Tag], Table]:
        co2_shown = self.co2_error.apply(time_h, 100 * co2, rng)
        o2_shown = self.o2_error.apply(time_h, 100 * o2, rng)
        air_shown = self.air_error.apply(time_h, np.full_like(time_h, self.air), rng)
        co2_tag = distort(Tag("OffGasCO2", "%", "CO2 in the dry off-gas, by volume", co2_shown))
        o2_tag = distort(Tag("OffGasO2", "%", "O2 in the dry off-gas, by volume", o2_shown))
        air_tag = distort(Tag("AirFlow", "L/min", "Inlet air, in normal litres", air_shown))
        tags = _with_rates(co2_tag, o2_tag, air_tag, distort)
        return tags, {tag.name: tag.good_values for tag in tags[-2:]}


@dataclass(frozen=True)
class SharedOffGas(OffGas):
    """A valve gives the analyser this reactor's gas at position 1, and then its neighbours'.

    At position 0 it is calibrated. The gas follows the valve's tag, so a frozen one is stuck.
    """

    reactors: int = 2
    turn_min: float = 10
    neighbours_share: float = 0.4
    """Of this culture's gas rates."""
    washout_s: float = 20
    """Time constant with which one gas replaces another in the analyser."""
    calibrations_h: tuple[float, ...] = ()
    """When each begins. It takes as long as two turns."""

    @property
    def wiring(self) -> Wiring:
        gate = {"signal": "valve", "open_at": 1, "settle": f"{6 * self.washout_s:g} s"}
        wiring = super().wiring
        for signal in ("co2_out", "o2_out"):
            wiring[signal][1]["gate"] = gate
        return wiring | {"valve": ("Valve", {})}

    def read(
        self,
        time_h: Array,
        truth: Table,
        rng: np.random.Generator,
        distort: Distortion = undistorted,
    ) -> tuple[list[Tag], Table]:
        position = 1 + np.floor(time_h * 60 / self.turn_min + 1e-9) % self.reactors
        for start_h in self.calibrations_h:
            position[(start_h <= time_h) & (time_h < start_h + self.turn_min / 30)] = 0
        valve = distort(Tag("Valve", "", "The reactor whose off-gas is analysed", position))
        gases = []
        for own, inlet, span in zip(
            self._exhaust(time_h, truth), (CO2_IN, O2_IN), SPAN_GAS, strict=True
        ):
            others = inlet + self.neighbours_share * (own - inlet)
            drawn = np.select([valve.values == 1, valve.values == 0], [own, span], others)
            gases.append(_lagged(time_h, drawn, inlet, self.washout_s / 3600))
        tags, columns = self._analysed(time_h, gases[0], gases[1], rng, distort)
        return [*tags, valve], columns | {"valve": valve.good_values}


def _lagged(time_h: Array, fraction: Array, start: float, lag_h: float) -> Array:
    if not lag_h:
        return fraction
    lagged = np.full_like(fraction, start)
    for i, kept in enumerate(np.exp(-np.diff(time_h) / lag_h)):
        lagged[i + 1] = kept * lagged[i] + (1 - kept) * (fraction[i] + fraction[i + 1]) / 2
    return lagged


def _with_rates(co2: Tag, o2: Tag, air: Tag, distort: Distortion) -> list[Tag]:
    """The three readings, then CER and OUR.

    A fault of a rate goes back into the gas readings, so a soft sensor meets it whichever it reads.
    """
    inflow, bad = _moles_per_hour(air.values), co2.bad | o2.bad | air.bad
    rates = _inert_balance(co2.values / 100, o2.values / 100, inflow)
    cer = distort(Tag("CER", "mol/h", "Carbon dioxide evolution rate", rates["CER"]))
    our = distort(Tag("OUR", "mol/h", "Oxygen uptake rate", rates["OUR"]))
    # Without air, no composition of the off-gas would give these rates.
    false = ((cer.values != rates["CER"]) | (our.values != rates["OUR"])) & (inflow > 0)
    co2_values, o2_values = co2.values.copy(), o2.values.copy()
    fractions = _fractions(cer.values[false], our.values[false], inflow[false])
    co2_values[false], o2_values[false] = (100 * fraction for fraction in fractions)
    return [
        replace(co2, values=co2_values, bad=co2.bad | cer.bad),
        replace(o2, values=o2_values, bad=o2.bad | our.bad),
        air,
        replace(cer, bad=cer.bad | bad),
        replace(our, bad=our.bad | bad),
    ]


def _fractions(cer: Array, our: Array, inflow: Array) -> tuple[Array, Array]:
    """Of CO2 and of O2 in the off-gas."""
    outflow = inflow + cer - our
    return (inflow * CO2_IN + cer) / outflow, (inflow * O2_IN - our) / outflow


def _moles_per_hour(litres_per_minute: Array) -> Array:
    return litres_per_minute * 60 / NORMAL_LITRES_PER_MOL


def _inert_balance(co2: Array, o2: Array, inflow: Array) -> Table:
    """CER and OUR as a control system derives them from its own readings, errors and all."""
    outflow = inflow * INERT_IN / (1 - co2 - o2)
    return {"CER": outflow * co2 - inflow * CO2_IN, "OUR": inflow * O2_IN - outflow * o2}
