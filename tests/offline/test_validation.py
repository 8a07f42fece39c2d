"""Groups, thinned lab results, detection limits and the regression baseline."""

import numpy as np
import pandas as pd
import pytest

import brothsense
from brothsense import InputError, RunTables
from brothsense.models.text.loading import parse_model
from brothsense.offline.groups import group_of
from brothsense.offline.lab_schedule import parse_every
from brothsense.offline.notes import RunNote, summarise
from brothsense.offline.validation import folds, report
from brothsense.offline.validation.trials import BASELINE, HELD, OPEN_LOOP, Trial
from tests.support.cli import brothsense_command
from tests.support.models import WALK

MODEL = parse_model(WALK)
HOURS = np.arange(1.0, 8)
PLAIN = {"diagnosis": False}


def run(values, probe=None, **settings):
    online = pd.DataFrame({"time_h": np.arange(15) / 2})
    if probe is not None:
        online["probe"] = probe
    return RunTables(online, pd.DataFrame({"time_h": HOURS, "x": values}), set=settings)


def validate(runs, estimator="ukf", **options):
    return brothsense.validate(MODEL, runs, estimator=estimator, set=PLAIN, **options)


def said(result, method, every="1"):
    table = result.residuals
    return table[(table.method == method) & (table.lab_every == every)]


@pytest.mark.parametrize(
    ("name", "stated", "pattern", "group"),
    [
        ("036_R15", None, "(.*)_", "036"),
        ("old/036_R15", "x", r"^\d+", "036"),
        ("pilot", 7, "(.*)_", "7"),
        ("036_R15", None, None, None),
    ],
)
def test_a_group_comes_from_the_name_or_from_the_run(name, stated, pattern, group):
    assert group_of(name, stated, pattern) == group


@pytest.mark.parametrize(("pattern", "cause"), [("(.*)_", "finds no group"), ("*_", "regular")])
def test_a_pattern_that_does_not_work_is_refused(pattern, cause):
    with pytest.raises(InputError, match=cause):
        group_of("pilot", None, pattern)


@pytest.mark.parametrize("given", [0, "3rd", -1, 1.5, [], "", None, True])
def test_a_wrong_thinning_is_refused(given):
    with pytest.raises(InputError, match="--lab-every"):
        parse_every(given)


def test_a_group_learns_only_from_the_other_groups(monkeypatch):
    seen = []

    def learn_from(runs, *_):
        seen.append([own.name for own in runs])
        return folds.Made({})

    monkeypatch.setattr(folds, "learn_from", learn_from)
    runs = {"a_1": run(HOURS), "b_1": run(HOURS), "a_2": run(HOURS), "c": run(HOURS, group="b")}
    found = validate(runs, OPEN_LOOP, group="(.*)_")
    assert seen == [["b_1", "c"], ["a_1", "a_2"]]
    assert found.scores_by_group["count"]["a", OPEN_LOOP, "x"] == 14


def test_thinned_results_are_given_late_and_all_are_scored():
    values = 10 + 0.1 * HOURS
    found = validate([run(values)], lab_every="1,3,none", lab_delay="90 min")
    assert found.scores["count"].tolist() == [7] * 9
    held = [10, 10, 10.1, 10.1, 10.1, 10.4, 10.4]
    assert said(found, HELD, "3").estimate.tolist() == pytest.approx(held)
    assert said(found, "ukf", "none").estimate.tolist() == pytest.approx([10] * 7)
    given = RunTables(run(values).online, run(values).lab[::3])
    replayed = brothsense.replay(MODEL, given, lab_delay="90 min", set=PLAIN)
    assert found.estimates.query("lab_every == '3'").x.tolist() == pytest.approx(replayed.x)
    at_samples = np.interp(HOURS, replayed.time_h, replayed.x)
    assert said(found, "ukf", "3").estimate.tolist() == pytest.approx(at_samples)


def test_a_limit_is_scored_by_the_distance_to_it():
    limits = run(["<4", "<11", ">11.5", ">9", "10", "<4", "<4"])
    errors = np.array([6, 0, -1.5, 0, 0, 6, 6])
    rmse = np.sqrt(np.mean(errors**2))
    found = validate([limits], OPEN_LOOP)
    assert said(found, OPEN_LOOP).error.tolist() == pytest.approx(errors)
    assert found.scores.loc[OPEN_LOOP, "x"].tolist() == pytest.approx([7, rmse, 4 / 7])
    scores = brothsense.replay_result(MODEL, limits, estimator=OPEN_LOOP).scores
    assert scores.loc["x", ["count", "rmse"]].tolist() == pytest.approx([7, rmse])


def summed(rate, offset=0.0, **settings):
    """The analyte is the sum of the signal, of which the model knows nothing."""
    return run(rate * HOURS + offset, probe=rate, **settings)


def test_the_baseline_learns_from_sums():
    found = validate([summed(rate) for rate in (1, 2, 3, 4, 5)], OPEN_LOOP, lab_every="none")
    assert found.scores.rmse[BASELINE, "x"] < 0.02 * found.scores.rmse[OPEN_LOOP, "x"]


def test_the_baseline_has_not_seen_the_run_and_adds_the_last_residual():
    runs = {"a": summed(1), "b": summed(1), "off": summed(1, offset=5)}
    found = validate(runs, OPEN_LOOP, lab_every=[1, "none"])
    errors = {n: said(found, BASELINE, n).query("run == 'off'").error for n in ("1", "none")}
    assert errors["1"].tolist() == pytest.approx([-5] + [0] * 6, abs=0.05)
    assert errors["none"].tolist() == pytest.approx([-5] * 7, abs=0.05)


def test_the_baseline_does_without_a_signal_that_a_run_lacks():
    found = validate({"a": summed(1), "b": summed(1), "bare": run(HOURS)}, OPEN_LOOP)
    assert found.scores.loc[BASELINE, "x"].tolist()[:2] == pytest.approx([21, 0], abs=0.05)


def test_one_run_has_no_baseline_and_says_so():
    assert "There is no regression baseline for x" in repr(validate([run(HOURS)], OPEN_LOOP))


def test_notes_that_differ_only_in_numbers_are_told_once():
    texts = {"a": "skipped line 3: no time", "b": "skipped lines 4, 9: no time", "c": "other"}
    notes = [RunNote(name, f"{name}: {text}", text) for name, text in texts.items()]
    assert summarise(notes, 3) == [
        "in runs a, b, for example in a: skipped line 3: no time",
        "c: other",
    ]


def test_the_command_takes_a_configuration_with_another_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.toml").write_text(WALK.replace("initial = 10.0", "initial = 12.0"))
    (tmp_path / "c.toml").write_text(
        '[reactors.R1]\nmodel = "gone.toml"\ndiagnosis = false\nsignals.probe.column = "tag"\n'
    )
    folders = ["=1_a", "=1_b", "2_a", "2_b"]
    for name in folders:
        (tmp_path / name).mkdir()
        (tmp_path / name / "online.csv").write_text("time_h,tag\n1,13\n2,13\n")
        (tmp_path / name / "lab.csv").write_text(f"time_h,x,Lac{name[-1]}\n1,13,1\n2,13,1\n")
    outcome = brothsense_command(
        *("validate", "--config", "c.toml", "--model", "m.toml", "--run", *folders),
        *("--group", "(.*)_", "--estimator", "ukf", "--lab-every", "none"),
        *("--out", "e.csv", "--residuals", "r.csv", "--report", "v.html"),
    )
    assert outcome.err == "Note: in all 4 runs: lab.csv: ignored 'Laca', 'Lacb' (files.analytes)\n"
    estimates = pd.read_csv("e.csv").groupby("run", sort=False).x
    assert estimates.first().to_dict() == {"'=1_a": 12, "'=1_b": 12, "2_a": 12, "2_b": 12}
    assert estimates.last().tolist() == pytest.approx([13] * 4, abs=0.05)
    assert set(pd.read_csv("r.csv").method) == {"ukf", OPEN_LOOP, HELD, BASELINE}


@pytest.mark.parametrize(
    ("errors", "verdict"),
    [([1, -3, 1, 0], "is behind open-loop, but within chance"), ([3, -3, 3, 2], "does worse than")],
)
def test_a_small_lead_of_a_simpler_method_is_called_chance(errors, verdict):
    trials = [
        Trial("A", "A", "x", hour, 0.0, 0, method, 1, error)
        for method, own in {"ukf": errors, OPEN_LOOP: [2, 1, -2, 1]}.items()
        for hour, error in enumerate(own)
    ]
    found = folds.Validation(trials, {"A": ["A"]}, {}, [], False, False, [1], {}, {})
    (sentence,) = report._verdicts(found, "ukf", ["x"], 1)
    assert verdict in sentence
