"""The feeds and other inputs of a stored run, as its estimator was given them."""

import numpy as np

from brothsense.live.queries.history import read_rows
from brothsense.live.queries.traces import Points
from brothsense.store.database import Database
from brothsense.store.runs import Run


def input_traces(
    database: Database, run: Run, span_ms: tuple[int, int], most: int
) -> dict[str, Points]:
    """In the model's units, and NaN while an input was unknown."""
    inputs = run.settings.model.signal_inputs
    if not inputs:
        return {}
    # Thinning keeps the extremes, and this makes an unknown stretch one of them.
    lowest = np.finfo(float).min
    rows = read_rows(
        database, run, "revised", span_ms, most, lambda r: np.nan_to_num(r.inputs, nan=lowest)
    )
    hours = run.settings.hours(rows.cycles)
    return {
        name: Points(hours, rows.inputs[:, i], own.unit)
        for i, (name, own) in enumerate(inputs.items())
    }
