"""Beckman Vi-CELL BLU: a row for each sample, with the densities' unit inside their labels."""

from dataclasses import replace

from brothsense.files.instruments.contract import Head, Instrument, imply_units, take
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.table import Sheet


def _recognises(head: Head) -> bool:
    row = head.row_with("Analysis date/time")
    return row is not None and any("(x10^6)" in name for name in head.names[row])


def _interpret(sheet: Sheet) -> None:
    take(sheet, "Reanalysis date/time", "Cell type")
    imply_units(sheet, dict.fromkeys(["Cell count", "Viable cells"], "cells"))  # in the images
    sheet.columns = [_described(column) for column in sheet.columns]


def _described(column: Column) -> Column:
    if folded(column.label).endswith("(x10^6)cells/ml"):
        return replace(column, name=column.label.partition("(")[0].strip(), unit="1e6 cells/mL")
    return column


INSTRUMENT = Instrument("Vi-CELL BLU", _recognises, interpret=_interpret)
