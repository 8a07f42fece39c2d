"""The penicillin fed-batch, with whole spectra in place of the ready precursor reading."""

from dataclasses import replace

from brothsense_sim.scenarios.penicillin import PENICILLIN
from brothsense_sim.spectrometer import Spectrometer

_SPECTROMETER = Spectrometer(
    "Spectrum",
    "Near-infrared absorbance, 1100 to 1848 nm in steps of 4 nm",
    analytes={"POX_nir": "POX"},
    # Penicillin V holds the precursor as its side chain, so their bands overlap.
    solutes={
        "POX": ((1142, 12, 0.0003), (1672, 14, 0.0016), (1715, 18, 0.0005)),
        "PEN": ((1142, 12, 0.0001), (1190, 16, 0.0003), (1674, 14, 0.0007), (1700, 16, 0.0009)),
        "Glc": ((1585, 45, 0.0008), (1695, 25, 0.0004), (1770, 30, 0.0003)),
        "Gnt": ((1575, 45, 0.0007), (1705, 25, 0.0004)),
    },
    interval_s=300,
    noise=2e-4,
)

PENICILLIN_NIR = replace(
    PENICILLIN,
    name="penicillin-nir",
    instruments=tuple(
        _SPECTROMETER if "POX_nir" in instrument.wiring else instrument
        for instrument in PENICILLIN.instruments
    ),
)
