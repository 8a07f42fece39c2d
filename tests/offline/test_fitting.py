"""Fits to simulated runs, whose parameters are known."""

import numpy as np
import pandas as pd
import pytest

from brothsense.engine.events import Event
from brothsense.errors import EstimationError, InputError
from brothsense.offline.fitting.search import FitOptions, fit
from brothsense.offline.fitting.set_aside import missed_phases
from tests.support.batches import TRUTH, as_run, batch
from tests.support.models import MONOD, WALK
from tests.support.runs import ms

FREE = tuple(TRUTH)


def two_batches(seed, **conditions):
    random = np.random.default_rng(seed)
    return [batch(random, feed=feed, **conditions) for feed in (0.004, 0.008)]


def fitted(batches, free=FREE, starts=1, options=(), **tuning):
    runs = [as_run(tables, **tuning) for tables in batches]
    found = fit(runs, FitOptions(free, starts, **dict(options)))
    return {estimate.name: estimate for estimate in found.estimates}, found


def below_the_limit(batches):
    return [
        (online, lab.assign(S=[s if s > 1 else "<1" for s in lab.S])) for online, lab in batches
    ]


def with_a_typo(batches):
    batches[0][1].loc[5, "X"] *= 10
    return batches


CASES = {
    "as stated": two_batches,
    "CER errors last 30 min, unstated": lambda seed: two_batches(seed, lasting_h=0.5),
    "thrice the stated noise": lambda seed: two_batches(seed, noise=3),
    "a detection limit and a typo": lambda seed: below_the_limit(with_a_typo(two_batches(seed))),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("repeats", [8, pytest.param(100, marks=pytest.mark.validation)])
def test_the_intervals_hold_the_true_values(case, repeats):
    rows = [
        {"name": name, "held": e.lo <= TRUTH[name] <= e.hi, "error": e.value / TRUTH[name] - 1}
        | {"reach": np.log(e.hi / e.lo) / 2}
        for seed in range(repeats)
        for name, e in fitted(CASES[case](seed))[0].items()
    ]
    table = pd.DataFrame(rows)
    found = table.groupby("name").agg(
        held=("held", "mean"),
        bias=("error", "mean"),
        rms=("error", lambda errors: np.sqrt(np.mean(errors**2))),
        reach=("reach", "median"),
    )
    print(f"\n{case}\n{found.round(3)}")
    assert (found.held.min() if repeats > 50 else table.held.mean()) >= 0.85
    assert found.rms[["mu_max", "Yxs"]].max() < 0.1
    assert (found.reach < 6 * found.rms).all()  # and they are not merely wide


def test_exact_data_give_the_exact_values_from_far_off():
    far = {"mu_max": 0.1, "Ks": 2, "Yxs": 0.2}
    found, result = fitted(two_batches(0, noise=0), starts=4, parameters=far)
    assert {name: e.value for name, e in found.items()} == pytest.approx(TRUTH, rel=2e-3)
    assert result.converged


def test_starts_agree_where_they_end_together_even_if_the_model_fits_badly():
    random = np.random.default_rng(3)
    _, result = fitted([batch(random, mu_max=rate) for rate in (0.3, 0.4, 0.5)], starts=4)
    assert result.agreeing == 4


def test_starts_in_another_valley_do_not_agree():
    text = (
        WALK.replace('x = "0"', 'x = "(k - 1) * (k - 1) * (k - 3) + 1"') + "[parameters]\nk = 2.5"
    )
    hours = np.arange(1.0, 11)
    tables = pd.DataFrame({"time_h": hours}), pd.DataFrame({"time_h": hours, "x": 10 + 2 * hours})
    found, result = fitted([tables], ["k"], starts=6, text=text)
    assert found["k"].value == pytest.approx(3.2056, rel=1e-3)  # the cubic's only real root
    assert 1 <= result.agreeing < 6


def test_a_typo_moves_only_the_fit_that_is_not_robust():
    def yield_from_lab(batches, robust):
        without_gas = [(online.drop(columns="CER"), lab) for online, lab in batches]
        return fitted(without_gas, options={"robust": robust})[0]["Yxs"].value

    clean = yield_from_lab(two_batches(1), robust=True)
    robust, normal = (yield_from_lab(with_a_typo(two_batches(1)), own) for own in (True, False))
    assert robust == pytest.approx(clean, rel=0.01)
    assert normal != pytest.approx(clean, rel=0.05)


def test_a_stated_correlation_widens_the_interval():
    short, long = (
        fitted(two_batches(2), online={"CER": {"correlation": time}})[0]["Yxs"]
        for time in ("1 min", "2 h")
    )
    assert long.hi - long.lo > 1.5 * (short.hi - short.lo)


def test_runs_that_disagree_widen_the_interval():
    random = np.random.default_rng(3)
    found, _ = fitted([batch(random, Yxs=value) for value in (0.42, 0.45, 0.48)])
    assert found["Yxs"].hi - found["Yxs"].lo > 0.04


def test_parameters_that_only_matter_as_a_product_are_not_determined():
    text = MONOD.replace('"mu_max * S', '"a * mu_max * S').replace("Ks = {", "a = 1\nb = 2\nKs = {")
    found, result = fitted(two_batches(4), free=(*FREE, "a", "b"), text=text)
    assert [name for name, e in found.items() if e.is_determined] == ["Ks", "Yxs"]
    assert found["a"].value * found["mu_max"].value == pytest.approx(0.42, rel=0.05)
    assert result.correlation[0, 3] < -0.999
    assert not found["b"].has_effect
    assert "b" not in result.changes()["parameters"]


def test_by_default_only_adapted_parameters_that_the_runs_tell_of_are_free():
    idle = 'gain = { value = 1, sd = "10%", adapt = true }\nKs = {'
    found, result = fitted(two_batches(4), free=(), text=MONOD.replace("Ks = {", idle))
    assert "mu_max" in found
    assert "gain" not in {own.name for own in result.problem.unknowns}


def test_a_bound_is_kept_and_reported():
    found, _ = fitted(two_batches(5), parameters={"mu_max": {"max": 0.35}})
    assert (found["mu_max"].value, found["mu_max"].bound) == (pytest.approx(0.35), "max")
    assert found["Yxs"].bound is None


def test_a_freed_start_value_is_found_for_each_run():
    random = np.random.default_rng(6)
    batches = [batch(random, start_s=start, noise=0) for start in (6, 15)]
    found, result = fitted(batches, free=(*FREE, "initial.S"), options={"exact_start": True})
    pairs = zip(result.problem.unknowns[3:], result.coordinates[3:], strict=True)
    assert [own.value(at) for own, at in pairs] == pytest.approx([6, 15], rel=0.01)
    assert found["Yxs"].value == pytest.approx(0.45, rel=0.01)


def test_a_harvest_is_not_taken_for_a_change_in_the_culture():
    online, lab = batch(np.random.default_rng(7), feed=0, noise=0)
    online.loc[online.time_h > 2, "CER"] /= 2
    found, _ = fitted([(online, lab)], events=[Event(1, int(ms(2)), "harvest", 0.25, {})])
    assert {name: e.value for name, e in found.items()} == pytest.approx(TRUTH, rel=0.01)


def test_an_unknown_feed_is_held_and_noted():
    online, lab = batch(np.random.default_rng(8), noise=0)
    online.loc[online.time_h.between(6, 7), "F_feed"] = np.nan
    found, result = fitted([(online, lab)])
    assert "F_feed is unknown for 1.08 h" in result.problem.parts[0].trajectory.notes[0]
    assert found["Yxs"].value == pytest.approx(0.45, rel=0.01)


def test_starts_that_grow_without_limit_are_passed_over():
    text = WALK.replace('x = "0"', 'x = "k * x"') + "[parameters]\nk = 1"
    hours = np.arange(0.0, 101, 10)
    tables = pd.DataFrame({"time_h": hours}), pd.DataFrame({"time_h": hours, "x": 10 * 1.1**hours})
    with pytest.raises(EstimationError, match="no finite values from any start"):
        fitted([tables], ["k"], text=text)
    found, _ = fitted([tables], ["k"], starts=4, text=text, parameters={"k": 0.4}, lab={"x": "1%"})
    assert found["k"].value == pytest.approx(np.log(1.1), rel=1e-3)


@pytest.mark.parametrize(
    ("free", "message"),
    [
        (["mu_mx"], "did you mean 'mu_max'"),
        (["X"], "its start value is initial.X"),
        (["initial.X"], "name one parameter or more"),
        (["S_feed"], "the runs set S_feed to different values"),
    ],
)
def test_what_cannot_be_fitted_is_refused(free, message):
    runs = [
        as_run(tables, parameters={"S_feed": value})
        for tables, value in zip(two_batches(0), (100, 200), strict=True)
    ]
    with pytest.raises(InputError, match=message):
        fit(runs, FitOptions(free))


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        (range(15, 22), "the last 7 of 22 values of lab.x, from 16 to 22 h, all high and in a row"),
        (range(4, 7), "In run, 3 of 22 values of lab.x, from 5 to 7 h, all high"),
        (range(0, 20, 4), "5 of the 22 values of lab.x were set aside"),
        ([3, 21], None),
    ],
)
def test_outliers_that_form_a_phase_or_are_many_are_told(wrong, said):
    lab = pd.DataFrame({"time_h": np.arange(1.0, 23), "x": 10.0})
    lab.loc[list(wrong), "x"] = 14.0
    text = (
        WALK.replace('x = "0"', 'x = "k"')
        + "[parameters]\nk = { value = 0, min = -0.01, max = 0.01 }"
    )
    found = fit([as_run((lab[["time_h"]], lab), text=text)], FitOptions(["k"], 1))
    assert [said in told for told in missed_phases(found)] == [True] * bool(said)
