"""Sartorius MFCS: a row of tags, a row that says which of a tag's numbers it is, and the units.

The reader of plain tables understands such a header, so this only names the export.
"""

from brothsense.files.instruments.contract import Head, Instrument


def _recognises(head: Head) -> bool:
    return head.has("PDatTime") or head.has("Value", "Setpoint", "Mode")


INSTRUMENT = Instrument("MFCS", _recognises, is_analyser=False)
