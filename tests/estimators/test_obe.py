import numpy as np
import pytest

from brothsense import InputError, load_model
from brothsense.engine.events import Event
from brothsense.estimators.contract import ACCEPTED, CHANGE, FROZEN, OUTLIER, UNMATCHED
from tests.support.models import MONOD
from tests.support.runs import estimate, ms, settings_for

HEK = load_model("hek293").text
RATES = {"mu_R": 0.03, "mu_F": 0.01}
FROM_ZERO = {"initial_rates": dict.fromkeys(RATES, 0)}


def batch(hours):
    """A culture with constant rates, which the model's kinetics do not give."""
    grown = 0.18 * np.expm1(0.04 * hours)
    glucose = 21 - (1.7 * 0.75 + 8.5 * 0.25) * grown
    online = {"Glc_fia": (hours, glucose), "Lac_fia": (hours, 0.13 + 17 * 0.25 * grown)}
    return online | {"F_in": ([0], 0.0)}, 0.18 + grown


HOURS = np.arange(24 * 6 + 1) / 6


def run(online, options=None, **more):
    return estimate(HEK, online, options={"obe": options or {}}, **{"cycle": "10 min"} | more)


def test_each_rate_has_its_own_double_pole_and_no_interval():
    online, biomass = batch(HOURS)
    played = run(online, FROM_ZERO | {"omega": {"mu_R": 0.5, "mu_F": 2}})
    for (name, rate), pole in zip(RATES.items(), (0.25, 1), strict=True):
        response = 1 - (1 + pole * HOURS) * np.exp(-pole * HOURS)
        assert played[name] / rate == pytest.approx(response, abs=0.08)
        assert np.isnan(played[f"{name}_lo"]).all()
    assert played["X"][-1] == pytest.approx(biomass[-1], rel=0.01)


def test_no_parameter_is_passed_off_as_estimated():
    assert "mu_max_R" in settings_for(HEK, estimator="ukf").model.adapted
    assert not settings_for(HEK).model.adapted
    with pytest.raises(InputError, match="and no parameters"):
        settings_for(HEK, adapt=["k1"])


def test_a_damping_factor_gives_its_overshoot():
    played = run(batch(HOURS)[0], FROM_ZERO | {"omega": 2, "damping": 0.5})
    assert played["mu_R"].max() / 0.03 == pytest.approx(1 + np.exp(-np.pi / np.sqrt(3)), abs=0.02)


@pytest.mark.parametrize("tuning", ["decoupled", "classical"])
def test_it_is_stable_when_a_cycle_is_far_longer_than_its_time_constant(tuning):
    played = run(batch(np.arange(0, 61, 6.0))[0], {"omega": 100, "tuning": tuning}, cycle="6 h")
    assert [played[name][-1] for name in RATES] == pytest.approx([*RATES.values()], rel=0.01)


def test_channels_may_be_read_at_different_times():
    online = batch(HOURS)[0] | {"Lac_fia": batch(HOURS[::6] + 0.07)[0]["Lac_fia"]}
    played = run(online)
    assert played.at(24, "mu_F") == pytest.approx(0.01, rel=0.05)
    assert played.at(24, "mu_R") == pytest.approx(0.03, rel=0.05)
    assert np.nanmax(played.archive.history("revised").verdict) == ACCEPTED


def test_a_missing_channel_is_reported_and_the_rates_are_held():
    online = batch(HOURS)[0] | {"Lac_fia": batch(HOURS[:73])[0]["Lac_fia"]}
    played = run(online)
    assert played.at(24, "mu_R") == played.at(12, "mu_R")
    assert (played.archive.history("revised").verdict[90:, 0] == UNMATCHED).all()


def test_a_spike_and_a_frozen_sensor_are_ignored():
    online, clean = batch(HOURS)[0], run(batch(HOURS)[0])
    online["Glc_fia"][1][100] = 200
    online["Lac_fia"][1][110:120] = online["Lac_fia"][1][110]
    played = run(online, channels={"Lac_fia": {"frozen_after": "15 min"}})
    verdicts = played.archive.history("revised").verdict
    assert (verdicts[100, 0], verdicts[115, 1]) == (OUTLIER, FROZEN)
    assert played["X"] == pytest.approx(clean["X"], rel=0.03)


def test_a_bolus_is_not_read_as_a_reaction_and_an_unknown_feed_is_held():
    online = batch(HOURS)[0] | {"F_in": ([0, 5], [0, np.nan])}
    online["Glc_fia"][1][HOURS > 12.05] += 5
    played = run(online, events=[Event(1, int(ms(12.05)), "bolus", 0, {"Glc": 5 * 19})])
    assert played["mu_R"][66:] == pytest.approx(0.03, rel=0.03)


def test_lab_values_mend_a_wrong_start_but_a_wild_one_does_not_count():
    online, biomass = batch(HOURS)
    lab = [(6, {"X": biomass[36]}), (8, {"X": "<5"}), (10, {"X": 300}), (12, {"X": biomass[72]})]
    played = run(online, lab=lab, initial={"X": 0.3})
    assert played.verdicts == [ACCEPTED, ACCEPTED, OUTLIER, ACCEPTED]
    assert played["X"][-1] == pytest.approx(biomass[-1], rel=0.02)
    assert run(online, lab=[(6, {"X": 0.7}), (7, {"X": 0.7})]).verdicts == [OUTLIER, CHANGE]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (MONOD, {}, r"needs the model's \[reactions\]"),
        (HEK.replace('expr = "Lac"', 'expr = "2 * Lac"'), {}, "the 2 reactions apart; those of"),
        (HEK.replace('Lac = "k5" }', 'Lac = "k4" }'), {}, "mu_F: derivatives.Lac does not change"),
        (HEK.replace('Lac = "k5" }', 'Lac = "X" }'), {}, "yields.Lac: unknown parameter 'X'"),
        (HEK, {"omega": {"mu_r": 1}}, "did you mean 'mu_R'"),
    ],
    ids=["no reactions", "too few channels", "wrong yield", "varying yield", "misspelt rate"],
)
def test_what_is_missing_is_said_before_a_run_starts(text, options, message):
    with pytest.raises(InputError, match=message):
        settings_for(text, estimator="obe", options={"obe": options})
