import json

import numpy as np
import pytest
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression

from brothsense.config.loading import build_config
from brothsense.config.reactor import ReactorConfig
from brothsense.engine.settings import RunSettings
from brothsense.errors import InputError
from brothsense.models.text.noise import Noise
from brothsense.offline.calibration.choices import Choices
from brothsense.offline.calibration.samples import Reference, Source
from brothsense.offline.calibration.training import train
from brothsense.signals.calibration import Calibration, objection
from tests.support.spectra import AXIS, FOREIGN, calibration, source, spectra_of, walk_reactor

AMOUNTS = np.random.default_rng(5).uniform(0, 20, 24)
PLAIN = Choices(snv=False, derivative=0)


def trained(values, spectra, choices=PLAIN):
    return train("x", "g/L", AXIS, [source(values, spectra)], choices)


def setup_of(folder, reactor):
    return build_config({"reactors": {"R1": reactor}}, "plant.toml", folder).reactors["R1"]


def test_a_stored_calibration_predicts_as_scikit_learn_does():
    def prepared(spectra):
        cut = spectra[:, 5:51]
        scaled = (cut - cut.mean(axis=1, keepdims=True)) / cut.std(axis=1, keepdims=True)
        return savgol_filter(scaled, 7, 2, 1, axis=1)

    spectra, new = spectra_of(AMOUNTS), spectra_of([3, 12], seed=2)
    found = trained(AMOUNTS, spectra, Choices([(1010, 1100)], True, 1, 7, 3)).calibration
    stored = Calibration.model_validate_json(found.model_dump_json())
    expected = PLSRegression(3, scale=False).fit(prepared(spectra), AMOUNTS).predict(prepared(new))
    assert stored.predict(new).values == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("noise", "scale"), [(1e-4, 1), (0, 1), (1e-4, 1e-9), (1e-4, 1e6)])
def test_cross_validation_finds_the_two_solutes(noise, scale):
    found = trained(AMOUNTS, scale * spectra_of(AMOUNTS, noise=noise)).calibration
    new = found.predict(scale * spectra_of([3, 12], seed=2, noise=noise))
    assert len(found.components) == 2
    assert new.values == pytest.approx([3, 12], abs=0.02)
    assert new.usable(2).all()


def test_snv_is_chosen_where_the_path_length_varies():
    spectra = spectra_of(AMOUNTS) + 3 * FOREIGN
    spectra *= np.random.default_rng(3).uniform(0.7, 1.3, (len(spectra), 1))
    assert trained(AMOUNTS, spectra, Choices(derivative=0)).calibration.preprocessing.snv


def test_replicates_and_whole_runs_are_left_out_together():
    """The values have nothing to do with the spectra, so only a leak could predict them."""
    rng = np.random.default_rng(0)
    spectra = np.repeat(rng.normal(size=(24, len(AXIS))), 3, axis=0)
    references = [Reference("", v, 3 * i + np.arange(3)) for i, v in enumerate(AMOUNTS)]
    found = train("x", "", AXIS, [Source("run", spectra, None, references)], PLAIN)
    assert found.calibration.rmsecv > 0.8 * AMOUNTS.std()
    runs = [source([v] * 4, spectra[3 * i] + np.zeros((4, 1))) for i, v in enumerate(AMOUNTS[:6])]
    found = train("x", "", AXIS, runs, PLAIN)
    assert found.by_run
    assert found.calibration.rmsecv > 0.8 * AMOUNTS[:6].std()


def test_the_outlier_check_passes_good_spectra_and_tells_two_kinds_of_bad_ones():
    stored = calibration()
    good = stored.predict(spectra_of(np.linspace(0, 20, 500), seed=9))
    assert good.usable(2).all()
    assert good.usable(1).mean() > 0.95
    bad = spectra_of([10, 45, 10, 10], seed=9)
    bad[0] += 0.002 * FOREIGN
    bad[2, 30] = bad[3, 0] = np.nan
    found = stored.predict(bad)
    assert "features that the calibration has not seen" in objection(found, 0, 2)
    assert "outside what was calibrated" in objection(found, 1, 2)
    assert "not numbers" in objection(found, 2, 2)
    assert objection(found, 3, 2) is None  # that point is outside the range
    assert found.usable(0).tolist() == [True, True, False, True]


@pytest.mark.parametrize(
    ("values", "spectra", "choices", "message"),
    [
        (AMOUNTS[:5], spectra_of(AMOUNTS[:5]), PLAIN, "only 5 values of x"),
        (np.ones(24), spectra_of(AMOUNTS), PLAIN, "every value of x is 1"),
        (AMOUNTS, np.ones((24, len(AXIS))), PLAIN, "all the spectra are the same"),
        (AMOUNTS[:8], spectra_of(AMOUNTS[:8]), Choices(components=7), "at most 5"),
        (AMOUNTS, spectra_of(AMOUNTS), Choices([(10, 20)]), "reach from 1000 to 1118"),
        (AMOUNTS, spectra_of(AMOUNTS), Choices(window=8), "odd number"),
        (AMOUNTS, spectra_of(AMOUNTS), Choices(window=61), "wider than a range of 60"),
    ],
)
def test_what_cannot_be_calibrated_is_named(values, spectra, choices, message):
    with pytest.raises(InputError, match=message):
        trained(values, spectra, choices)


def test_a_configuration_and_a_run_hold_the_calibration_itself(tmp_path):
    reactor = walk_reactor(tmp_path, signal={"spectrum": "NIR"}, spectra={"NIR": {}})
    setup = setup_of(tmp_path, reactor)
    (tmp_path / "x.json").unlink()
    setup.config.signals["probe"].calibration.predict(spectra_of(1))
    config = ReactorConfig.model_validate_json(setup.config.model_dump_json())
    settings = RunSettings.model_validate_json(setup.settings().model_dump_json())
    assert config == setup.config
    assert settings.signals["probe"].calibration == calibration()
    assert list(settings.model.adapted) == ["probe_bias"]


def test_the_calibration_sets_a_floor_to_noise_and_bias_in_the_models_unit(tmp_path):
    stored = calibration(unit="mg/L", factor=1000).replace(rmsecv=1500.0)
    reactor = walk_reactor(tmp_path, stored)
    spec = setup_of(tmp_path, reactor).settings().model.spec
    assert (spec.online["probe"].sd, spec.parameters["probe_bias"].sd) == (Noise(1.5), Noise(3))
    tuned = setup_of(tmp_path, reactor | {"online": {"probe": 0.7}}).settings().model
    assert tuned.spec.online["probe"].sd == Noise(0.7)
    signals = {"Glc_nir": {"calibration": "x.json"}}
    yeast = setup_of(tmp_path, {"model": "yeast", "signals": signals}).model
    assert "Glc_nir_bias" not in yeast.adapted
    assert (yeast.adapted["nir_bias"].sd, yeast.adapted["nir_bias"].max) == (Noise(3), np.inf)
    assert yeast.spec.online["Glc_nir"].sd == Noise(1.5, 0.05)


@pytest.mark.parametrize(
    ("keys", "stored", "message"),
    [
        ({"signal": {"calibration": "y.json"}}, {}, "probe.calibration: .*y.json: cannot be read"),
        ({"signal": {"calibration": "walk.toml"}}, {}, "not valid JSON"),
        ({}, {"version": 2, "new": 1}, "is of version 2"),
        ({}, {"kind": "svr"}, "is not a calibration"),
        ({}, {"means": []}, "did you mean 'mean'"),
        ({}, {"mean": [1.0]}, "must each have 55 numbers"),
        ({}, {"unit": "mol/h"}, "signals.probe: .*mol/h"),
        ({"signal": {"unit": "mg/L"}}, {}, "remove `unit`"),
        ({"signal": {"spectrum": "NIRS"}, "spectra": {"NIR": {}}}, {}, "did you mean 'NIR'"),
        ({"signal": {"spectrum": "NIR"}, "spectra": {"NIR": {"length": 9}}}, {}, "for 60 points"),
        ({"alarms": {"ignore": ["prob"]}}, {}, "R1: alarms.ignore: .*did you mean 'probe'"),
    ],
)
def test_a_bad_configuration_names_its_cause(tmp_path, keys, stored, message):
    reactor = walk_reactor(tmp_path, **keys)
    (tmp_path / "x.json").write_text(json.dumps(calibration().model_dump() | stored))
    with pytest.raises(InputError, match=message):
        setup_of(tmp_path, reactor)
