"""The papers' studies: small here, and at full size under `validation`."""

import numpy as np
import pytest

from brothsense import load_model
from brothsense.errors import InputError
from brothsense.offline.fitting.search import FitOptions, fit
from brothsense.offline.fitting.trade_off import regular_samples, trade_off
from brothsense.offline.observability.measure import SINGULAR, Split
from brothsense.offline.studies import STUDIES, experiments
from brothsense.offline.studies.fernandes import CULTURES
from brothsense.offline.studies.findings import Conditions
from brothsense_sim import SCENARIOS, simulate
from tests.support.cli import brothsense_command

sizes = pytest.mark.parametrize("repeats", [1, pytest.param(None, marks=pytest.mark.validation)])


def run(name, repeats=None):
    def plant(scenario, seed, mismatch):
        return simulate(SCENARIOS[scenario], seed, mismatch=mismatch)

    findings = STUDIES[name](Conditions(plant, repeats=repeats))
    print("", *findings.lines(), sep="\n")
    return {what: result.ours for what, result in findings.results.items()}


@sizes
def test_no_hybridoma_run_diverges(repeats):
    found = run("fernandes", repeats)
    assert found["runs that diverged"] == 0
    for feed in CULTURES if repeats is None else ():  # one start is all chance
        assert found[f"{feed}, ukf, nominal: RMSE of Glc, mM"] <= 1.2
        assert found[f"{feed}, ukf, nominal: RMSE of Gln, mM"] <= 0.29


@sizes
def test_adaptation_halves_the_error_in_penicillin_and_rollback_pays(repeats):
    found = run("kager", repeats)
    assert found["PEN error that adaptation saves, %"] >= 50
    for name in ("PEN", "POX"):
        rolled_back, on_arrival = (
            found[f"6 h late, {how}: RMSE of {name}, g/L"]
            for how in ("rolled back", "applied on arrival")
        )
        assert rolled_back < on_arrival


def test_the_decoupled_observer_settles_alike_at_any_biomass():
    found = run("observer")
    decoupled, classical = (
        found[f"{tuning}: longest settling time, h"] / found[f"{tuning}: shortest settling time, h"]
        for tuning in ("decoupled", "classical")
    )
    assert decoupled <= 1.2 < classical
    assert found["square waves: growth of X, first to last change"] >= 10
    assert found["X at the end, from a start 20 % off: error, %"] < 2
    for rate in ("mu_R", "mu_F"):
        assert found[f"reference run: RMSE of {rate} after 20 h, 1/h"] <= 0.004


@pytest.mark.validation
def test_the_hybrid_filter_tracks_unseen_runs():
    found = run("simutis")
    for what, error in found.items():
        if "mean" in what or "lab" in what or "of mu" in what:
            assert error <= (0.03 if "of mu" in what else 5), what


@pytest.mark.parametrize(("values", "expected"), [(None, 4840), ("modified", 2150)])
def test_the_observability_measure_matches_the_reference(values, expected):
    found = experiments.f_obs(load_model("two-substrate"), parameter_set=values)
    assert found == pytest.approx(expected, rel=0.005)


@pytest.mark.validation
def test_both_observers_find_the_biomass_with_both_tables():
    found = run("bogaerts")
    errors = [error for what, error in found.items() if "RMSE of X" in what]
    assert len(errors) == 8
    assert max(errors) < 2  # the error of the start value
    assert found["F_obs, weight 0 over weight 0.1"] >= 1.5
    assert 14 < found["weight 0.1: K_i_g, mM"] < 50


def test_the_weight_trades_likelihood_for_observability():
    fitted, found = experiments.identify(load_model("two-substrate"), [0], [0.01, 0.1, 1])
    _, f_ml, f_obs, _ = zip(*found.values(), strict=True)
    assert (list(f_ml), list(f_obs)) == (sorted(f_ml), sorted(f_obs, reverse=True))
    assert found[0].f_obs / found[0.1].f_obs >= 1.5
    assert 14 < fitted.changes(found[0.1].coordinates)["parameters"]["K_i_g"]["value"] < 50


def test_samples_without_full_rank_are_left_out_of_f_obs():
    """Until the feed brings S1, nothing grows whatever X is."""
    model, random = load_model("two-substrate"), np.random.default_rng(0)
    starved = experiments.EXPERIMENTS[1]._replace(initial={"S1": 0, "S2": 0})
    runs = [starved.sampled(model, random), *experiments.identification_runs(model, [0])]
    found = fit(runs, FitOptions(["mu_max_g"], starts=1, exact_start=True))
    late, *others = regular_samples(found, experiments.SPLIT).values()
    assert list(late) == list(starved.sampling_times > starved.batch_end)
    assert np.all(others)
    assert trade_off(found, experiments.SPLIT, [])[0].f_obs < SINGULAR
    with pytest.raises(InputError, match="cannot tell X, P apart at any sampling time"):
        trade_off(found, Split(["S1", "S2"], [], ["X", "P"]), [0.1])


def test_the_command_writes_the_papers_figures_beside_ours(tmp_path):
    out = tmp_path / "studies.html"
    outcome = brothsense_command("reproduce", "bogaerts", "--repeats", 1, "--out", out)
    assert outcome.code == 0
    page = out.read_text(encoding="utf-8")
    assert "<td>F_obs, table 1 over table 3</td><td>2.6</td><td>2.25</td>" in page
    assert "Not reproduced: table 3 cuts that error of ekf" in page
    assert 'id="figure-' in page
    assert "weight of F_obs" in page
    assert "did you mean 'kager'" in brothsense_command("reproduce", "kagr", "--out", out).err
