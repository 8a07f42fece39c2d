"""CER and OUR from the gas analyser and the airflow, by the balance of the inert gas."""

import numpy as np

from brothsense.arrays import Floats

# The raw signals, with the unit each is converted to.
GAS_UNITS = {
    "co2_out": "%",
    "o2_out": "%",
    "air": "L/h",
    "co2_in": "%",
    "o2_in": "%",
    "humidity": "%",
}
AMBIENT = {"co2_in": 0.04, "o2_in": 20.95, "humidity": 0.0}
# The signal whose readings set the times of each rate.
DRIVERS = {"CER": "co2_out", "OUR": "o2_out"}


def gas_rate(name: str, air: Floats, percent: dict[str, Floats]) -> Floats:
    """CER or OUR in mol/h, from the inflow of dry `air` in mol/h and the gas contents.

    `humidity` is the water vapour in the gas as analysed. Without `o2_out`, as much gas is taken
    to leave as enters, which is exact at a respiratory quotient of one.
    """
    dry = 1 - percent["humidity"] / 100
    co2_in, o2_in = percent["co2_in"] / 100, percent["o2_in"] / 100
    with np.errstate(all="ignore"):
        co2_out = percent["co2_out"] / 100 / dry
        if "o2_out" not in percent:
            rate = air * (co2_out - co2_in)
        else:
            o2_out = percent["o2_out"] / 100 / dry
            inert = 1 - co2_out - o2_out
            outflow = air * (1 - co2_in - o2_in) / np.where(inert > 0, inert, np.nan)
            rate = (
                outflow * co2_out - air * co2_in
                if name == "CER"
                else air * o2_in - outflow * o2_out
            )
    # With the air off the analyser sees nothing of the culture, which is not a rate of zero.
    return np.where((air > 0) & np.isfinite(rate), rate, np.nan)
