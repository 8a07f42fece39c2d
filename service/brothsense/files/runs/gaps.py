"""The moments at which signals were lost, from a table. An empty online cell does not say that."""

from collections.abc import Collection
from datetime import tzinfo

import numpy as np

from brothsense.errors import unknown
from brothsense.files.tables.clocks import times_in_run
from brothsense.files.tables.table import Sheet
from brothsense.signals.series import Series

GAP_COLUMNS = ("signal",)


def read_gaps(
    sheet: Sheet, signals: Collection[str], zone: tzinfo, start: int | None
) -> dict[str, Series]:
    """Each signal is unknown from a mark up to its next reading."""
    column = sheet.require(*GAP_COLUMNS, "a file of gaps")
    times, names = times_in_run(sheet, zone, start)[1], np.array(sheet.text(column))
    for row, name in enumerate(names.tolist()):
        if name not in signals:
            raise sheet.error(row, column, unknown("signal", name, signals))
    marks = Series(times, np.full(len(times), np.nan))
    return {name: marks.where(names == name) for name in set(names.tolist())}
