"""What the reader of a spectrometer's format returns."""

import re
from typing import NamedTuple

from brothsense.arrays import Floats
from brothsense.signals.spectra import MOST_POINTS

_BRUKER_ZONE = re.compile(r"\s*\((?:GMT|UTC)(?:([-+])(\d\d?)(?::(\d\d))?)?\)")


class Spectrum(NamedTuple):
    axis: Floats
    values: Floats
    quantity: str  # such as "absorbance"
    title: str  # which may be a sample's id
    stamp: str  # as a table would hold it; empty if the file has none
    note: str = ""


class FormatError(ValueError):
    """Says what is wrong with a file, in words for its user."""


def check_points(count: float) -> None:
    if count > MOST_POINTS:
        raise FormatError(f"has more than {MOST_POINTS:,} points in a spectrum")


def with_offset(time: str) -> str:
    """`10:30:00 (GMT+1)` as `10:30:00+01:00`."""
    return _BRUKER_ZONE.sub(lambda z: f"{z[1] or '+'}{z[2] or '':0>2}:{z[3] or '00'}", time)
