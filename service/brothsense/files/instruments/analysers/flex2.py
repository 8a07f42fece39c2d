"""Nova BioProfile FLEX2: a row for each sample, with or without a row of units."""

import re
from dataclasses import replace

from brothsense.files.instruments.contract import Instrument, rename
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.table import Sheet

_CHECK = re.compile(r"qc|control|calib|blank|linearity", re.IGNORECASE)
_USUAL_UNITS = {
    **dict.fromkeys(["gln", "glu", "nh4+", "na+", "k+", "ca++", "hco3"], "mmol/L"),
    **dict.fromkeys(["gluc", "lac"], "g/L"),
    **dict.fromkeys(["totaldensity", "viabledensity"], "1e6 cells/mL"),
    "viability": "%",
}


def _interpret(sheet: Sheet) -> None:
    sheet.columns = [_described(column) for column in sheet.columns]
    rename(sheet, {"Date & Time": "analysis time"})
    if (kind := sheet.find(["Sample Type"])) and not sheet.format.sample_types:
        # It names a set of tests, and one called "Spent Media" is still run on broth.
        sheet.data[kind.index][[not _CHECK.search(cell) for cell in sheet.text(kind)]] = ""
    if not sheet.format.time_column:
        _clear_default_sample_times(sheet)


def _described(column: Column) -> Column:
    key = folded(column.name)
    if key == "glu":  # as many models call glucose
        column = replace(column, name="glutamate", needs_mapping=True)
    if column.unit or key not in _USUAL_UNITS:
        return column
    return replace(column, unit=_USUAL_UNITS[key], unit_is_assumed=True)


def _clear_default_sample_times(sheet: Sheet) -> None:
    """Unless someone types a sample time, the analysis time is repeated there, and not always
    with day and month in the same order."""
    sampled, analysed = sheet.find(["Sample Time"]), sheet.find(["analysis time"])
    if sampled:
        pairs = zip(sheet.text(sampled), sheet.text(analysed), strict=True)
        sheet.data[sampled.index][[_parts(one) == _parts(other) for one, other in pairs]] = ""


def _parts(stamp: str) -> tuple[list[int], list[int]]:
    numbers = list(map(int, re.findall(r"\d{1,4}", stamp)))
    return sorted(numbers[:3]), numbers[3:]


INSTRUMENT = Instrument(
    "BioProfile FLEX2",
    lambda head: (
        head.has("Date & Time", "Sample ID", "Sample Type")
        and any(head.has("Date & Time", name) for name in (*_USUAL_UNITS, "pH", "Osm"))
    ),
    interpret=_interpret,
)
