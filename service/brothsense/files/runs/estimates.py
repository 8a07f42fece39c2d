"""Estimates as a table: what `replay` writes and the history route exports."""

import csv
import io
import math
from collections.abc import Collection

from brothsense.arrays import Floats
from brothsense.engine.archive import Rows
from brothsense.engine.settings import RunSettings


def estimate_columns(
    settings: RunSettings, rows: Rows, names: Collection[str] | None = None
) -> dict[str, Floats]:
    columns = {"time_h": settings.hours(rows.cycles)}
    for index, quantity in enumerate(settings.model.quantities):
        if names is None or quantity.name in names:
            for suffix, table in (("", rows.value), ("_lo", rows.lo), ("_hi", rows.hi)):
                columns[quantity.name + suffix] = table[:, index]
    return columns


def to_csv(columns: dict[str, Floats]) -> str:
    """Numbers are written in full, so that they read back exactly. No value is an empty cell."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        writer.writerow("" if math.isnan(number) else number for number in row)
    return text.getvalue()
