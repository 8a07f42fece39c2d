"""Forecasts and alarms on the project's simulator. These need no reference data."""

import numpy as np
import pandas as pd
import pytest

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.findings import finding_records
from brothsense.engine.forecast import forecast
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.ramps import LOOK_BACK_H, present_ramp
from brothsense.engine.recording import play
from brothsense.models.model import measured_quantities
from tests.support.runs import ms
from tests.support.simulated import simulated
from tests.validation.scoring import LEAST_COVERAGE, show

FAULT_AT_H = {"penicillin": 40, "yeast": 14}
FORECASTS_AT_H = {"penicillin": range(4, 85, 8), "yeast": range(1, 15, 2)}
QUICK, FULL = pytest.param(range(1), id="quick"), range(20, 40)
each_scenario = pytest.mark.parametrize("name", FAULT_AT_H)
each_size = pytest.mark.parametrize(
    "seeds", [QUICK, pytest.param(FULL, id="full", marks=pytest.mark.validation)]
)


def forecasts(name, seed):
    """For each, whether the interval 12 h ahead held the truth, knowing only what was reported."""
    settings, recording, run = simulated(name, seed)
    journal = MemoryJournal(recording.series, jumps={e.id: e for e in recording.events})
    archive, model = MemoryArchive(), settings.model
    engine = Engine(settings, journal, archive)
    for hour in FORECASTS_AT_H[name]:
        for report in recording.reports:
            if report.known_at <= ms(hour) and report.result.id not in journal.results:
                journal.results[report.result.id] = report.result
                engine.rewind(report.result.time)
        engine.advance(settings.cycle_of(int(ms(hour))))
        rows = archive.history("revised")
        hours = settings.hours(rows.cycles)
        recent = hours >= hour - LOOK_BACK_H
        ramps = [present_ramp(hours[recent], rates[recent]) for rates in rows.inputs.T]
        ahead = forecast(settings, engine.position, ramps, 12)
        held = {}
        for quantity in measured_quantities(model).values():
            column = model.quantities.index(quantity)
            truth = np.interp(hour + 12, run.time_h, run.truth[quantity.name])
            # The simulator's own tolerance, which matters where the truth is zero.
            held[quantity.name] = (
                ahead.lo[-1, column] - 1e-8 <= truth <= ahead.hi[-1, column] + 1e-8
            )
        yield held


def alarms(name, seed, **fault):
    """The findings as they were published. An alarm stands whenever one of them does."""
    settings, recording, _ = simulated(name, seed, **fault)
    return finding_records(settings, play(settings, recording).history("published"))


@each_size
@each_scenario
def test_forecast_intervals_hold_the_truth(name, seeds):
    held = pd.DataFrame([row for seed in seeds for row in forecasts(name, seed)])
    show(f"{name}, {len(held)} forecasts 12 h ahead", {"coverage": held.mean()})
    assert held.to_numpy().mean() >= LEAST_COVERAGE
    assert len(held) < 100 or (held.mean() >= LEAST_COVERAGE).all()


@each_size
@each_scenario
def test_healthy_runs_raise_no_alarm(name, seeds):
    assert {seed: raised for seed in seeds if (raised := alarms(name, seed))} == {}


@each_size
@each_scenario
@pytest.mark.parametrize("fault", ["frozen_at", "blocked_at"])
def test_a_fault_raises_an_alarm(name, seeds, fault):
    delays = []
    for seed in seeds:
        first = alarms(name, seed, diagnosis=False, **{fault: FAULT_AT_H[name]})[0]
        delays.append(first.raised_h - FAULT_AT_H[name])
        assert first.subject in ("CER", "OUR")
        assert ("frozen" in first.message) == (fault == "frozen_at")
    show(f"{name}, {fault}", {"hours to the alarm": pd.Series(delays).agg(["median", "max"])})
    assert 0 < min(delays) <= max(delays) < 2


@each_size
def test_a_blocked_precursor_line_shows_in_the_lab_s_results(seeds):
    """The gas rates hardly notice it."""
    raised = [alarms("penicillin", seed, blocked_at=40, line=1) for seed in seeds]
    delays = pd.Series([own[0].raised_h - 40 for own in raised if own])
    show(f"precursor line, {len(seeds)} runs", {"hours": delays.agg(["count", "median", "max"])})
    assert len(delays) == len(seeds)
    assert delays.min() > 0
