"""Several runs on one time axis, and the band that some of them span."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from brothsense import units
from brothsense.arrays import Floats, Ints
from brothsense.engine.phases import switches
from brothsense.errors import InputError, NotFoundError, unknown
from brothsense.live.logbook.events import EventBook
from brothsense.live.queries.history import read_rows, wanted_names
from brothsense.live.service import Service
from brothsense.store.runs import Run

_WHOLE_RUN = (0, 2**60)


class Course(NamedTuple):
    """A run's revised estimates, in the units of the run that it is compared with."""

    run: Run
    zero_h: float  # the run's own time at which `hours` is zero
    hours: Floats
    values: dict[str, Floats]  # with rows for the value and the two ends of its interval


class Band(NamedTuple):
    values: Floats  # with rows for the median, the lowest and the highest of the runs
    counts: Ints  # of the runs that have a value


class RunComparison(NamedTuple):
    units: dict[str, str]
    overlaid: list[Course]
    banded: list[Course]
    band_hours: Floats
    bands: dict[str, Band]
    left_out: list[tuple[Run, str]]  # with the reason


class _Incomparable(Exception):
    pass


def compare_runs(
    service: Service,
    reference: Run,
    overlay_ids: Sequence[int],
    band_ids: Sequence[int],
    names: Sequence[str],
    phase: str | None,
    most: int,
) -> RunComparison:
    """Time counts from each run's start, or else from when it first began the `phase`."""
    model = reference.settings.model
    known = {quantity.name: quantity.unit for quantity in model.quantities}
    wanted = {name: known[name] for name in wanted_names(names, known, "quantity")}
    if phase is not None and phase not in model.spec.phases:
        raise InputError(unknown("phase", phase, model.spec.phases), "phase")
    courses, left_out = {}, []
    for run in _runs(service, [*overlay_ids, *band_ids]):
        try:
            courses[run.id] = _course(service, run, wanted, phase, most)
        except _Incomparable as reason:
            left_out.append((run, str(reason)))
    overlaid, banded = (
        [courses[own] for own in dict.fromkeys(ids) if own in courses]
        for ids in (overlay_ids, band_ids)
    )
    hours = _common_hours(banded, most)
    shared = [name for name in wanted if any(name in course.values for course in banded)]
    bands = {name: _band(banded, name, hours) for name in shared}
    return RunComparison(wanted, overlaid, banded, hours, bands, left_out)


def _runs(service: Service, ids: Sequence[int]) -> list[Run]:
    known = {run.id: run for reactor in service.reactors.values() for run in reactor.runs.all()}
    if missing := [own for own in ids if own not in known]:
        raise NotFoundError(f"no reactor has a run with the id {missing[0]}")
    return [known[own] for own in dict.fromkeys(ids)]


def _course(
    service: Service, run: Run, wanted: Mapping[str, str], phase: str | None, most: int
) -> Course:
    columns = {
        q.name: (i, units.factor(q.unit, wanted[q.name]))
        for i, q in enumerate(run.settings.model.quantities)
        if q.name in wanted and units.convertible(q.unit, wanted[q.name])
    }
    if not columns:
        raise _Incomparable("its model has none of these quantities in a matching unit")
    zero_h = 0.0 if phase is None else _first_begun_h(service, run, phase)
    shown = [i for i, _ in columns.values()]
    rows = read_rows(
        service.database, run, "revised", _WHOLE_RUN, most, lambda r: r.value[:, shown]
    )
    if not len(rows.cycles):
        raise _Incomparable("it has no estimates")
    table = np.array([rows.value, rows.lo, rows.hi])
    values = {name: factor * table[:, :, i] for name, (i, factor) in columns.items()}
    return Course(run, zero_h, run.settings.hours(rows.cycles) - zero_h, values)


def _first_begun_h(service: Service, run: Run, phase: str) -> float:
    if phase == next(iter(run.settings.model.spec.phases), None):
        return 0.0
    for event in switches(EventBook(service.reactor(run.reactor)).events(run)):
        if event.phase == phase:
            return event.time / units.MS_PER_HOUR
    raise _Incomparable("it has not been in this phase")


def _common_hours(courses: Sequence[Course], most: int) -> Floats:
    """The stretch that two of the runs cover, as one run alone would look like a narrow band."""
    if not courses:
        return np.empty(0)
    starts = sorted(course.hours[0] for course in courses)[:2]
    ends = sorted(course.hours[-1] for course in courses)[-2:]
    return np.unique(np.linspace(starts[-1], ends[0], most))


def _band(courses: Sequence[Course], name: str, hours: Floats) -> Band:
    table = np.array(
        [
            np.interp(hours, course.hours, course.values[name][0], left=np.nan, right=np.nan)
            for course in courses
            if name in course.values
        ]
    )
    counts = np.isfinite(table).sum(axis=0)
    enough = counts >= min(len(table), 2)
    values = np.full((3, len(hours)), np.nan)
    if enough.any():
        values[:, enough] = [
            f(table[:, enough], axis=0) for f in (np.nanmedian, np.nanmin, np.nanmax)
        ]
    return Band(values, counts)
