"""A run's readings as they arrived, as one table."""

from collections.abc import Iterator, Sequence
from datetime import tzinfo

import numpy as np

from brothsense.engine.thinning import pieces
from brothsense.files.runs.estimates import clock_times, heading, to_csv
from brothsense.live.queries.history import wanted_names
from brothsense.store.database import Database
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

_AT_ONCE_MS = 12 * MS_PER_HOUR


def signals_csv(
    database: Database, run: Run, span_ms: tuple[int, int], names: Sequence[str], zone: tzinfo
) -> Iterator[str]:
    """In parts, as weeks of readings are large. A value from before the span that still held at
    its start comes first, with its own time."""
    wanted = wanted_names(names, run.settings.conditioner.signals, "signal")
    log, first = ReadingLog(database, run), max(span_ms[0], 0)
    end = (log.latest_time() or 0) if run.ended_at is None else run.ended_at - run.started_at

    def part(start: int, last: int) -> str:
        series = [log.readings(name, start - 1, last, int(start == first)) for name in wanted]
        series = [own.where(~np.isnan(own.values)) for own in series]
        series = [own.where(own.times >= start) if start in own.times else own for own in series]
        moments = np.unique(np.concatenate([np.empty(0, np.int64), *(own.times for own in series)]))
        columns = {"time_h": moments / MS_PER_HOUR}
        for name, own in zip(wanted, series, strict=True):
            columns[_heading(run, name)] = column = np.full(len(moments), np.nan)
            column[np.searchsorted(moments, own.times)] = own.values
        text = to_csv(columns, clock_times((run.started_at + moments).tolist(), zone))
        return "\ufeff" + text if start == first else text.partition("\n")[2]

    return (part(*span) for span in pieces(first, max(min(span_ms[1], end), first), _AT_ONCE_MS))


def _heading(run: Run, name: str) -> str:
    """A signal's unit holds only after its scale and offset."""
    own = run.settings.signals.get(name)
    is_scaled = own is not None and (own.scale, own.offset) != (1, 0)
    return heading(name, "" if is_scaled else run.settings.conditioner.unit(name))
