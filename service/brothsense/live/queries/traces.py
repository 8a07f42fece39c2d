"""Curves to draw beside the estimates: raw readings, and a simulator's truth."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from brothsense.arrays import Floats
from brothsense.engine.thinning import keep_extremes
from brothsense.live.queries import limits
from brothsense.live.reactor import Reactor
from brothsense.store.database import Database
from brothsense.store.outlines import Outlines
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

# For a simulated run: its true course, as `time_h` and a column a quantity.
Truth = Callable[[Run], Mapping[str, Floats] | None]


class Points(NamedTuple):
    hours: Floats
    values: Floats
    unit: str


def signal_traces(
    database: Database, run: Run, span_ms: tuple[int, int], most: int
) -> dict[str, Points]:
    """Of the signals that have readings in the span."""
    log, conditioner, traces = ReadingLog(database, run), run.settings.conditioner, {}
    first, last = max(span_ms[0], -MS_PER_HOUR), min(span_ms[1], log.latest_time() or 0)
    limits.check_span((last - max(first, 0)) // run.settings.cycle_ms, thinned=True)
    outlines = Outlines(database, run).of(conditioner.signals, first, last, most)
    for name, (times, values) in outlines.items():
        if len(times):
            traces[name] = _thinned(times / MS_PER_HOUR, values, conditioner.unit(name), most)
    return traces


def true_traces(truth: Truth | None, reactor: Reactor, run: Run, most: int) -> dict[str, Points]:
    """Up to now, although the simulator knows the rest as well."""
    if not truth or not (columns := truth(run)):
        return {}
    now_h = ((run.ended_at or reactor.clock.now()) - run.started_at) / MS_PER_HOUR
    past = columns["time_h"] <= now_h
    return {
        q.name: _thinned(columns["time_h"][past], columns[q.name][past], q.unit, most)
        for q in run.settings.model.quantities
        if q.name in columns
    }


def _thinned(hours: Floats, values: Floats, unit: str, most: int) -> Points:
    kept = keep_extremes(values[:, None], most)
    return Points(hours[kept], values[kept], unit)
