"""What the papers found about observability, and exact answers for a random walk."""

import numpy as np
import pandas as pd
import pytest

from brothsense import load_model
from brothsense.engine.recording import Recording
from brothsense.errors import InputError
from brothsense.offline.observability.structure import unmeasured_parameters
from brothsense.offline.observability.survey import OBSERVABLE, UNOBSERVABLE, survey, typical
from brothsense.offline.past import Run, channel_names
from brothsense.offline.studies.runs import feed
from tests.support.batches import as_run
from tests.support.cli import brothsense_command
from tests.support.models import WALK


def planned(model, end, **feeds):
    recording = Recording({name: feed(rate, end) for name, rate in feeds.items()})
    return Run(model, recording, load_model(model))


def test_penicillin_needs_hplc_beside_the_off_gas():
    run = planned(
        "penicillin", 96, F_glc=lambda t: 0.009 + 4e-4 * t, F_pox=lambda t: 0.002 + 2e-5 * t
    )
    gas, both = (survey(run, ["CER", "OUR", *more]) for more in ([], ["PEN", "POX"]))
    print(*(f"\n{n}: {gas.verdicts[n]}, with HPLC {both.verdicts[n]}" for n in ("PEN", "POX")))
    assert gas.verdicts["PEN"].verdict == UNOBSERVABLE
    assert gas.verdicts["POX"].left > 0.8
    assert gas.verdicts["A1"].verdict == OBSERVABLE
    assert channel_names(run.model)[gas.gains[0].channel] in ("lab.PEN", "lab.POX")
    assert {both.verdicts[name].verdict for name in ("PEN", "POX", "mu_p")} == {OBSERVABLE}
    product = gas.trajectory.names.index("PEN")
    assert typical(both.sds)[product] < typical(gas.sds)[product] / 5


def test_hybridoma_substrates_show_in_biomass_lactate_and_ammonia():
    run = planned("hybridoma", 120, F_in=lambda t: 0.1 / 24 * (t > 35))
    found = survey(run, ["X_probe", "Lac_nir", "Amm_nir"])
    print(*(f"\n{name}: {found.verdicts[name]}" for name in ("Glc", "Gln")))
    assert found.split.hidden == ["Glc", "Gln"]
    assert {found.verdicts[name].verdict for name in ("Glc", "Gln")} == {OBSERVABLE}
    assert all(found.rank_test.full_rank)
    alone = survey(run, ["X_probe"])
    assert alone.verdicts["Lac"].verdict == UNOBSERVABLE
    assert alone.rank_test is None


def test_the_rank_is_short_where_a_hidden_state_moves_no_measured_one():
    run = planned("hybridoma", 20, F_in=lambda t: 0 * t)
    found = survey(run, ["X_probe", "Amm_nir"], hidden=["Gln", "Lac"])
    assert not any(found.rank_test.full_rank)


def test_a_random_walk_has_the_exact_answers():
    lab = pd.DataFrame({"time_h": [1.0, 2.0], "x": [10.0, 10.0]})
    run = as_run((pd.DataFrame({"time_h": [0.0]}), lab), text=WALK)
    found = survey(run)
    left = (1 + 2 * (2 / 0.1) ** 2) ** -0.5  # a fifth of 10, and two values with an sd of 0.1
    assert found.verdicts["x"] == (OBSERVABLE, 1.0, pytest.approx(left))
    assert found.sds_unaided[-1, 0] == pytest.approx(np.sqrt(1 + 2 * 0.1**2))
    assert found.sds[found.trajectory.hours == 1, 0] == pytest.approx((1 / 1.01 + 100) ** -0.5)
    with pytest.raises(InputError, match="did you mean 'probe'"):
        survey(run, ["prob"])


def test_parameters_that_no_channel_depends_on_are_found():
    yeast = load_model("yeast")
    assert unmeasured_parameters(yeast, ["CER", "base_total"]) == [
        "o2_gain",
        "probe_gain",
        "nir_bias",
    ]
    assert unmeasured_parameters(yeast, ["X_probe", "Glc_nir"]) == [
        "gas_recovery",
        "o2_gain",
        "base_per_X",
    ]
    assert unmeasured_parameters(yeast, ["co2_out", "o2_out"]) == [
        "probe_gain",
        "nir_bias",
        "base_per_X",
    ]
    assert unmeasured_parameters(yeast, yeast.spec.online) == []


def test_check_warns_of_them(tmp_path):
    config = '[reactors.R1]\nmodel = "yeast"\nadapt = ["Y_ox", "nir_bias"]\nsignals.CER = {}\n'
    (tmp_path / "plant.toml").write_text(config, encoding="utf-8")
    outcome = brothsense_command("check", tmp_path / "plant.toml")
    [warning] = [line.split() for line in outcome.out.splitlines() if "is adapted" in line]
    assert (outcome.code, warning[:3]) == (0, ["R1", "nir_bias", "warning"])
