"""JCAMP-DX: lines of `##KEY=value`, and then the points, which may be compressed."""

import io
import re
from contextlib import redirect_stdout
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from brothsense.files.settings import FileFormat
from brothsense.files.spectra.spectrum import FormatError, Spectrum, check_points, with_offset
from brothsense.files.tables.sources import decode

NAME = "JCAMP-DX"

_RECORD = re.compile(r"^[ \t]*##([^=\n]*)=", re.MULTILINE)
_NUMERIC_KEYS = ("FIRSTX", "LASTX", "NPOINTS", "XFACTOR", "YFACTOR")
_EVEN_AXIS = "(X++(Y..Y))"
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)"
_TOKEN = re.compile(rf"{_PLAIN}(?:[eE][-+]\d\d?(?!\d))?|[@%A-Za-s][\d.]*|[^\s,;]")
_SQUEEZED = {c: str(n) for n, c in enumerate("ihgfedcba@ABCDEFGHI", -9)}
_DIFFERENCES = {c: str(n) for n, c in enumerate("rqponmlkj%JKLMNOPQR", -9)}
_REPEATS = {c: str(n) for n, c in enumerate("STUVWXYZs", 1)}


def recognises(start: bytes) -> bool:
    return bool(re.match(rb"\W*##(?:TITLE|JCAMP)", start.replace(b"\0", b""), re.IGNORECASE))


def read(path: Path, content: bytes, format: FileFormat) -> list[Spectrum]:
    """A file of linked blocks has several spectra."""
    text = re.sub(r"\$\$.*", "", decode(content, str(path), format.encoding, []))
    _, *parts = _RECORD.split(text)
    spectra: list[Spectrum] = []
    records: dict[str, str] = {}
    for label, value in zip(parts[::2], parts[1::2], strict=True):
        key = re.sub(r"[\s/_-]", "", label).upper()
        if key == "END" and records.keys() & {"XYDATA", "XYPOINTS"}:
            spectra.append(_spectrum(records, format))
        records = {} if key in ("END", "TITLE") else records
        records[key] = value.strip()
    if records.keys() & {"XYDATA", "XYPOINTS"}:
        raise FormatError("is cut off: it has no line ##END=")
    if not spectra:
        raise FormatError("has no ##XYDATA or ##XYPOINTS")
    return spectra


def _spectrum(records: dict[str, str], format: FileFormat) -> Spectrum:
    import jcamp

    key = "XYDATA" if "XYDATA" in records else "XYPOINTS"
    form, *lines = records[key].splitlines()
    form, stated = form.replace(" ", ""), int(records.get("NPOINTS", 0))
    check_points(stated)
    if form == _EVEN_AXIS:
        lines = [f"0 {np.format_float_positional(y, trim='-')}" for y in _ordinates(lines)]
    head = [f"##{name}={records[name]}" for name in _NUMERIC_KEYS if name in records]
    with redirect_stdout(io.StringIO()):  # it prints its doubts
        found: dict[str, Any] = jcamp.read([*head, f"##{key}={form}", *lines])
    if len(found["y"]) != (stated or len(found["x"])):
        raise FormatError(f"has {len(found['y'])} points, but its header says {stated}")
    quantity = records.get("YUNITS", "").casefold()
    return Spectrum(
        found["x"], found["y"], quantity, records.get("TITLE", ""), *_stamp(records, format)
    )


def _ordinates(lines: list[str]) -> list[float]:
    """Without their compression. The library misreads a difference that a squeezed number
    follows, and a repeat count of two digits or of anything but a difference."""
    values: list[Decimal] = []
    step: Decimal | None = None  # if the last value was given as a difference
    for line in filter(str.strip, lines):
        is_check, step = step is not None, None  # such a line starts with that value again
        for token in _TOKEN.findall(line)[1:]:
            first, rest = token[0], token[1:]
            if first in _REPEATS:
                check_points(len(values) + (count := int(_REPEATS[first] + rest) - 1))
                values += [values[-1] + (step or 0) * (n + 1) for n in range(count)]
            elif first in _DIFFERENCES:
                step = Decimal(_DIFFERENCES[first] + rest)
                values.append(values[-1] + step)
            else:
                value, step = Decimal(_SQUEEZED.get(first, first) + rest), None
                if not is_check:
                    values.append(value)
                elif value != values[-1]:
                    raise FormatError(f"is damaged: the check at point {len(values)} fails")
            is_check = False
        check_points(len(values))
    return list(map(float, values))


def _stamp(records: dict[str, str], format: FileFormat) -> tuple[str, str]:
    """With a note, if the date could be read in another way."""
    date, time = records.get("LONGDATE") or records.get("DATE", ""), records.get("TIME", "")
    stamp = with_offset(date if ":" in date else f"{date} {time}") if ":" in date + time else ""
    if not date:
        return "", ""
    if re.match(r"\d\d/\d\d/\d\d(?!\d)", stamp) and not format.date_order:
        return f"20{stamp}", "##DATE was read as year/month/day, as is standard (files.date_order)"
    return stamp, ""
