"""Questions of "what if" about a run.

Each is answered by an engine of its own, from a stored checkpoint. So nothing is stored, and no
cycle has to wait.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from brothsense.engine.archive import Assessment, MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.events import Event
from brothsense.engine.forecast import Forecast, forecast
from brothsense.engine.lab import LabResult
from brothsense.engine.questions import planned_events, with_planned
from brothsense.engine.ramps import LOOK_BACK_H, Ramp, present_ramps
from brothsense.errors import ConflictError, EstimationError
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.journal import StoredJournal
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR


@dataclass(frozen=True)
class Projection:
    cycle: int  # from which it looks ahead
    inputs: dict[str, Ramp]
    forecast: Forecast
    planned: list[Event]


def look_ahead(
    database: Database,
    run: Run,
    hours: float,
    what_if: Mapping[str, float],
    plan: Sequence[str] = (),
) -> Projection:
    """Inputs go on as they are going, except those held at the values in `what_if`."""
    settings, archive = run.settings, StoredArchive(database, run)
    last = archive.last_cycle()
    if run.failure or last < 0:
        cause = run.failure or "its first cycle is under way"
        raise ConflictError(f"run {run.name!r} has no estimate to carry forward: {cause}")
    first = last - math.ceil(LOOK_BACK_H * MS_PER_HOUR / settings.cycle_ms)
    recent = archive.history("revised", first, last)
    inputs = present_ramps(settings, settings.hours(recent.cycles), recent.inputs)
    inputs |= {name: Ramp(value) for name, value in what_if.items()}
    start = MemoryArchive(archive.last_checkpoint(before=last + 1))
    journal = StoredJournal(database, run)
    planned = planned_events(settings.model, plan, last * settings.cycle_ms)
    position = Engine(settings, journal, start).peek(last)
    events = with_planned(journal.events(), planned)
    ahead = forecast(settings, position, list(inputs.values()), hours, events)
    return Projection(last, inputs, ahead, planned)


def try_results(database: Database, run: Run, results: Sequence[LabResult]) -> list[Assessment]:
    """How results would be judged together, each in place of any stored one with its id."""
    journal, ids = StoredJournal(database, run), {result.id for result in results}
    times = [result.time for result in results]
    replaced = [r.time for r in journal.lab_results() if r.id in ids]
    for result in results:
        journal.suppose(result)
    affected = run.settings.cycle_of(min(times + replaced))
    start = MemoryArchive(StoredArchive(database, run).last_checkpoint(before=affected))
    assessments = Engine(run.settings, journal, start).preview(run.settings.cycle_of(max(times)))
    return [assessment for assessment in assessments if assessment.result_id in ids]


def judge_early(database: Database, run: Run, last: int, until: int) -> list[Assessment]:
    """How the results sampled since cycle `last` will be judged, up to cycle `until`."""
    start = MemoryArchive(StoredArchive(database, run).last_checkpoint(before=last + 1))
    try:
        assessments = Engine(run.settings, StoredJournal(database, run), start).preview(until)
    except EstimationError:
        return []
    return [assessment for assessment in assessments if assessment.cycle > last]
