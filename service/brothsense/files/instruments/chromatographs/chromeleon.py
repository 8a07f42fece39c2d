"""Thermo Chromeleon: a summary whose header stacks quantity, unit, channel and compound."""

from brothsense.files.instruments.chromatographs.peaks import (
    include_dilution,
    interpret_summary,
    no_amounts,
    skip_statistics,
)
from brothsense.files.instruments.contract import Head, Instrument, rename
from brothsense.files.tables.table import Sheet

_TIMES = ("Inject Time", "Injection Date/Time", "Inj. Date/Time")


def _recognises(head: Head) -> bool:
    return head.has("Injection Name") or head.has("No.", "Name", "Inject Time")


def _interpret(sheet: Sheet) -> None:
    rename(sheet, {"Injection Type": "type", **dict.fromkeys(_TIMES, "injection time")})
    stacked = [column for column in sheet.columns if len(column.parts) > 1]
    if not stacked:
        interpret_summary(sheet, ["Peak Name", "Component", "Name"], ["Channel"])
        return
    rename(sheet, {"Name": "sample name"})
    include_dilution(sheet)
    skip_statistics(sheet)
    amounts = [column for column in stacked if column.is_called("Amount")]
    if not amounts and sheet.find(["Area", "Height"]):
        raise no_amounts(sheet)
    # Every compound has a column in every channel, but most have a peak in only one.
    unseen = [column for column in amounts if sheet.is_missing(column).all()]
    seen = {column.parts[-1] for column in amounts if column not in unseen}
    sheet.columns = [c for c in sheet.columns if c not in unseen or c.parts[-1] not in seen]


INSTRUMENT = Instrument("Chromeleon", _recognises, interpret=_interpret, is_analyser=False)
