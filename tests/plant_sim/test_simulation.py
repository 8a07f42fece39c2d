from dataclasses import replace

import numpy as np
import pytest

from brothsense_sim import SCENARIOS, PlantError, simulate

PENICILLIN, YEAST = SCENARIOS["penicillin"], SCENARIOS["yeast"]
every_scenario = pytest.mark.parametrize("scenario", SCENARIOS.values(), ids=SCENARIOS)


def with_sampling(scenario, **changes):
    return replace(scenario, sampling=replace(scenario.sampling, **changes))


def test_nominal_penicillin_matches_the_reference_at_96_h():
    reference = {
        "V": 15.991,
        "A0": 1.0818,
        "A1": 24.708,
        "Glc": 0.1679,
        "Gnt": 0.0121,
        "PEN": 11.487,
        "POX": 2.2734,
        "CER": 0.48341,
        "OUR": 0.45494,
    }
    truth = simulate(with_sampling(PENICILLIN, volume=0), seed=5, mismatch=0).truth
    final = {name: truth[name][-1] for name in reference}
    assert final == pytest.approx(reference, rel=5e-5, abs=5e-5)


@every_scenario
def test_the_growth_rate_accounts_for_the_biomass(scenario):
    run = simulate(with_sampling(scenario, volume=0), seed=1)
    mass = run.truth["X"] * run.truth["V"]
    grown = np.trapezoid(run.truth["mu"], run.time_h)
    assert grown == pytest.approx(np.log(mass[-1] / mass[0]), rel=1e-3)


def test_yeast_makes_ethanol_and_takes_it_back_up():
    run = simulate(YEAST, mismatch=0)
    truth = run.truth
    assert [truth[name][0] for name in ("V", "X", "Glc")] == [0.5, 1.5, 5]
    quotient = truth["CER"][1:] / truth["OUR"][1:]
    fermenting, on_ethanol, on_glucose = np.interp([2, 8, 24], run.time_h[1:], quotient)
    assert fermenting > 2
    assert on_ethanol < 0.9
    assert 1 < on_glucose < 1.2
    assert truth["EtOH"].max() > 3
    assert truth["EtOH"][-1] < 0.01
    assert truth["mu"][-1] == pytest.approx(
        0.53 * 0.0069 * 200 / (truth["X"] * truth["V"])[-1], 1e-3
    )


def test_the_yeast_carbon_balance_closes_but_for_a_little_glycerol():
    run = simulate(with_sampling(YEAST, volume=0), seed=2)
    truth = run.truth
    held = truth["V"] * (truth["X"] / 24.6 + truth["Glc"] / 30.027 + truth["EtOH"] / 23.035)
    fed = 26 * 0.0069 * 200 / 30.027
    missing = fed - np.trapezoid(truth["CER"], run.time_h) - (held[-1] - held[0])
    assert 0 < missing < 0.01 * fed


@pytest.mark.parametrize("seed", range(4))
def test_productivity_starts_far_below_nominal_and_drifts(seed):
    mu_p = simulate(PENICILLIN, seed).truth["mu_p"]
    assert mu_p[0] < 0.023 / 2
    assert mu_p.max() > 1.2 * mu_p[0]


@every_scenario
def test_a_seed_fixes_the_run(scenario):
    first, again, other = (simulate(scenario, seed) for seed in (3, 3, 4))
    assert first.samples == again.samples != other.samples
    for name, tag in first.tags.items():
        rows = slice(None) if tag.axis is None else tag.shown
        assert np.isfinite(tag.values[rows]).all()
        assert np.array_equal(tag.values[rows], again.tags[name].values[rows])
        has_noise = name != "Valve"
        assert np.array_equal(tag.values[rows], other.tags[name].values[rows]) != has_noise
    assert abs(first.truth["X"][-1] / other.truth["X"][-1] - 1) > 1e-3


def test_the_sampling_plan_changes_neither_culture_nor_sensor_noise():
    often = simulate(with_sampling(YEAST, volume=0))
    never = simulate(with_sampling(YEAST, times_h=()))
    assert never.samples == ()
    assert never.online["X_probe"] == pytest.approx(often.online["X_probe"], abs=1e-4)


def test_a_sample_takes_volume_and_leaves_concentrations():
    run = simulate(replace(with_sampling(YEAST, times_h=(1,), volume=0.1), duration_h=2))
    after = np.searchsorted(run.time_h, run.samples[0].sampled_h, side="right")
    assert run.truth["V"][after] - run.truth["V"][after - 1] == pytest.approx(-0.1, abs=1e-4)
    assert run.truth["X"][after] == pytest.approx(run.truth["X"][after - 1], rel=0.01)
    assert run.truth["V"][-1] == pytest.approx(0.5 + 2 * 0.0069 - 0.1)


@every_scenario
def test_lab_results_are_late_and_scatter_about_the_truth_when_drawn(scenario):
    run = simulate(scenario)
    errors = []
    for sample in run.samples:
        assert sample.reported_h == pytest.approx(sample.sampled_h + scenario.sampling.delay_h)
        for name, assay in scenario.sampling.assays.items():
            true = np.interp(sample.sampled_h, run.time_h, run.truth[name])
            errors.append((sample.values[name] - true) / (assay.sd + assay.relative_sd * true))
    assert 0.6 < np.sqrt(np.mean(np.square(errors))) < 1.4


@every_scenario
def test_a_demonstration_shows_results_soon_and_lasts(scenario):
    wall_s_per_h = 3600 / scenario.speed
    assert sum(s.reported_h * wall_s_per_h < 38 for s in simulate(scenario).samples) >= 3
    assert scenario.duration_h * wall_s_per_h >= 600


def test_impossible_requests_are_named():
    with pytest.raises(PlantError, match="seed must be 0 or more"):
        simulate(YEAST, -1)
    with pytest.raises(PlantError, match="empties the reactor"):
        simulate(with_sampling(YEAST, volume=1))
