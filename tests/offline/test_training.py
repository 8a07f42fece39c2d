"""From run folders through `train` to a hybrid filter."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import trapezoid
from sklearn.metrics.pairwise import rbf_kernel

import brothsense
from brothsense import RunTables
from brothsense.engine.settings import RunSettings, Tuning, settle
from brothsense.estimators.contract import DROPOUT, EXTRAPOLATED
from brothsense.models.kernels.formulas import Formulas
from brothsense.models.text.loading import parse_model
from brothsense.offline.regression_noise import LeftOut, raised_noise
from brothsense.offline.svr import Examples, cross_validate, fit_svr, predict
from brothsense_sim import SCENARIOS, simulate, write_run_folder
from tests.support.cli import brothsense_command
from tests.support.models import BUMP, MONOD, WALK
from tests.support.runs import estimate, settings_for


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folders = [tmp_path_factory.mktemp("ecoli") for _ in range(3)]
    for seed, folder in enumerate(folders):
        write_run_folder(simulate(SCENARIOS["ecoli"], seed), folder)
    return folders


@pytest.fixture(scope="module")
def trained(runs, tmp_path_factory):
    out = tmp_path_factory.mktemp("model") / "mine.toml"
    outcome = brothsense_command("train", "--model", "ecoli", "--run", *runs[:2], "--out", out)
    assert outcome.code == 0, outcome.err
    assert outcome.out.count("trained on the others") == 4
    assert "OUR keeps the regression it had" in outcome.err
    return out


def biomass_error(model, folder, **files):
    found, truth = brothsense.replay(model, **files), pd.read_csv(folder / "truth.csv")
    error = found.X - np.interp(found.time_h, truth.time_h, truth.X)
    return np.sqrt(np.mean(error**2)) / np.ptp(truth.X)


def test_a_trained_model_estimates_an_unseen_run_and_keeps_its_comments(trained, runs):
    assert biomass_error(trained, runs[2], run=runs[2]) < 0.05
    assert trained.read_text(encoding="utf-8").startswith("# E. coli making")


def test_rates_serve_as_well_as_totals(runs, tmp_path):
    rates = tmp_path / "online.csv"
    pd.read_csv(runs[2] / "truth.csv")[["time_h", "F_feed", "OUR", "CER"]].to_csv(
        rates, index=False
    )
    assert biomass_error("ecoli", runs[2], online=rates, lab=runs[2] / "lab.csv") < 0.05


def test_a_run_keeps_its_regression_when_the_files_are_gone(trained, tmp_path):
    copy = shutil.copytree(trained.parent, tmp_path / "copy")
    model = brothsense.load_model(copy / trained.name)
    stored = settle(model, {}, Tuning()).model_dump_json()
    shutil.rmtree(copy)
    assert RunSettings.model_validate_json(stored).model.regressions == model.regressions


def test_leaving_the_training_range_is_reported(runs, tmp_path):
    online = pd.read_csv(runs[2] / "online.csv")
    replay = ["replay", "--model", "ecoli", "--online", tmp_path / "o.csv", "--out", tmp_path / "e"]
    for factor in (0.9, 2):
        scaled = online.assign(cOUR=factor * online.cOUR, cCPR=factor * online.cCPR)
        scaled.to_csv(tmp_path / "o.csv", index=False)
        notes = brothsense_command(*replay).err
        assert ("cOUR is outside the range its regression was trained on" in notes) == (factor > 1)


def test_a_feature_out_of_range_is_reported_though_the_reading_is_not():
    online = {"F_feed": ([0], 0.0), "CER": (np.arange(5.0) / 4, 0.005)}
    for substrate, verdict in ((10, 0), (30, EXTRAPOLATED)):
        learned = {"CER": {"regression": BUMP, "sd": 0.05}}
        played = estimate(MONOD, online, channels=learned, initial={"S": substrate})
        assert played.archive.history("revised").verdict[-1, 0] == verdict


def test_compiled_code_gives_the_regressions_value():
    model = settings_for(MONOD, online={"CER": {"regression": BUMP, "expr": "0"}}).model
    scaled = np.array([[(0.7 - 0.75) / 0.5, (8 - 8.5) / 7]])
    kernels = rbf_kernel(scaled, BUMP["vectors"], gamma=2) @ BUMP["weights"]
    found = Formulas(model, model.outputs).at(np.array([0.5, 1.4, 8, 0.3]), np.zeros(1), 0)[0]
    assert found == pytest.approx((0.002 + scaled @ [0.01, -0.001] + kernels).item(), rel=1e-12)


def test_a_curve_is_learned_and_keeps_its_slope_far_outside():
    random = np.random.default_rng(0)
    runs = [
        Examples(x[:, None], x + 2 * np.sin(x) + random.normal(0, 0.05, 30), np.full(30, 0.05))
        for x in random.uniform(0, 8, (3, 30))
    ]
    choice, errors = cross_validate(runs)
    assert max(np.sqrt(np.mean(own**2)) for own in errors) < 0.15
    far = predict(fit_svr(Examples.pool(runs), choice, ["x"]), np.array([[50.0], [60.0]]))
    assert 5 < far[1] - far[0] < 15


def test_a_rate_is_summed_and_a_dropout_bridged():
    hours = np.arange(49) / 12
    rate = np.where((hours > 2) & (hours < 2.5), 0, 5 + hours)
    summed = {"probe": {"cumulative": True, "sd": 1e-3, "dropout": 0.15}}
    free = {"x": {"initial": 0, "drift": 10}}
    played = estimate(WALK, {"probe": (hours, rate)}, channels=summed, states=free)
    assert played["x"][-1] == pytest.approx(trapezoid(5 + hours, hours), abs=0.01)
    assert 0.5 * 0.5 / 2 <= played.sd("x")[-1] < 0.3  # the gap, and its ends taken for spikes
    assert played.archive.history("revised").verdict[27, 0] == DROPOUT


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ([], "two different runs or more"),
        (["--channel", "cour"], "did you mean 'cOUR'"),
        (["--feature", "X * W"], "feature: unknown name 'W'"),
        (["--feature", "Yxs"], "Yxs is the same in every sample"),
    ],
)
def test_bad_requests_are_named_and_write_nothing(runs, tmp_path, more, message):
    folders = runs[:2] if more else [runs[0], runs[0]]
    out = tmp_path / "mine.toml"
    outcome = brothsense_command(
        "train", "--model", "ecoli", "--run", *folders, "--out", out, *more
    )
    assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        ("{", "not valid JSON"),
        (json.dumps(BUMP | {"weights": []}), "one weight for each"),
        (json.dumps(BUMP).replace("X * V", "X * W"), "features: unknown name 'W'"),
    ],
    ids=["missing", "cut off", "weights", "feature"],
)
def test_a_bad_regression_file_is_named(tmp_path, content, message):
    (tmp_path / "m.toml").write_text(MONOD.replace("CER = {", 'CER = { regression = "r.json",'))
    if content:
        (tmp_path / "r.json").write_text(content)
    with pytest.raises(brothsense.InputError, match=message):
        brothsense.load_model(tmp_path / "m.toml")


def test_an_override_cannot_name_a_file():
    with pytest.raises(brothsense.InputError, match="only in a model file"):
        settings_for(MONOD, online={"CER": {"regression": "r.json"}})


def gained(gain, lab=None):
    """A run whose probe has a gain of its own."""
    hours = np.arange(13) / 2
    x = 10 + 0.1 * hours
    online = pd.DataFrame({"time_h": hours, "probe": gain * x})
    return RunTables(online, pd.DataFrame({"time_h": hours, "x": x if lab is None else lab}))


def test_the_noise_is_raised_to_the_lasting_error_on_runs_left_out():
    model = parse_model(WALK.replace("sd = 0.2", "sd = 0.01"))
    trained = brothsense.train(model, [gained(0.9), gained(1.0)], channel="probe")
    channel = trained.model.spec.online["probe"]
    assert channel.sd.absolute == pytest.approx(trained.scores.rmse.mean(), rel=0.01)
    assert channel.correlation == "6 h"
    last = brothsense.replay(trained.model, RunTables(gained(1.1).online)).iloc[-1]
    assert last.x_lo < 10.6 < last.x_hi


def test_noise_that_covers_the_errors_stays_and_scatter_does_not_last():
    channel, hours = parse_model(WALK).spec.online["probe"], np.arange(10.0)
    scatter = LeftOut(hours, np.full(10, 10.0), np.resize([0.1, -0.1], 10))
    assert raised_noise(channel, [scatter]) == {}
    assert raised_noise(channel, [scatter._replace(errors=5 * scatter.errors)]) == {"sd": 0.5}


def test_values_below_a_limit_are_learned_from_and_the_rest_is_accounted_for():
    lab = ["<0.2"] * 3 + [*range(1, 10), ">10"]
    with pytest.warns(UserWarning, match="samples were"):
        trained = brothsense.train(
            parse_model(WALK), [gained(1, lab), gained(2, lab)], channel="probe"
        )
    assert trained.scores["count"].tolist() == [12, 12]
    assert trained.features.low[0] == pytest.approx(0.1)
    assert trained.notes == [
        "probe: 6 samples were used with x at half of its detection limit",
        "probe: 2 samples were left out, as x is above the assay's range",
    ]
