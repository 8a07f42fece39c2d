"""What an estimator made of each measurement of a run."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from brothsense.arrays import Floats
from brothsense.engine.archive import MemoryArchive
from brothsense.engine.doubts import inputs_kept_off, noiseless_channels, unknown_inputs
from brothsense.engine.recording import Recording
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import ACCEPTED, Z_95
from brothsense.units import MS_PER_HOUR


def residual_table(
    settings: RunSettings, recording: Recording, archive: MemoryArchive
) -> pd.DataFrame:
    """A row for each value, by channel and time. An analyte's channel is `lab.NAME`."""
    rows, spec = archive.history("revised"), settings.model.spec
    hours, parts = settings.hours(rows.cycles), dict[str, Floats]()
    for k, name in enumerate(spec.online):
        columns = (own[:, k] for own in (rows.measured, rows.foretold, rows.sd, rows.surprise))
        table = np.column_stack([hours, *columns, np.zeros(len(hours))])
        parts[name] = table[~np.isnan(rows.measured[:, k])]
    results = {report.result.id: report.result for report in recording.reports}
    for name in spec.lab:
        own = [(a, results[a.result_id]) for a in archive.assessments if a.analyte == name]
        judged = [
            (r.time / MS_PER_HOUR, v.mean, a.predicted, a.sd, a.surprise, v.side)
            for a, r in own
            for v in [r.values[name]]
        ]
        parts[f"lab.{name}"] = np.array(judged).reshape(-1, 6)
    time_h, measured, foretold, sd, surprise, side = np.vstack(
        [np.empty((0, 6)), *parts.values()]
    ).T
    return pd.DataFrame(
        {
            "channel": [name for name, own in parts.items() for _ in range(len(own))],
            "time_h": time_h,
            "measured": measured,
            "foretold": foretold,
            "lo": foretold - Z_95 * sd,
            "hi": foretold + Z_95 * sd,
            "surprise": surprise,
            "side": side.astype(int),
        }
    )


def doubts(settings: RunSettings, archive: MemoryArchive) -> Iterator[str]:
    """Lab values that were not simply accepted, unknown inputs, and channels without noise."""
    rows = archive.history("revised")
    hours = settings.hours(rows.cycles)
    for assessment in archive.assessments:
        if assessment.verdict != ACCEPTED:
            yield f"at {hours[assessment.cycle]:.4g} h, {assessment.doubt(settings.model)}"
    begun = rows.where(slice(1, None))
    for name, column in unknown_inputs(settings, begun).items():
        during = np.isnan(rows.inputs[:, column])
        note = f"in {during.sum()} cycles, the first at {hours[during][0]:.4g} h, {name} is unknown"
        yield f"{note} ({settings.hours(during.sum()):.3g} h in all)"
    yield from inputs_kept_off(settings, begun, lambda: rows)
    yield from noiseless_channels(settings, rows)
