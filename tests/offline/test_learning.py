"""Learning on a culture whose growth slows with its density, which the model does not know."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import brothsense
from brothsense.errors import InputError
from brothsense.models.text.editing import with_terms
from brothsense.models.text.loading import parse_model

GROWTH = """
name = "growth"
cycle = "1 h"
[states]
X = { unit = "g/L", initial = 1.0, sd = "5%", drift = "1%" }
[parameters]
mu = { value = 0.2, unit = "1/h", sd = "5%", drift = "1%", adapt = true }
[derivatives]
X = "mu * X"
[lab]
X = { expr = "X", unit = "g/L", sd = "3%" }
"""
HOURS = np.arange(1.0, 17)


def culture(random, slowing, start=1.0):
    mu = 0.3 * np.exp(random.normal(0, 0.03))
    solved = solve_ivp(
        lambda _, x: mu * np.exp(-slowing * x) * x, (0, 16), [start], t_eval=HOURS, rtol=1e-8
    )
    lab = pd.DataFrame({"time_h": HOURS, "X": solved.y[0] * random.normal(1, 0.03, len(HOURS))})
    return brothsense.RunTables(lab[["time_h"]], lab, initial={"X": start})


def campaigns(slowing, count=12):
    random = np.random.default_rng(0)
    return {f"c{k // 3}_R{k}": culture(random, slowing) for k in range(count)}


@pytest.fixture(scope="module")
def learned():
    return brothsense.learn(parse_model(GROWTH), campaigns(0.04))


def unaided(model, run):
    return brothsense.replay_result(model, run, lab_delay="99 h")


def test_what_the_equations_miss_is_learned(learned):
    assert list(learned.terms.index) == [("mu", "X")]
    [term], mu = learned.model.spec.learned["mu"], learned.parameters.now["mu"]
    for x in (2, 10, 25):
        assert mu * np.exp(term.exponent(x)) == pytest.approx(0.3 * np.exp(-0.04 * x), rel=0.06)
    assert "in 4 groups: c0, c1, c2, c3" in " ".join(str(learned).split())


def test_the_written_file_foretells_a_new_run_without_lab_values(learned, tmp_path):
    learned.save(tmp_path / "m.toml")
    run = culture(np.random.default_rng(1), 0.04)
    result = unaided(tmp_path / "m.toml", run)
    estimates = result.table.iloc[1:]
    assert estimates.X.to_numpy() == pytest.approx(run.lab.X.to_numpy(), rel=0.12)
    assert result.findings.empty


def test_beyond_its_experience_a_factor_fades_and_a_finding_says_so(learned):
    result = unaided(learned.model, culture(np.random.default_rng(1), 0.04, start=30.0))
    [finding] = result.findings.to_dict("records")
    assert (finding["kind"], finding["subject"]) == ("unexplained", "mu")
    assert "X has left the range" in finding["message"]
    growth = np.diff(np.log(result.table.X))
    assert growth[0] < 0.7 * learned.parameters.now["mu"]
    assert growth[-1] == pytest.approx(learned.parameters.now["mu"], rel=0.03)


def test_learning_again_replaces_the_terms(learned):
    assert not with_terms(learned.model, {}).spec.learned
    assert with_terms(learned.model, learned.model.spec.learned).text == learned.model.text


def test_nothing_is_added_to_a_model_that_is_right():
    result = brothsense.learn(parse_model(GROWTH), campaigns(0.0))
    assert result.terms.empty
    assert result.parameters.now["mu"] == pytest.approx(0.3, rel=0.03)


def test_two_runs_get_what_fit_and_tune_give():
    model, runs = parse_model(GROWTH), campaigns(0.04, count=2)
    expected = brothsense.tune(brothsense.fit(model, runs).model, runs).model
    assert brothsense.learn(model, runs).model.text == expected.text != model.text


def test_values_that_two_runs_cannot_tell_apart_stay_near_the_stated_ones():
    share = 'share = { value = 0.5, sd = "50%", adapt = true }\n[derivatives]\nX = "share * mu * X"'
    model = parse_model(GROWTH.replace('[derivatives]\nX = "mu * X"', share))
    runs = campaigns(0.0, count=2)
    fitted = brothsense.fit(model, runs).model.spec.parameters
    learned = brothsense.learn(model, runs).model.spec.parameters
    assert learned["share"].value * learned["mu"].value == pytest.approx(0.3, rel=0.05)
    assert learned["mu"].value < 0.23 < 0.3 < fitted["mu"].value


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ('nu = [{ by = "X", low = 0, high = 1, usual = 0.5 }]', "unknown parameter 'nu'"),
        ('mu = [{ by = "Y", low = 0, high = 1, usual = 0.5 }]', "unknown name 'Y'"),
        ('mu = [{ by = "X", low = 1, high = 1, usual = 1 }]', "must be below high"),
        ('mu = [{ by = "X; 1", low = 0, high = 1, usual = 1 }]', "is not allowed"),
    ],
)
def test_a_wrong_learned_table_is_refused(table, cause):
    with pytest.raises(InputError, match=cause):
        parse_model(f"{GROWTH}[learned]\n{table}")
