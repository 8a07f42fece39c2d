"""A tag's fault shows in all that is derived from the tag, and in nothing else."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from brothsense_sim import SCENARIOS, simulate, write_run_folder

YEAST = SCENARIOS["yeast"]
FEED_L_H = 0.0069


@pytest.fixture(scope="module")
def healthy():
    return simulate(YEAST)


def between(run, start_h, end_h):
    return (run.time_h >= start_h) & (run.time_h < end_h)


def rates_from_gas(run):
    co2, o2 = (run.tags[name].values / 100 for name in ("OffGasCO2", "OffGasO2"))
    inflow = run.tags["AirFlow"].values * 60 / 22.414
    outflow = inflow * 0.7901 / (1 - co2 - o2)
    return {"CER": outflow * co2 - inflow * 0.0004, "OUR": inflow * 0.2095 - outflow * o2}


@pytest.mark.parametrize("target", ["BiomassProbe", "X_probe"])
def test_a_probe_s_fault_is_in_its_tag_and_its_column_only(healthy, target):
    run = simulate(YEAST, faults=[f"gain:{target}@5+3=1.5"])
    expected = healthy.online["X_probe"] * np.where(between(run, 5, 8), 1.5, 1)
    np.testing.assert_equal(run.tags["BiomassProbe"].values, expected)
    np.testing.assert_equal(run.online, healthy.online | {"X_probe": expected})
    np.testing.assert_equal(run.truth, healthy.truth)


@pytest.mark.parametrize(
    ("fault", "factors"),
    [
        ("gain:CER@5+3=1.6", {"CER": 1.6, "OUR": 1}),
        ("gain:OUR@5+3=0.5", {"CER": 1, "OUR": 0.5}),
        ("gain:AirFlow@5+3=1.2", {"CER": 1.2, "OUR": 1.2}),
    ],
)
def test_gas_readings_rate_tags_and_columns_tell_the_same_story(healthy, fault, factors):
    run = simulate(YEAST, faults=[fault])
    for name, factor in factors.items():
        expected = healthy.online[name] * np.where(between(run, 5, 8), factor, 1)
        for shown in (run.online[name], run.tags[name].values, rates_from_gas(run)[name]):
            assert shown == pytest.approx(expected)


def test_a_frozen_analyser_holds_the_rates_but_for_the_air_meter_s_noise(healthy):
    run = simulate(YEAST, faults=["frozen:OffGasCO2@1+2", "frozen:OffGasO2@1+2"])
    span = between(run, 1, 3)
    for name in ("CER", "OUR"):
        assert np.ptp((run.online[name] / run.tags["AirFlow"].values)[span]) < 1e-12
        np.testing.assert_equal(run.online[name][~span], healthy.online[name][~span])


@pytest.mark.parametrize(
    ("tag", "also", "columns"),
    [("OffGasO2", {"CER", "OUR"}, {"CER", "OUR"}), ("CER", {"OffGasCO2"}, {"CER"})],
)
def test_a_bad_status_spreads_between_gas_readings_and_rates(tag, also, columns):
    run = simulate(YEAST, faults=[f"bad:{tag}@1+1"])
    row = np.searchsorted(run.time_h, 1.5)
    assert {name for name, shown in run.tags.items() if shown.is_bad(row)} == {tag, *also}
    assert {name for name, column in run.online.items() if np.isnan(column[row])} == columns


@pytest.mark.parametrize(
    ("fault", "rate"),
    [
        ("frozen:GlucoseScale@14+4", 0),
        ("gain:GlucoseScale@14+4=1.2", 1.2 * FEED_L_H),
        ("drift:GlucoseScale@14+4=1.07", FEED_L_H - 0.001),
        ("spike:GlucoseScale@14+4=5", FEED_L_H),
        ("refill:GlucoseScale@14+4=100", FEED_L_H),
    ],
)
def test_a_scale_s_column_is_the_rate_that_its_weight_suggests(fault, rate):
    """The bottle is topped up at 16.3 h, within the fault."""
    run = simulate(YEAST, faults=[fault])
    assert run.online["F_feed"][between(run, 14.02, 17.98)] == pytest.approx(rate, abs=1e-9)
    assert run.online["F_feed"][~between(run, 13.98, 18.02)] == pytest.approx(FEED_L_H)


def test_a_pump_s_column_is_in_litres():
    healthy, run = (simulate(SCENARIOS["ecoli"], faults=f) for f in ([], ["drift:F_feed@5+2=3"]))
    assert (run.online["F_feed"] - healthy.online["F_feed"])[-1] == pytest.approx(0.006)


def test_a_run_folder_has_the_false_spectra_and_not_the_bad_ones(tmp_path):
    scenario = replace(SCENARIOS["penicillin-nir"], duration_h=3)
    write_run_folder(simulate(scenario, faults=["bad:Spectrum@1+1", "gain:Spectrum@2=2"]), tmp_path)
    spectra = pd.read_csv(tmp_path / "spectra.csv", index_col="time_h")
    assert len(spectra) == 37 - 12
    assert spectra.iloc[-1].to_numpy() == pytest.approx(
        2 * simulate(scenario).tags["Spectrum"].values[-1]
    )
