"""Faults that change the truth, held to the mass balances."""

from dataclasses import replace

import numpy as np
import pytest

from brothsense_sim import SCENARIOS, Plant, PlantError, simulate

FEED_L_H, FEED_G_L = 0.0069, 200  # of yeast
SUBSTRATES = {"ecoli": "S", "two-substrate": "S1"}


def unsampled(name, *faults):
    scenario = SCENARIOS[name]
    scenario = replace(scenario, sampling=replace(scenario.sampling, volume=0))
    return simulate(scenario, 2, faults=faults)


def at(run, name, hours):
    return np.interp(hours, run.time_h, run.truth[name])


@pytest.mark.parametrize(
    ("faults", "litres", "grams"),
    [
        ([], 6 * FEED_L_H, 6 * FEED_L_H * FEED_G_L),
        (["pump:F_feed@16"], FEED_L_H, FEED_L_H * FEED_G_L),
        (["pump:F_feed@16+2=0.25"], 4.5 * FEED_L_H, 4.5 * FEED_L_H * FEED_G_L),
        (["strength:F_feed@16+2=1.5"], 6 * FEED_L_H, 7 * FEED_L_H * FEED_G_L),
        (["pump:F_feed@0", "bolus:F_feed@16=0.02"], 0.02, 0.02 * FEED_G_L),
        (["pump:F_feed@15", "bolus:F_feed@19+4=0.02"], 0.01, 0.01 * FEED_G_L),
    ],
)
def test_a_dead_culture_keeps_all_that_arrives_from_15_to_21_h(faults, litres, grams):
    run = unsampled("yeast", "collapse@10=0", *faults)
    volume = at(run, "V", [15, 21])
    assert np.diff(volume) == pytest.approx(litres, rel=1e-5)
    assert np.diff(volume * at(run, "Glc", [15, 21])) == pytest.approx(grams, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "fault", "tag"),
    [
        ("yeast", "pump:F_feed@14", "GlucoseScale"),
        ("yeast", "bolus:F_feed@14=0.02", "GlucoseScale"),
        ("ecoli", "pump:F_feed@7", "GlucosePump"),
    ],
)
def test_the_feed_s_instrument_goes_on_as_before(name, fault, tag):
    healthy, faulty = unsampled(name), unsampled(name, fault)
    np.testing.assert_array_equal(faulty.tags[tag].values, healthy.tags[tag].values)
    np.testing.assert_array_equal(faulty.online["F_feed"], healthy.online["F_feed"])


def test_a_starved_culture_stops_breathing_until_the_pump_is_back():
    run = unsampled("yeast", "pump:F_feed@14+3")
    assert at(run, "F_feed", [13, 16, 19]).tolist() == [FEED_L_H, 0, FEED_L_H]
    before, starved, after = np.interp([13, 16, 19], run.time_h, run.online["CER"])
    assert abs(starved) < 0.02 * before
    assert after == pytest.approx(before, rel=0.1)


def test_a_collapse_cuts_growth_by_its_factor_for_its_length():
    """Early in this run the substrate saturates the uptake, so the capacity alone sets the rate."""
    hours = [5, 5.25, 5.5, 8, 8.25, 8.5]
    faulty, healthy = unsampled("two-substrate", "collapse@5+3=0.2"), unsampled("two-substrate")
    left = at(faulty, "mu", hours) / at(healthy, "mu", hours)
    assert left == pytest.approx([1, 0.6, 0.2, 0.2, 0.6, 1], rel=0.01)


def test_the_carbon_balance_closes_through_a_collapse():
    run = unsampled("ecoli", "collapse@7=0.1")
    truth = run.truth
    held = truth["V"] * (truth["X"] / 24.6 + truth["S"] / 30.027 + truth["P"] / 22.5)
    fed = np.trapezoid(truth["F_feed"], run.time_h) * 600 / 30.027
    assert held[-1] - held[0] + np.trapezoid(truth["CER"], run.time_h) == pytest.approx(fed, 1e-4)
    assert at(run, "CER", 8) < 0.3 * at(run, "CER", 7)


@pytest.mark.parametrize("name", SCENARIOS)
def test_in_every_scenario_a_collapse_stops_growth_and_leaves_substrate(name):
    onset = 0.6 * SCENARIOS[name].duration_h
    healthy, faulty = unsampled(name), unsampled(name, f"collapse@{onset}=0")
    earlier, substrate = healthy.time_h <= onset, SUBSTRATES.get(name, "Glc")
    assert faulty.truth["X"][earlier] == pytest.approx(healthy.truth["X"][earlier], rel=1e-5)
    assert faulty.truth["mu"][faulty.time_h > onset + 0.5].max() <= 0
    assert faulty.truth[substrate][-1] > 3 * healthy.truth[substrate][-1]


def test_faults_whose_times_differ_only_by_rounding_follow_each_other():
    run = unsampled("yeast", "pump:F_feed@10.1+0.2", "pump:F_feed@10.3+0.7")
    assert run.truth["V"][-1] == pytest.approx(0.5 + (26 - 0.9) * FEED_L_H)


def test_a_feed_that_is_off_cannot_fail():
    with pytest.raises(PlantError, match="F_in is off then"):
        unsampled("hybridoma", "pump:F_in@10+5")


async def test_a_live_plant_plays_each_fault_once():
    scenario = replace(SCENARIOS["yeast"], duration_h=2)
    faults = ["pump:F_feed@1", "gain:AirFlow@0=2"]
    async with Plant(scenario, port=0, faults=faults) as plant:
        run = plant.recordings["R1"]
    assert run.truth["F_feed"][-1] == 0
    assert run.tags["AirFlow"].values.mean() == pytest.approx(1, rel=0.01)
