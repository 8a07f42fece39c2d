from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from brothsense import InputError, Sensor
from brothsense.engine.findings import finding_records
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.recording import play
from brothsense.files.runs.estimates import estimate_columns
from brothsense.models.text.loading import parse_model
from brothsense.offline.residuals import doubts
from brothsense.signals.exclusions import Exclusion
from brothsense_sim import SCENARIOS, simulate, write_run_folder
from tests.support.cli import brothsense_command
from tests.support.models import GAS_DRIVEN
from tests.support.runs import Played, ms, recording_of, series, settings_for

MINUTES = np.arange(601)
HOURS, EDGES = MINUTES / 60, ms(MINUTES / 60)
NOISY = 0.04 * np.random.default_rng(0).normal(1, 0.01, len(HOURS))
WITH_FLOOR = {"CER": {"sd": "0.0001 + 5%"}}


def by_minute(signals=None, exclusions=(), text=GAS_DRIVEN, **readings):
    source = MemoryJournal({name: series(*own) for name, own in readings.items()})
    conditioner = settings_for(text, signals).conditioner
    return conditioner.inputs(source, EDGES[:-1], EDGES[1:], exclusions)[:, 0]


def unknown_in(rates):
    return np.flatnonzero(np.isnan(rates)).tolist()


def run(online, lab=(), signals=None, text=GAS_DRIVEN, **tuning):
    settings = settings_for(text, signals, **tuning)
    archive = play(settings, recording_of(settings, online, lab, until=10))
    rows = archive.history("revised")
    played = Played(estimate_columns(settings, rows))
    played.findings, played.notes = finding_records(settings, rows), [*doubts(settings, archive)]
    return played


def test_it_is_derived_from_the_off_gas_in_its_own_unit():
    text = GAS_DRIVEN.replace('"mol/h"', '"mmol/h", default = 0')
    signals, air = {"co2_out": {}, "air": {}}, ([0, 5], [22.414, 0])
    rates = by_minute(signals, text=text, co2_out=(HOURS, 2.04), air=air)
    assert rates[:300] == pytest.approx(20)
    assert unknown_in(rates) == [*range(300, 600)]


def test_air_that_is_an_input_too_is_still_a_volume():
    text = GAS_DRIVEN.replace("[derivatives]", 'air = { unit = "L/min" }\n[derivatives]')
    readings = {"co2_out": (HOURS, 2.04), "air": ([0], 22.414 / 60)}
    assert by_minute({"co2_out": {}, "air": {}}, text=text, **readings) == pytest.approx(0.02)


def test_it_goes_stale_where_a_feed_would_be_held():
    readings = {"CER": ([0, 1 / 6, 2 / 6, 9], 0.04)}
    assert unknown_in(by_minute(**readings)) == [*range(31, 540), *range(551, 600)]
    assert unknown_in(by_minute({"CER": {"stale_after": "8 h"}}, **readings)) == []
    as_set = GAS_DRIVEN.replace('sd = "5%"', "measured = false")
    assert unknown_in(by_minute(text=as_set, **readings)) == []


@pytest.mark.parametrize("signal", ["CER", "co2_out", "air"])
def test_it_is_unknown_while_it_or_its_source_is_excluded(signal):
    false = (HOURS, np.where((HOURS >= 2) & (HOURS < 3), 4.0, 2.04))
    signals, span = {"co2_out": {}, "air": {"value": 22.414}}, Exclusion(signal, ms(2), ms(3))
    rates = by_minute(signals, [span], co2_out=false)
    assert unknown_in(rates)[:60] == [*range(120, 180)]
    assert rates[~np.isnan(rates)] == pytest.approx(0.02)
    assert not np.isnan(rates[184:]).any()


def test_spikes_are_taken_out_of_a_gas_rate_but_pulses_of_base_count():
    pulses = (HOURS, np.where(MINUTES % 30 == 20, 0.5, 0.04))
    assert by_minute(CER=pulses) == pytest.approx(0.04)
    base = GAS_DRIVEN.replace("CER", "base").replace("mol/h", "L/h")
    assert by_minute(text=base, base=pulses) == pytest.approx(pulses[1][:-1])


@pytest.mark.parametrize(
    "tuning",
    [
        {},
        {"cycle": "30 s"},
        {"cycle": "20 min"},
        {"estimator": "ukf", "diagnosis": False},
        {"estimator": "ekf", "diagnosis": False},
        {"estimator": "mhe"},
        {"estimator": "pf", "diagnosis": False},
    ],
    ids=str,
)
def test_its_noise_adds_up_as_that_of_a_correlated_error_does(tuning):
    played = run({"CER": (HOURS, 0.04)}, **tuning)
    assert played["X"][-1] == pytest.approx(20, rel=1e-3)
    # Of the integral over t of a process with the correlation time 1 h: 2 (t - 1 + exp(-t)).
    assert played.sd("X")[-1] == pytest.approx(0.05 * np.sqrt(2 * 9), rel=0.05)


@pytest.mark.parametrize("cycle", ["5 min", "2 h"])
def test_silence_is_noted_and_widens_the_interval(cycle):
    heard = HOURS[(HOURS <= 1) | (HOURS >= 9)]
    played = run({"CER": (heard, 0.04)}, cycle=cycle)
    assert played["X"][-1] == pytest.approx(20, rel=0.05)
    assert played.sd("X")[-1] > 4
    assert "CER is unknown" in played.notes[0]


@pytest.mark.parametrize(("shown", "found_at"), [(NOISY[300], 5 + 1 / 3), (0, 5), (NOISY / 1e4, 5)])
def test_a_frozen_or_dead_one_is_named_and_taken_as_unknown(shown, found_at):
    played = run({"CER": (HOURS, np.where(MINUTES < 300, NOISY, shown))}, inputs=WITH_FLOOR)
    assert played["X"][-1] == pytest.approx(20, rel=0.05)
    (found,) = played.findings
    assert (found.kind, found.subject, found.onset_h) == ("input", "CER", 5)
    assert found.raised_h == pytest.approx(found_at)
    assert played.sd("X")[-1] > 2


@pytest.mark.parametrize(("gain", "side"), [(1.0, None), (2.5, "high"), (0.4, "low"), (0.1, "low")])
def test_the_lab_shows_that_it_reads_false(gain, side):
    lab = [(hour, {"X": 10.0 + hour}) for hour in range(1, 10)]
    played = run({"CER": (HOURS, NOISY * np.where(HOURS < 4, 1, gain))}, lab)
    standing = [found for found in played.findings if found.cleared_h is None]
    assert [found[:2] for found in standing] == ([("input", "CER")] if side else [])
    assert all(f"sensor for CER has probably read too {side}" in own.message for own in standing)
    assert played["X_lo"][-1] < 20 < played["X_hi"][-1]


def test_a_rate_that_is_small_at_first_or_dies_down_slowly_is_no_dropout():
    course = np.interp(HOURS, [3, 4, 6, 8], [0, 0.04, 0.04, 0]) + NOISY - 0.04
    assert run({"CER": (HOURS, course)}, inputs=WITH_FLOOR).findings == []


def test_between_turns_it_is_uncertain_but_not_reported():
    signals = {"CER": {"gate": {"signal": "valve", "open_at": 0}}, "valve": {}}
    valve = MINUTES // 10 % 6
    online = {"CER": (HOURS, np.where(valve, 0.01, 0.04)), "valve": (HOURS, valve)}
    played = run(online, signals=signals)
    assert played["X"][-1] == pytest.approx(20, rel=0.01)
    assert played.sd("X")[-1] > 0.5
    assert played.findings == played.notes == []
    late = run(online | {"valve": (HOURS, (valve + 1) % 6)}, signals=signals)
    assert "no reading yet" in late.findings[0].message


def test_a_forecast_does_not_take_its_future_for_known():
    sensor = Sensor(parse_model(GAS_DRIVEN))
    for hour in HOURS[:61]:
        sensor.add_readings({"CER": 0.04}, at=hour)
    free, held = (sensor.forecast(4, feed=feed).table.iloc[-1] for feed in (None, {"CER": 0.04}))
    assert free["X"] == pytest.approx(held["X"], rel=0.02)
    assert free["X_hi"] - free["X_lo"] > 5 * (held["X_hi"] - held["X_lo"])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('measured = false, frozen_after = "1 h"', "only for an input with measured = true"),
        ('sd = 1, correlation = "0 s"', "correlation must be above zero"),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        parse_model(GAS_DRIVEN.replace('sd = "5%"', keys))


def test_the_example_of_the_docs_follows_the_simulated_yeast(tmp_path):
    run = simulate(SCENARIOS["yeast"], 1)
    write_run_folder(run, tmp_path)
    example, out = Path(__file__).parents[2] / "docs/examples/yeast-gas-driven.toml", tmp_path / "x"
    files = "--online", tmp_path / "online.csv", "--lab", tmp_path / "lab.csv", "--out", out
    assert brothsense_command("replay", "--model", example, *files).code == 0
    table = pd.read_csv(out)
    truth = np.interp(table["time_h"], run.time_h, run.truth["X"])
    assert np.sqrt(np.mean((table["X"] - truth) ** 2)) < 0.05 * truth.max()
    assert np.mean((table["X_lo"] < truth) & (truth < table["X_hi"])) > 0.9
