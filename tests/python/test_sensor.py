"""The sensor in the caller's own process, held against replay."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import brothsense
from brothsense import InputError, RunTables, Sensor
from tests.support import spectra
from tests.support.models import MONOD_REACTING, WALK

BOLUS = pd.DataFrame({"time_h": [3.1], "kind": "bolus", "volume": "10 mL", "S": 100})
WET = pd.DataFrame({"signal": ["CER"], "start_h": 6.0, "end_h": 7.0, "reason": "wet"})


def add_lab(sensor, lab, **keys):
    return [sensor.add_lab_result({"X": r.X, "S": r.S}, r.time_h, **keys) for r in lab.itertuples()]


@pytest.fixture
def sensor(model, tables):
    sensor = Sensor(model, diagnosis=False)  # which might doubt the feed of this unfitted model
    sensor.add_readings(tables[0])
    return sensor


@pytest.mark.parametrize("estimator", ["ukf", "ekf", "pf", "fho", "mhe", "obe", "open-loop"])
def test_driven_as_the_data_arrive_it_is_bit_identical_to_replay(model, tables, estimator):
    online, lab = (own.query("time_h <= 5") for own in tables)
    if estimator == "obe":
        model.write_text(MONOD_REACTING)
        online = online.assign(CER=0.004 * np.exp(0.3 * online.time_h))
    options = {"estimator": estimator, "particles": 200, "cycle": "10 min"}
    sensor, shown, waiting = Sensor(model, **options), {}, lab
    for row in online.to_dict("records"):
        sensor.add_readings({name: row[name] for name in online.columns[1:]}, row["time_h"])
        is_due = waiting.reported_h <= row["time_h"] + 1e-9
        add_lab(sensor, waiting[is_due])
        waiting, estimate = waiting[~is_due], sensor.estimate()
        shown.setdefault(estimate.time_h, estimate["X"].value)
    add_lab(sensor, waiting)
    replayed = brothsense.replay_result(model, RunTables(online, lab), **options)
    assert shown == dict(zip(replayed.table.time_h, replayed.table.X, strict=True))
    for view in ("published", "revised"):
        assert sensor.history(view).equals(replayed.history(view))
    assert sensor.residuals().equals(replayed.residuals)
    assert sensor.findings().equals(replayed.findings)


def test_any_order_and_any_withdrawn_mistake_end_in_the_same_estimates(model, tables):
    online, lab = tables
    sensor = Sensor(model)
    steps = [
        lambda: sensor.add_readings(online[["time_h", "F_feed"]]),
        lambda: add_lab(sensor, lab[::-1]),
        lambda: sensor.add_readings(online[["time_h", "CER"]][60:].assign(CER=1.0)),
        lambda: sensor.add_readings(online[["time_h", "CER"]]),
        lambda: sensor.add_event("bolus", 3.1, volume="10 mL", concentrations={"S": 100}),
        lambda: sensor.exclude("CER", 6, reason="wet"),
        lambda: sensor.close_exclusion(ids[5], 7),
        lambda: sensor.add_event("harvest", 2, volume=0.1),
        lambda: sensor.exclude("F_feed", 1),
        lambda: sensor.add_lab_result({"X": 40}, 15),
        lambda: sensor.withdraw_lab_result(ids[9]),
        lambda: sensor.withdraw_event(ids[7]),
        lambda: sensor.withdraw_exclusion(ids[8]),
        lambda: add_lab(sensor, lab),  # a repeat counts once
    ]
    ids = []
    for step in steps:
        ids.append(step())
        sensor.estimate()
    run = RunTables(online, lab, events=BOLUS, exclusions=WET)
    expected = brothsense.replay(model, run, view="revised")
    assert sensor.history("revised").equals(expected)
    assert sensor.estimate()["X"] == (*expected[["X", "X_lo", "X_hi"]].iloc[-1], "g/L")
    assert len(sensor.history()) == len(expected)


def test_report_times_give_the_published_view_of_a_replay(model, tables):
    sensor = Sensor(model)
    for row in tables[1][::-1].itertuples():
        sensor.add_lab_result({"X": row.X, "S": row.S}, row.time_h, reported=row.reported_h)
    sensor.add_readings(tables[0])
    result, replayed = sensor.result(), brothsense.replay_result(model, RunTables(*tables))
    sensor.add_lab_result({"X": 3}, 12)
    sensor.estimate()  # which must leave the earlier result as it was
    assert result.table.equals(replayed.table)
    assert result.scores.equals(replayed.scores)


def test_the_estimate_has_the_findings_that_stand(tmp_path):
    (tmp_path / "walk.toml").write_text(WALK)
    sensor = Sensor(tmp_path / "walk.toml", estimator="mhe")
    sensor.add_readings({"probe": 10}, 0)
    sensor.advance_to(2)
    assert (sensor.estimate().time_h, sensor.estimate().status) == (2, "ok")
    sensor.add_lab_result({"x": 30}, 1)
    estimate = sensor.estimate()
    (finding,) = estimate.findings
    assert (finding.subject, estimate.status, estimate.reasons) == (
        "x",
        "degraded",
        [finding.message],
    )
    assert "<td>unexplained</td>" in estimate._repr_html_()


def test_lost_inputs_and_exclusions_degrade_the_estimate(sensor):
    sensor.add_readings({"F_feed": np.nan}, 10.1)
    assert sensor.time_h == 10
    sensor.add_readings({"F_feed": None}, 10.1)
    sensor.exclude("CER", "now", reason="<b>wet")
    sensor.advance_to(10.5)
    estimate = sensor.estimate()
    assert estimate.reasons[-2:] == ["F_feed is unknown", "CER is excluded from 10.1 h: <b>wet"]
    assert "&lt;b&gt;wet" in estimate._repr_html_()


def test_time_stamps_count_from_the_first_reading_and_a_sample_keeps_its_time(model):
    start, sensor = datetime(2026, 3, 2, 8, tzinfo=UTC), Sensor(model, initial={"X": 2})
    sensor.add_readings({"F_feed": 0}, start)
    sensor.add_event("sample", "2026-03-02T09:30+01:00", volume="100 mL", sample_id="S1")
    sensor.add_readings(pd.DataFrame({"F_feed": [0.0]}, [start + timedelta(hours=2)]))
    sensor.add_lab_result({"X": {"value": [2300, 2400], "unit": "mg/L"}}, sample_id="S1")
    estimate = sensor.estimate()
    assert (estimate.time, estimate["V"].value) == (start + timedelta(hours=2), pytest.approx(0.4))
    assert sensor.residuals()[["time_h", "measured"]].values.tolist() == [
        [0.5, pytest.approx(2.35)]
    ]


def test_a_configuration_brings_its_units_and_calibrations(tmp_path):
    spectra.walk_reactor(tmp_path)
    (tmp_path / "plant.toml").write_text(
        '[reactors.R1]\nmodel = "walk.toml"\nsignals.probe = { calibration = "x.json" }'
    )
    scans = spectra.table(spectra.spectra_of(np.full(13, 11.0)), time_h=np.arange(13) / 12)
    sensor = Sensor(config=tmp_path / "plant.toml")
    sensor.add_spectra(scans)
    assert sensor.history().equals(brothsense.replay(config=tmp_path / "plant.toml", spectra=scans))
    assert sensor.residuals().measured.mean() == pytest.approx(11, abs=0.2)


def test_a_forecast_goes_on_with_the_feed_or_holds_another(sensor):
    now, before = sensor.estimate()["V"].value, sensor.history("revised")
    as_it_goes = sensor.forecast(2)
    assert as_it_goes.table.iloc[-1][["time_h", "V"]].tolist() == pytest.approx([12, now + 0.012])
    faster = sensor.forecast(4, feed={"F_feed": "20 mL/h"}, until=f"V>{now + 0.05}")
    assert faster.thresholds[0].in_h == pytest.approx(2.5)
    assert list(faster.plot().data[0].y) == faster.table.V.tolist()
    assert sensor.history("revised").equals(before)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda s: s.add_readings({"CER": 9, "CERR": 1}, 5), "did you mean 'CER'"),
        (lambda s: s.add_readings({"CER": np.inf}, 5), "values.CER: inf is not a finite"),
        (lambda s: s.add_readings({"CER": 9}), "at: is required"),
        (lambda s: s.add_readings(5, {"CER": 9}), "values: must be a dict"),
        (lambda s: s.add_readings({"CER": 9}, 1.7e9), "at: is too large"),
        (lambda s: s.add_readings({"CER": 9}, 900_000), "check the times"),
        (lambda s: s.add_readings({"CER": 9}, "2026-03-02 08:00Z"), "needs the run's `start`"),
        (
            lambda s: s.add_readings(pd.DataFrame({"time": ["2026-03-02 08:00"], "CER": 9})),
            "`start`",
        ),
        (lambda s: s.add_lab_result({"X": "lots"}, 5), "values.X: 'lots' is neither"),
        (lambda s: s.add_lab_result({"X": 9}, -1), "before the run's start"),
        (lambda s: s.add_lab_result({"X": 9}, np.nan), "at: must be a finite number"),
        (lambda s: s.add_lab_result({"X": 9}, 5, reported=4), "before the sample"),
        (lambda s: s.add_lab_result({"X": 9}, sample_id="S9"), "at: is required"),
        (lambda s: s.add_event("bolos", 5, volume=1), "did you mean 'bolus'"),
        (lambda s: s.add_event("harvest", 5, volume="3 g"), "volume: "),
        (lambda s: s.exclude("X", 5), "is a lab analyte"),
        (lambda s: s.exclude("CER", 5, 4), "end: is before the start"),
        (lambda s: s.withdraw_event(7), "there is no event 7"),
        (lambda s: s.estimate()["Y"], "unknown quantity 'Y'"),
        (lambda s: s.forecast(0), "hours: must be above 0"),
        (lambda s: s.forecast(feed={"F": 1}), "unknown input 'F'"),
        (lambda s: s.history("revise"), "did you mean 'revised'"),
    ],
)
def test_bad_input_is_refused_and_changes_nothing(sensor, call, cause):
    before = sensor.history("revised")
    with pytest.raises(InputError, match=cause):
        call(sensor)
    assert sensor.history("revised").equals(before)
