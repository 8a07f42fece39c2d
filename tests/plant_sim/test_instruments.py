import numpy as np
import pytest

from brothsense_sim import SCENARIOS, simulate
from brothsense_sim.instruments import Error
from brothsense_sim.offgas import OffGas


def read_off_gas(time_h, cer, our, lag_h=0):
    # 22.414 L/min is 60 mol/h.
    analyser = OffGas(22.414, Error(), Error(), Error(), lag_h)
    truth = {"CER": np.full_like(time_h, cer), "OUR": np.full_like(time_h, our)}
    tags, _ = analyser.read(time_h, truth, np.random.default_rng(0))
    return {tag.name: tag.values for tag in tags}


def test_off_gas_follows_the_inert_balance():
    shown = {name: values[0] for name, values in read_off_gas(np.zeros(1), 3, 1).items()}
    # In: 0.024 mol/h CO2 and 12.57 mol/h O2 in 60. Out: 3.024 and 11.57 in 62.
    assert shown == pytest.approx(
        {"OffGasCO2": 302.4 / 62, "OffGasO2": 1157 / 62, "AirFlow": 22.414, "CER": 3, "OUR": 1}
    )


def test_a_lagging_analyser_starts_at_air_and_approaches_exponentially():
    time_h = np.linspace(0, 1, 11)
    shown = read_off_gas(time_h, 3, 3, lag_h=0.2)
    assert shown["OffGasCO2"] == pytest.approx(0.04 + 5 * (1 - np.exp(-time_h / 0.2)))


@pytest.mark.parametrize("readings", [11, 401])
def test_drift_depends_on_time_and_not_on_the_number_of_readings(readings):
    time_h, rng = np.linspace(0, 100, readings), np.random.default_rng(0)
    error = Error(offset_drift=0.03, gain_drift=0.02)
    last = [error.apply(time_h, np.full(readings, 2.0), rng)[-1] for _ in range(1000)]
    assert np.std(last) == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(("name", "feed"), [("penicillin", "F_glc"), ("yeast", "F_feed")])
def test_the_scale_loses_what_is_fed_and_is_refilled(name, feed):
    run = simulate(SCENARIOS[name])
    density = float(SCENARIOS[name].signals("R1")[feed]["density"].removesuffix(" kg/L"))
    steps = np.diff(run.tags["GlucoseScale"].values)
    refill = steps > 50
    assert refill.sum() == 1
    fed = np.trapezoid(run.truth[feed], run.time_h)
    assert -steps[~refill].sum() / 1000 / density == pytest.approx(fed, rel=2e-3)


def test_online_columns_are_near_the_truth_in_model_units():
    run = simulate(SCENARIOS["penicillin"])
    measures = {"X_probe": "X", "POX_nir": "POX"}
    assert set(run.online) == {"F_glc", "F_pox", "CER", "OUR", "X_probe", "POX_nir"}
    for name, column in run.online.items():
        assert column.mean() == pytest.approx(run.truth[measures.get(name, name)].mean(), rel=0.07)


@pytest.mark.parametrize(
    ("name", "own"),
    [("penicillin", {"F_glc", "F_pox", "POX_nir"}), ("yeast", {"F_feed", "Glc_nir"})],
)
def test_signals_name_existing_raw_tags_in_their_units(name, own):
    signals, tags = SCENARIOS[name].signals("B2"), simulate(SCENARIOS[name]).tags
    assert set(signals) == own | {"co2_out", "o2_out", "air", "X_probe"}
    for signal in signals.values():
        assert tags[signal["node"].removeprefix("nsu=urn:plant;s=B2.")].unit == signal["unit"]
