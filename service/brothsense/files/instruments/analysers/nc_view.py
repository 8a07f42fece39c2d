"""ChemoMetec NC-View: a row for each count, with no time."""

from brothsense.files.instruments.contract import Instrument, flag
from brothsense.files.tables.table import Sheet


def _interpret(sheet: Sheet) -> None:
    flag(sheet, "Status", unless=["ok"])


INSTRUMENT = Instrument(
    "NC-View",
    lambda head: head.has("Sample ID", "LIVE (cells/ml)", "TOTAL (cells/ml)", "Protocol"),
    interpret=_interpret,
)
