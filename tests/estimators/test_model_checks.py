"""Empty substrates, roots at zero and switching times, in every estimator."""

import numpy as np
import pytest

import brothsense
from brothsense.engine.archive import Checkpoint, MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.forecast import forecast
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.ramps import Ramp
from brothsense.engine.recording import play
from brothsense.errors import EstimationError
from brothsense.models.kernels.switching.parameters import (
    parameters_without_slope,
    switching_parameters,
)
from brothsense.models.text.loading import parse_model
from tests.support.runs import estimate, settings_for
from tests.support.simulated import simulated
from tests.support.switched import UPTAKE

UNLIMITED = UPTAKE.replace("q * step(S - floor) * step(t - t_on)", "q")
DECLARED = UNLIMITED + '[reactions]\nr = { per = "1", yields = { S = -1, P = 1 } }'
ROOTS = """
name = "roots"
cycle = "6 min"
[states]
J = { initial = 0 }
P = { initial = 0, drift = "1%" }
[inputs]
F = {}
[expressions]
r = "0.3 * J"
hill = { expr = "1 / (1 + (0.5 / P) ^ 1.5)", publish = true }
[derivatives]
J = "F - 0.5 * J"
P = "r - 0.05 * sqrt(P)"
[reactions]
r = { per = "1", yields = { P = 1 } }
[online]
probe = { expr = "P", sd = 0.05 }
"""
EVERY = [("open-loop", False), ("fho", False), ("mhe", False)]
EVERY += [(name, diagnosis) for name in ("ukf", "ekf", "pf") for diagnosis in (False, True)]
FEED = {"F": ([0, 8, 12], [0, 0.5, 0.5])}
OPEN = {"estimator": "open-loop"}
HOURS = np.arange(121) / 10
UNCERTAIN = {"q": {"adapt": True, "sd": "10%"}}
SWITCH_TIME = {
    "initial": {"S": 100},
    "parameters": {
        "t_on": {"value": 4, "min": 1, "max": 10, "sd": 2, "adapt": True},
        "q": {"value": 0.4, "sd": "30%", "adapt": True},
    },
}
SWITCHED_AT_SIX = 0.5 * np.maximum(HOURS - 6, 0) + np.random.default_rng(0).normal(0, 0.03, 121)


def findings_of(run):
    return run.archive.history("revised").findings


def folder_with(path, probe):
    rows = "".join(f"{hour},{value}\n" for hour, value in zip(HOURS, probe, strict=True))
    (path / "online.csv").write_text("time_h,probe\n" + rows)
    return path


@pytest.mark.parametrize(("name", "diagnosis"), EVERY)
def test_a_state_consumed_at_its_bound_is_named_with_its_formula(name, diagnosis):
    tuning = {"estimator": name, "diagnosis": diagnosis, "particles": 200}
    run = estimate(UNLIMITED, FEED, until=12, parameters=UNCERTAIN, **tuning)
    assert not any(findings_of(run)[:48])
    assert all(findings_of(run)[56:])
    (finding,) = findings_of(run)[-1]
    assert (finding.subject, finding.onset_h) == ("S", pytest.approx(5, abs=1))  # as q is known
    assert 'still consumed by derivatives.S = "F - r"' in finding.message


@pytest.mark.parametrize(("name", "diagnosis"), EVERY)
def test_an_uncertain_uptake_that_stops_makes_no_more_than_was_given(name, diagnosis):
    tuning = {"estimator": name, "diagnosis": diagnosis, "particles": 200}
    run = estimate(UPTAKE, FEED, until=12, parameters=UNCERTAIN, **tuning)
    assert run["P"][-1] == pytest.approx(12, abs=0.05)
    assert not any(findings_of(run))


def test_the_finding_stands_until_a_lab_result_after_the_state_is_free():
    feed = {"F": ([0, 6, 12], [0, 3, 3])}
    lab = [(5.5, {"P": 10}), (9, {"P": 16})]
    stands = [bool(own) for own in findings_of(estimate(UNLIMITED, feed, lab, until=12, **OPEN))]
    assert all(stands[52:90])
    assert not any(stands[90:])


def test_a_declared_reaction_stops_with_its_substrate():
    run = estimate(DECLARED, FEED, until=12, **OPEN)
    assert (run["P"][-1], run["r"][-1]) == pytest.approx((12, 0.5))
    assert not any(findings_of(run))


def test_a_checkpoint_from_before_the_check_still_serves():
    settings = settings_for(UNLIMITED)
    cycle, state = Engine(settings, MemoryJournal(), MemoryArchive()).peek(30)
    del state["held_states"]
    archive = MemoryArchive(Checkpoint(cycle, state))
    engine = Engine(settings, MemoryJournal(), archive)
    engine.advance(70)
    assert engine.position.state["held_states"][-1].tolist() == [-1, 0]


@pytest.mark.parametrize(("name", "diagnosis"), [("ukf", True), ("pf", False)])
def test_the_catalogues_glucose_near_zero_is_not_reported(name, diagnosis):
    settings, recording, _ = simulated(
        "ecoli", 3, estimator=name, diagnosis=diagnosis, particles=300
    )
    findings = play(settings, recording).history("published").findings
    assert not [f for own in findings for f in own if "is held at" in f.message]


def test_fit_and_observe_name_a_held_state(tmp_path):
    model, run = parse_model(UNLIMITED), folder_with(tmp_path, 2 * HOURS)
    for job in (
        lambda: brothsense.fit(model, [run], free="q", starts=1),
        lambda: brothsense.observe(model, run),
    ):
        with pytest.warns(Warning, match="S is held at its lower bound"):
            job()


@pytest.mark.parametrize(("name", "diagnosis"), EVERY)
def test_roots_and_powers_start_from_zero(name, diagnosis):
    feed = {"F": ([0, 4, 6], [0, 2, 2])}
    run = estimate(ROOTS, feed, until=6, estimator=name, diagnosis=diagnosis, particles=200)
    assert run["P"][-1] == pytest.approx(0.835, abs=0.003)


@pytest.mark.parametrize(("name", "diagnosis"), EVERY)
@pytest.mark.parametrize(("rate", "end"), [("q * (1 - P / 6) ^ floor", 6), ("q * sqrt(S - 3)", 7)])
def test_a_root_that_slows_its_own_state_ends_at_zero(rate, end, name, diagnosis):
    text = UNLIMITED.replace('"q"', f'"{rate}"')
    parameters = UNCERTAIN | {"floor": {"value": 0.5, "adapt": True, "sd": "10%"}}
    tuning = {"estimator": name, "diagnosis": diagnosis, "particles": 200, "cycle": "30 min"}
    run = estimate(text, until=12, parameters=parameters, **tuning)
    assert run["P"][-1] == pytest.approx(end, rel=0.02)
    assert run["P"] + run["S"] == pytest.approx(10, rel=0.01)
    assert run["r"][-1] == pytest.approx(0, abs=0.05)


@pytest.mark.parametrize("rate", ["sqrt(P - 1)", "sqrt(1 - t)"])
def test_another_root_of_a_negative_number_is_an_error(rate):
    with pytest.raises(EstimationError, match="root or logarithm of a negative"):
        estimate(UNLIMITED.replace('"q"', f'"{rate}"'), until=2, **OPEN)


def test_a_whole_power_keeps_its_negative_base():
    text = UNLIMITED.replace('"q"', '"(1 - P) ^ q + F"')
    run = estimate(text, {"F": ([0], 1)}, until=12, parameters={"q": 1}, **OPEN)
    assert run["P"][-1] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("name", ["obe", "fho", "mhe", "ekf"])
def test_a_short_dose_in_a_phase_arrives_in_the_other_estimators(name):
    dose = "60 * step(t_fed - 1.37) * step(1.37 + 1 / 60 - t_fed) + 0.5 * fed"
    text = DECLARED.replace("F - r", f"{dose} - r") + "\n[phases]\nbatch = {}\nfed = {}"
    sensor = brothsense.Sensor(
        parse_model(text), estimator=name, set={"cycle": "1 h", "parameters.q": 0.1}
    )
    sensor.add_event("phase", 2.5, phase="fed")
    for hour in range(7):
        sensor.add_readings({"probe": 0.1 * hour}, at=hour)
    values = sensor.estimate().values
    assert values["S"].value + values["P"].value == pytest.approx(10 + 1 + 0.5 * 3.5)


def test_the_observer_takes_a_root_of_a_state_that_noise_has_made_negative():
    probe = {"F": ([0, 12], [0, 0]), "probe": (HOURS, 0.02 * (-1) ** np.arange(121) - 0.01)}
    run = estimate(ROOTS, probe, until=12, estimator="obe")
    assert run["P"] == pytest.approx(0, abs=0.05)
    assert np.isfinite(run["hill"]).all()


@pytest.mark.parametrize(("name", "diagnosis"), EVERY[1:])
def test_a_switching_time_is_adapted_or_the_estimator_says_that_it_cannot(name, diagnosis):
    tuning = {"estimator": name, "diagnosis": diagnosis, "particles": 500} | SWITCH_TIME
    run = estimate(UPTAKE, {"probe": (HOURS, SWITCHED_AT_SIX)}, until=12, **tuning)
    says = [any("cannot adapt t_on" in f.message for f in own) for own in findings_of(run)]
    assert says == [name in ("ekf", "fho", "mhe")] * len(says)
    if name != "ekf":
        assert 4 < run["t_on_lo"][-1] < 6 < run["t_on_hi"][-1] < 8
        assert run["q"][-1] == pytest.approx(0.5, abs=0.01)


def test_fit_finds_a_switching_time_and_observe_agrees(tmp_path):
    model, run = parse_model(UPTAKE), folder_with(tmp_path, SWITCHED_AT_SIX)
    fitted = brothsense.fit(model, [run], set=SWITCH_TIME, starts=1).parameters
    assert fitted.loc["t_on", "value"] == pytest.approx(6, abs=0.05)
    verdicts = brothsense.observe(model, run, set=SWITCH_TIME).verdicts
    assert verdicts.loc["t_on", "verdict"] == "observable"


@pytest.mark.parametrize(
    ("rate", "probe", "switching", "without_slope"),
    [
        ("q * max(t - t_on, 0)", "P", ["t_on"], []),
        ("min(q * exp(floor * t), t_on)", "P", [], []),
        ("q * step(S - floor)", "P + step(t - t_on)", ["floor", "t_on"], ["t_on"]),
        ("q * step(F - floor) * step(q * S - 1)", "P", ["floor"], ["floor"]),
    ],
)
def test_which_parameters_set_a_switch(rate, probe, switching, without_slope):
    text = UNLIMITED.replace('"q"', f'"{rate}"').replace('"P", sd = 0.03', f'"{probe}", sd = 1')
    assert switching_parameters(parse_model(text)) == switching
    assert parameters_without_slope(parse_model(text)) == without_slope


@pytest.mark.parametrize(("text", "product", "notes"), [(UNLIMITED, 24, 1), (UPTAKE, 10, 0)])
def test_a_forecast_stops_at_an_empty_substrate_or_says_that_it_does_not(text, product, notes):
    settings = settings_for(text)
    position = Engine(settings, MemoryJournal(), MemoryArchive()).peek(0)
    ahead = forecast(settings, position, [Ramp(0.0)], 12)
    assert ahead.value[-1, 1] == pytest.approx(product)
    assert ["From about 5.0 h, S is held" in note for note in ahead.notes] == [True] * notes
