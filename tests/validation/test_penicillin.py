"""The penicillin model on three simulated reference runs, against their truth."""

import numpy as np
import pandas as pd
import pytest

from tests.validation.scoring import (
    LEAST_COVERAGE,
    PENICILLIN_BOUNDS,
    against_truth,
    altered,
    last_held,
    rms,
    show,
)

pytestmark = pytest.mark.validation
NAMES = list(PENICILLIN_BOUNDS.index)


@pytest.fixture
def runs(reference_runs):
    return reference_runs("penicillin", ["run1", "run2", "run3"])


def score(title, runs, **options):
    errors, coverage = (t.mean() for t in against_truth("penicillin", runs, NAMES, **options))
    show(f"penicillin, {title}", {"RMSE": errors, "coverage": coverage})
    return errors, coverage


def held_errors(run):
    lab, truth = pd.read_csv(run / "lab.csv"), pd.read_csv(run / "truth.csv")
    return {
        name: rms(last_held(lab, name, truth.time_h, start) - truth[name])
        for name, start in {"PEN": 0.0, "POX": 5.8}.items()
    }


def test_filter_beats_the_simpler_guesses(runs):
    ukf, open_loop = (
        against_truth("penicillin", runs, NAMES, estimator=estimator)[0].mean()
        for estimator in ("ukf", "open-loop")
    )
    held = pd.DataFrame(map(held_errors, runs)).mean()
    show("penicillin, RMSE", {"ukf": ukf, "open-loop": open_loop, "last lab value held": held})
    # The feed all but fixes biomass, so there the bare model is as good as the filter.
    assert (ukf < open_loop).drop("X").all()
    assert (ukf[held.index] < held).all()


@pytest.mark.parametrize("cycle", [None, "30 s", "30 min"])
def test_ukf_is_within_bounds(runs, cycle):
    errors, coverage = score(f"ukf, cycle {cycle or 'default'}", runs, cycle=cycle)
    assert (errors <= PENICILLIN_BOUNDS).all()
    assert (coverage >= LEAST_COVERAGE).all()


@pytest.mark.parametrize(
    ("cycle", "seed"),
    [("30 s", 0), *((None, seed) for seed in range(3)), *(("30 min", seed) for seed in range(5))],
)
def test_pf_is_within_one_and_a_half_times_the_bounds(runs, cycle, seed):
    title = f"pf, cycle {cycle or 'default'}, seed {seed}"
    errors, coverage = score(title, runs, estimator="pf", cycle=cycle, seed=seed)
    assert (errors <= 1.5 * PENICILLIN_BOUNDS).all()
    assert (coverage >= LEAST_COVERAGE).all()


@pytest.mark.parametrize("gain", [0.9, 1.1])
@pytest.mark.parametrize("channels", [["CER"], ["OUR"], ["CER", "OUR"]], ids="+".join)
def test_a_miscalibrated_analyser_leaves_biomass_honest(runs, tmp_path, channels, gain):
    def miscalibrate(online):
        return online.assign(**{name: gain * online[name] for name in channels})

    faulty = [altered(run, tmp_path, miscalibrate) for run in runs]
    errors, coverage = score(f"{' and '.join(channels)} times {gain}", faulty, cycle="10 min")
    assert errors.X <= 1.5 * PENICILLIN_BOUNDS.X
    assert coverage.X >= LEAST_COVERAGE


@pytest.mark.parametrize("estimator", ["ukf", "pf"])
@pytest.mark.parametrize("fault", ["dead", "frozen"])
def test_a_failed_analyser_does_little_harm(runs, tmp_path, fault, estimator):
    def fail(online):
        during = online.time_h.between(40, 52)
        for name in ("CER", "OUR"):
            ambient = np.random.default_rng(0).normal(0, 0.002, len(online))
            online[name] = online[name].mask(during, ambient if fault == "dead" else np.nan).ffill()
        return online

    faulty = [altered(run, tmp_path, fail) for run in runs]
    title = f"{estimator}, analyser {fault} from 40 to 52 h"
    errors, coverage = score(title, faulty, estimator=estimator, cycle="10 min")
    assert (errors <= 1.5 * PENICILLIN_BOUNDS).all()
    assert (coverage >= LEAST_COVERAGE).all()
