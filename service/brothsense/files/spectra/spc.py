"""Galactic SPC: a binary header, and one spectrum or a series of them."""

import io
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from brothsense.files.settings import FileFormat
from brothsense.files.spectra.spectrum import FormatError, Spectrum, check_points
from brothsense.files.tables.workbooks import is_workbook

NAME = "SPC"

_NEW, _OTHERS = b"K", (b"L", b"M")  # the second byte tells the version
_HEADER_BYTES = 512
_SECONDS = {"XMSEC": 0.001, "XSECS": 1, "XMINUTS": 60, "XHOURS": 3600, "XDAYS": 86400}
_QUANTITIES = {
    "YABSRB": "absorbance",
    "YTRANS": "transmittance",
    "YREFLEC": "reflectance",
    "YARB": "",
    "YCOUNT": "counts",
}


def recognises(start: bytes) -> bool:
    """It has no signature. But text, even in UTF-16, never has so many zeros in a row."""
    fits = start[1:2] in (_NEW, *_OTHERS) and bytes(8) in start[:_HEADER_BYTES]
    return fits and not is_workbook(start)


def read(path: Path, content: bytes, format: FileFormat) -> list[Spectrum]:
    from spc_io.low_level.headers.spchdr import SpcHdr
    from spc_io.low_level.spc_raw import SpcRaw

    if content[1:2] != _NEW:
        raise FormatError("is in an old form of SPC; save it as new SPC or as JCAMP-DX")
    header = SpcHdr.from_buffer_copy(content)
    is_series, has_own_axes = header.ftflgs.TMULTI, header.ftflgs.TXYXYS
    check_points(0 if has_own_axes else header.fnpts)
    # The library expects the log right after the data, where many instruments do not put it.
    body, header.flogoff = content[_HEADER_BYTES : header.flogoff or None], 0
    header.fnsub = header.fnsub if is_series else 1
    file, spectra = SpcRaw.from_bytes_io(io.BytesIO(bytes(header) + body)), []
    shared = file.xarray
    if shared is None and not has_own_axes:
        shared = np.linspace(header.ffirst, header.flast, header.fnpts)
    quantity = _QUANTITIES.get(str(header.fytype), str(header.fytype))
    title = header.fcmnt.decode("cp1252", "replace").strip()
    for part in file.subs:
        if not is_series:  # then the main header's exponent holds, which the library overlooks
            part.header.subexp = header.fexp
        axis = np.asarray(part.xarray if has_own_axes else shared, dtype=float)
        values = np.asarray(part.yarray, dtype=float)
        spectra.append(Spectrum(axis, values, quantity, title, _stamp(header, part.z)))
    return spectra


def _stamp(header: Any, later: float | None) -> str:
    """A series has the time of its start, and how much later each spectrum was taken."""
    date, seconds = header.fdate, _SECONDS.get(str(header.fztype))
    if not date.year or not date.month or (header.ftflgs.TMULTI and seconds is None):
        return ""
    year = date.year + 1900 * (date.year < 200)  # as some programs count
    start = datetime.fromisoformat(
        f"{year:04}-{date.month:02}-{date.day:02} {date.hour:02}:{date.min:02}"
    )
    passed = (later or 0) * (seconds or 0) if header.ftflgs.TMULTI else 0
    return (start + timedelta(seconds=passed)).isoformat(" ", "milliseconds")
