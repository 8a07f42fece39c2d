"""A soft sensor inside the caller's own program, on the engine of the service and of replay."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from itertools import count
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from brothsense import times
from brothsense.arguments import (
    Names,
    PathLike,
    check_choice,
    nested,
    number,
    optional_path,
    plain,
    texts,
    whole,
)
from brothsense.engine.archive import Rows
from brothsense.engine.doubts import inputs_kept_off, noiseless_channels, unknown_inputs
from brothsense.engine.events import (
    NOTABLE_SHARE,
    WITHDRAWALS,
    EventKind,
    check_agrees,
    make_event,
    role_doubts,
)
from brothsense.engine.findings import by_group
from brothsense.engine.forecast import LONGEST_H, forecast
from brothsense.engine.lab import LabResult, finite, parse_lab_values
from brothsense.engine.phases import phase_at
from brothsense.engine.questions import held_input, planned_events, time_to_limit, with_planned
from brothsense.engine.ramps import LOOK_BACK_H, Ramp, present_ramps
from brothsense.engine.recording import Report
from brothsense.engine.samples import LabSample, sample_volume
from brothsense.engine.settings import RunSettings, settle
from brothsense.engine.smoothing import HistoryView
from brothsense.errors import InputError, unknown
from brothsense.files.runs.folder import RunFiles
from brothsense.files.tables.frames import Tables, table_files
from brothsense.models.model import Model
from brothsense.models.unit_check import unit_notes
from brothsense.offline.jobs.job import Job
from brothsense.offline.jobs.replay import ReplayResult
from brothsense.offline.replay import (
    ModelLike,
    choose_source,
    file_settings,
    make_tuning,
    run_reader,
    signals_in_use,
    with_signal_options,
)
from brothsense.python.given import Moment, Values, held_inputs, moment, present
from brothsense.python.growing_run import GrowingRun
from brothsense.python.replies import Estimate, Finding, Forecast, Threshold, Value, curves_table
from brothsense.signals.conversion import signal_units
from brothsense.signals.exclusions import Exclusion, check_signal
from brothsense.signals.series import Series
from brothsense.units import MS_PER_HOUR

T = TypeVar("T")

_NEEDS_START = "has a time stamp, so the sensor needs the run's `start`"


class Sensor:
    """One run's estimates, from data that are added in any order.

    The arguments are those of `replay`. A time is a number of hours from the run's start, a time
    stamp, or "now": the latest time in the data. `start` is needed for time stamps, unless the
    first readings have one. Refused input changes nothing. Use it from one thread at a time.
    """

    def __init__(
        self,
        model: ModelLike | None = None,
        *,
        config: PathLike | None = None,
        reactor: str | None = None,
        initial: Mapping[str, Any] | None = None,
        estimator: str | None = None,
        cycle: str | None = None,
        particles: int | None = None,
        seed: int | None = None,
        set: Mapping[str, Any] | None = None,
        adapt: str | Sequence[str] | None = None,
        diagnosis: bool | None = None,
        start: str | datetime | None = None,
    ) -> None:
        self._setup, self._service = choose_source(model, optional_path(config, "config"), reactor)
        self._tuning = make_tuning(
            nested(set, None if initial is None else {"initial": initial}),
            adapt,
            estimator=estimator,
            cycle=cycle,
            particles=particles,
            seed=seed,
            diagnosis=diagnosis,
        )
        self._setup = with_signal_options(self._setup, self._tuning)
        self._reading = file_settings(self._setup.config.files, RunFiles([]), self._tuning)
        self._started_at = run_reader(self._setup, self._service, self._reading, start).started_at
        self._run = GrowingRun(self._settle, self._settle(self._setup.config.signals))
        Job(None).note(unit_notes(self.model))
        self._ids = count(1)
        self._samples: dict[str, int] = {}  # by sample id, the event in which it was drawn

    def __repr__(self) -> str:
        estimator = self._run.settings.estimator
        return f"<Sensor of the {self.model.name} model with {estimator}, at {self.time_h:.4g} h>"

    @property
    def model(self) -> Model:
        """With all that the arguments changed."""
        return self._run.settings.model

    @property
    def time_h(self) -> float:
        """The latest time in the data."""
        return self._run.now / MS_PER_HOUR

    def add_readings(self, values: "Values | pd.DataFrame", at: Moment | None = None) -> None:
        """Values by signal at one time, or a table like `online.csv`.

        `None` says that a signal is lost, and NaN says nothing. A reading replaces any earlier one
        for the same instant.
        """
        if isinstance(values, pd.DataFrame):
            if at is not None:
                raise InputError("is for one set of values; a table has its own times", "at")
            if len(values):
                self._read(RunFiles(table_files(values, "online")))
            return
        numbers = {name: self._reading_of(name, own) for name, own in present(values).items()}
        if at is None:
            raise InputError("is required: the time of these readings", "at")
        started_at = self._started_at
        if isinstance(time := moment(at, "at"), str) and time != "now" and self._may_set_start:
            started_at = times.parse(time, self._service.zone, "at")
        when = np.array([self._time(time, "at", started_at)])
        self._run.add_readings({name: Series(when, np.array([x])) for name, x in numbers.items()})
        self._started_at = started_at

    def add_spectra(self, table: Tables) -> None:
        """A table like `spectra.csv`, for the calibrations in the configuration."""
        self._read(RunFiles([], spectra=table_files(table, "spectra")))

    def advance_to(self, time: Moment) -> None:
        """Let time pass without readings."""
        self._run.advance_to(self._in_run(time, "time"))

    def add_lab_result(
        self,
        values: Values,
        at: Moment | None = None,
        *,
        sample_id: str | None = None,
        reported: Moment | None = None,
        volume: float | str | None = None,
    ) -> int:
        """Values by analyte, in any form that the REST API takes. Returns the result's id.

        `at` is the sampling time, which may be long past. It may be left out if a sample has this
        `sample_id`. `reported` is when the result became known; by default now. `volume` is the
        sample's. An identical repeat counts once.
        """
        parsed = parse_lab_values(self.model, present(values))
        if at is not None:
            time = self._in_run(at, "at")
        elif drawn := self._run.events.get(self._samples.get(str(sample_id), 0)):
            time = drawn.time
        else:
            raise InputError("is required, unless a sample was added under this sample_id", "at")
        known_at = self._run.now if reported is None else self._in_run(reported, "reported")
        if reported is not None and known_at < time:
            raise InputError("is before the sample was drawn", "reported")
        size = None if volume is None else sample_volume(self.model, plain(volume), "volume")
        sample = LabSample(time, size, None if sample_id is None else str(sample_id))
        for id, earlier in self._run.reports.items():
            if (earlier.result.time, earlier.result.values) == (time, parsed):
                if size is not None:
                    self._run.add_report(earlier, sample)
                return id
        result = LabResult(next(self._ids), time, parsed)
        self._run.add_report(Report(result, max(known_at, time)), sample)
        return result.id

    def withdraw_lab_result(self, id: int) -> None:
        _find(self._run.reports, id, "lab result")
        self._run.withdraw_report(id)

    def add_event(
        self,
        kind: EventKind,
        at: Moment = "now",
        *,
        volume: float | str = 0.0,
        concentrations: Mapping[str, float | str] | None = None,
        amounts: Mapping[str, float | str] | None = None,
        sample_id: str | None = None,
        phase: str | None = None,
        values: Mapping[str, float | str] | None = None,
    ) -> int:
        """A `sample`, a `harvest`, a `bolus`, the start of a `phase`, or a `set` of `values`.

        Returns its id. Each size is a number in the model's unit, or text such as `"5 mL"`.
        """
        check_choice(kind, EventKind, "kind")
        added = present(concentrations, "concentrations"), present(amounts, "amounts")
        time = self._in_run(at, "at")
        switch = None if phase is None else str(phase), present(values)
        event = make_event(self.model, next(self._ids), time, kind, plain(volume), *added, *switch)
        check_agrees(event, self._run.events.values())
        Job(None).note(role_doubts(self.model, [event]))
        self._run.add_event(replace(event, sample_id=None if sample_id is None else str(sample_id)))
        if sample_id is not None and kind in WITHDRAWALS:
            self._samples[str(sample_id)] = event.id
        return event.id

    def withdraw_event(self, id: int) -> None:
        _find(self._run.events, id, "event")
        self._run.withdraw_event(id)

    def phase(self) -> dict[str, Any]:
        """The `phase` that the run is in, its `began_h`, and the settable parameters' `values`."""
        state = phase_at(self.model, self._run.events.values(), self._run.now)
        began_h = state.began[state.phase] / MS_PER_HOUR if state.phase else None
        return {"phase": state.phase, "began_h": began_h, "values": state.values}

    def exclude(
        self, signal: str, start: Moment, end: Moment | None = None, *, reason: str = ""
    ) -> int:
        """Leave a signal out over a span, which is open without an end. Returns its id."""
        check_signal(self.model, str(signal))
        first = self._time(start, "start", self._started_at)
        last = None if end is None else self._end_after(first, end)
        id = next(self._ids)
        self._run.add_exclusion(id, Exclusion(signal, first, last, str(reason)))
        return id

    def close_exclusion(self, id: int, end: Moment = "now") -> None:
        start = _find(self._run.exclusions, id, "exclusion").start
        self._run.close_exclusion(id, self._end_after(start, end))

    def withdraw_exclusion(self, id: int) -> None:
        _find(self._run.exclusions, id, "exclusion")
        self._run.withdraw_exclusion(id)

    def estimate(self) -> Estimate:
        """That of the last cycle, with its findings. It uses all that was added."""
        row, position = self._run.compute()
        time, reasons = position.cycle * self._run.settings.cycle_ms, self._reasons(row)
        bands = zip(*(own[0].tolist() for own in (row.value, row.lo, row.hi)), strict=True)
        return Estimate(
            time / MS_PER_HOUR,
            None if self._started_at is None else times.to_datetime(self._started_at + time),
            "degraded" if reasons else "ok",
            reasons,
            {
                q.name: Value(value, lo, hi, q.unit)
                for q, (value, lo, hi) in zip(self.model.quantities, bands, strict=True)
            },
            [Finding._make(getattr(f, key) for key in Finding._fields) for f in row.findings[0]],
        )

    def forecast(
        self,
        hours: float = 12,
        *,
        feed: Mapping[str, float | str] | None = None,
        until: Names = None,
        plan: Names = None,
    ) -> Forecast:
        """Inputs go on as they are going, except those that `feed` holds at a value.

        `until` asks when limits such as `"S<1"` are crossed. `plan` begins phases and sets values,
        as in `"induced in 2 h"` or `"S_feed=400 at 30 h"`.
        """
        if not 0 < number(hours, "hours") <= LONGEST_H:
            raise InputError(f"must be above 0 and at most {LONGEST_H:g}", "hours")
        held = dict(held_input(self.model, text) for text in held_inputs(feed))
        position, settings, model = self._run.compute()[1], self._run.settings, self.model
        looked_at = math.ceil(LOOK_BACK_H * MS_PER_HOUR / settings.cycle_ms) + 1
        recent = self._run.archive().history("revised").where(slice(-looked_at, None))
        past = settings.hours(recent.cycles)
        ramps = present_ramps(settings, past, recent.inputs)
        ramps |= {name: Ramp(value) for name, value in held.items()}
        planned = planned_events(model, texts(plan, "plan"), position.cycle * settings.cycle_ms)
        events = with_planned(self._run.events.values(), planned)
        ahead = forecast(settings, position, list(ramps.values()), float(hours), events)
        ends = ahead.value, ahead.lo, ahead.hi
        curves = {q.name: [own[:, k] for own in ends] for k, q in enumerate(model.quantities)}
        limits = (time_to_limit(model, ahead, text) for text in texts(until, "until"))
        return Forecast(
            curves_table(past[-1] + ahead.ahead_h, curves),
            {quantity.name: quantity.unit for quantity in model.quantities},
            dict(ramps),
            [Threshold(own.quantity, own.side, own.limit, *own.when) for own in limits],
            list(ahead.notes),
        )

    def result(self) -> ReplayResult:
        """The run so far with its scores, findings, residuals and charts, as a replay gives it."""
        archive = self._run.archive()
        return ReplayResult(
            Job(None), self._run.settings, self._run.recording(), archive, "published"
        )

    def history(self, view: HistoryView = "published") -> pd.DataFrame:
        """`published` has each cycle as it was first computed, and `revised` has late data put in.

        `smoothed` estimates each time from all data so far, also from the later ones.
        """
        return self.result().history(view)

    def findings(self) -> pd.DataFrame:
        """All that were published, in the order in which they were raised."""
        return self.result().findings

    def residuals(self) -> pd.DataFrame:
        """Each reading and lab value beside what was foretold for it, in the revised view."""
        return self.result().residuals

    def _settle(self, read: Collection[str]) -> RunSettings:
        setup = self._setup
        return settle(setup.model, signals_in_use(setup, read), setup.config, self._tuning)

    @property
    def _may_set_start(self) -> bool:
        return self._started_at is None and not self._run.has_readings

    def _read(self, files: RunFiles) -> None:
        start = None if self._started_at is None else times.to_text(self._started_at)
        reader = run_reader(self._setup, self._service, self._reading, start)
        readings = reader.read(files, None).series
        if reader.started_at != self._started_at and not self._may_set_start:
            raise InputError(_NEEDS_START, str(files.tables[0]))
        Job(None).note(reader.notes)
        self._run.add_readings(readings)
        self._started_at = reader.started_at

    def _reading_of(self, name: str, value: object) -> float:
        try:
            if name not in (known := signal_units(self.model, self._setup.config.signals)):
                raise ValueError(unknown("signal", name, known))
            if (signal := self._setup.config.signals.get(name)) and signal.value is not None:
                raise ValueError("is a constant in the configuration")
            return math.nan if value is None else finite(value)
        except ValueError as error:
            raise InputError(str(error), f"values.{name}") from None

    def _time(self, given: Moment, field: str, started_at: int | None) -> int:
        if not isinstance(time := moment(given, field), str):
            return round(time * MS_PER_HOUR)
        if time == "now":
            return self._run.now
        instant = times.parse(time, self._service.zone, field)
        if started_at is None:
            raise InputError(_NEEDS_START, field)
        return instant - started_at

    def _in_run(self, given: Moment, field: str) -> int:
        if (time := self._time(given, field, self._started_at)) < 0:
            raise InputError("is before the run's start", field)
        return time

    def _end_after(self, start: int, end: Moment) -> int:
        if (time := self._time(end, "end", self._started_at)) < start:
            raise InputError("is before the start", "end")
        return time

    def _reasons(self, row: Rows) -> list[str]:
        reasons = [group[0].message for group in by_group(row.findings[0])]
        settings = self._run.settings
        reasons += noiseless_channels(settings, row)
        reasons += inputs_kept_off(settings, row, lambda: self._run.archive().history("revised"))
        reasons += [f"{name} is unknown" for name in unknown_inputs(settings, row)]
        reasons += role_doubts(self.model, self._run.counted_events(), NOTABLE_SHARE)
        return reasons + [
            f"{own.signal} is excluded from {own.start_h:.4g} h: {own.reason}".removesuffix(": ")
            for own in self._run.exclusions.values()
            if own.covers(self._run.now)
        ]


def _find(entries: Mapping[int, T], id: int, noun: str) -> T:
    if whole(id, "id", 1) not in entries:
        raise InputError(f"there is no {noun} {id}", "id")
    return entries[id]
