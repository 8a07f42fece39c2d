"""The yeast fed-batch, with an off-gas analyser that it shares with a second reactor."""

from dataclasses import replace

from brothsense_sim.offgas import OffGas, SharedOffGas
from brothsense_sim.scenarios.yeast import YEAST

YEAST_SHARED = replace(
    YEAST,
    name="yeast-shared",
    instruments=tuple(
        SharedOffGas(**vars(instrument), calibrations_h=(12,))
        if isinstance(instrument, OffGas)
        else instrument
        for instrument in YEAST.instruments
    ),
)
