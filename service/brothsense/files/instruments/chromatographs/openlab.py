"""Agilent OpenLab: a sequence summary with a row for each compound, or for each injection."""

from brothsense.files.instruments.chromatographs.peaks import interpret_summary
from brothsense.files.instruments.contract import Head, Instrument, rename, take
from brothsense.files.tables.table import Sheet

_TIMES = ("Injection Date", "Injection Acquired Date", "Acquired Date", "Inj. Date")


def _recognises(head: Head) -> bool:
    return any(head.has("Sample Name", name) for name in _TIMES)


def _interpret(sheet: Sheet) -> None:
    rename(sheet, dict.fromkeys(_TIMES[1:], "injection date"))
    take(sheet, "Peak Type", "Compound Type", "Sample Amount")
    interpret_summary(
        sheet,
        compounds=["Compound Name", "Compound", "Name"],
        detectors=["Signal", "Signal Name", "Signal Description"],
    )


INSTRUMENT = Instrument("OpenLab", _recognises, interpret=_interpret, is_analyser=False)
