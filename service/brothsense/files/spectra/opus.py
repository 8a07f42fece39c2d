"""Bruker OPUS: binary blocks with the sample's, the reference's and the resulting spectrum."""

import re
from pathlib import Path

import numpy as np

from brothsense.files.settings import FileFormat
from brothsense.files.spectra.spectrum import FormatError, Spectrum, check_points, with_offset

NAME = "OPUS"

# The first that a file has is read. The reference and the interferograms never are.
_BLOCKS = {
    "a": "absorbance",
    "atr": "ATR absorbance",
    "logr": "log reflectance",
    "km": "Kubelka-Munk",
    "t": "transmittance",
    "r": "reflectance",
    "ra": "Raman intensity",
    "rasm": "Raman intensity",
    "sm": "single-channel intensity",
}


def recognises(start: bytes) -> bool:
    return start.startswith(b"\n\n\xfe\xfe")


def read(path: Path, content: bytes, format: FileFormat) -> list[Spectrum]:
    import brukeropus

    file = brukeropus.read_opus(str(path))
    if file.series_keys:
        raise FormatError("holds a series of spectra; let OPUS extract them into single files")
    if file.unmatched_data_blocks or any(b.is_data_status() for b in file.parse_error_blocks):
        raise FormatError("is damaged: a spectrum in it does not fit its description")
    if not (key := next((key for key in _BLOCKS if key in file.data_keys), None)):
        raise FormatError(f"has no spectrum of a sample, only the blocks {file.data_keys}")
    block = getattr(file, key)
    about = dict(block.params.items())
    check_points(about["npt"])
    if about.get("dpf", 1) != 1:  # the library would take them for floating-point numbers
        raise FormatError("holds whole numbers; let OPUS save it as JCAMP-DX")
    date = re.sub(r"^(\d\d)/(\d\d)/(\d{4})$", r"\3-\2-\1", about.get("dat", ""))
    stamp = f"{date} {with_offset(about['tim'])}" if date and "tim" in about else ""
    title = str(dict(file.params.items()).get("snm", ""))
    return [Spectrum(block.x, np.asarray(block.y, dtype=float), _BLOCKS[key], title, stamp)]
