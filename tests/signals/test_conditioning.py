import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import savgol_coeffs

from brothsense import InputError
from brothsense.engine.journal import MemoryJournal
from brothsense.signals.smoothing import fit_line
from tests.support.models import MONOD
from tests.support.runs import ms, series, settings_for

GAS = {"co2_out": {}, "o2_out": {}, "air": {"unit": "L/min"}}
SCALE = {"F_feed": {"kind": "weight", "unit": "g", "density": "1.25 kg/L"}}
TOTALISER = {"F_feed": {"kind": "total", "unit": "mL"}}
HOURS = np.arange(0, 2 * 720 + 1) / 720  # every 5 s
EDGES = ms(np.arange(0, 121) / 60)


def journal(**readings):
    return MemoryJournal({name: series(*given) for name, given in readings.items()})


def observed(signals, channel, **readings):
    return settings_for(MONOD, signals).conditioner.observe(journal(**readings), channel, EDGES)


def feed_rates(signals, hours, values):
    """In L/h, for each minute."""
    conditioner = settings_for(MONOD, signals).conditioner
    return conditioner.inputs(journal(F_feed=(hours, values)), EDGES[:-1], EDGES[1:])[:, 0]


@pytest.mark.parametrize("humidity", [0.0, 2.5])
def test_gas_rates_come_from_the_inert_balance(humidity):
    inflow, cer, our = 60 / 22.414, 0.09, 0.05
    outflow = (inflow + cer - our) / (1 - humidity / 100)
    readings = {
        "air": ([0], 1.0),
        "co2_out": (HOURS, 100 * (0.0004 * inflow + cer) / outflow),
        "o2_out": (HOURS, 100 * (0.2095 * inflow - our) / outflow),
    }
    signals = GAS | {"humidity": {"value": humidity}}
    assert observed(signals, "CER", **readings).values == pytest.approx(cer, rel=1e-10)
    assert observed(signals, "OUR", **readings).values == pytest.approx(our, rel=1e-10)


def test_without_oxygen_the_outflow_is_taken_to_equal_the_inflow():
    signals = {"co2_out": {"unit": "ppm"}, "air": {"value": 30, "molar_volume": "25 L/mol"}}
    assert observed(signals, "CER", co2_out=(HOURS, 10_400)).values == pytest.approx(0.012)
    assert np.isnan(observed(signals, "OUR", co2_out=(HOURS, 10_400)).weights).all()


@pytest.mark.parametrize("air", [0.0, np.nan])
def test_there_is_no_gas_rate_while_the_air_is_off_or_unknown(air):
    readings = {"air": ([0, 1.0001], [1, air]), "co2_out": (HOURS, 2.0), "o2_out": (HOURS, 19.0)}
    assert (observed(GAS, "CER", **readings).weights > 0).tolist() == [True] * 60 + [False] * 60


def test_the_line_fit_is_a_causal_savitzky_golay_filter():
    values = np.random.default_rng(0).normal(size=11)
    value, slope, _ = fit_line(np.arange(11) * 1000, values)
    assert value == pytest.approx(savgol_coeffs(11, 1, pos=10, use="dot") @ values)
    assert slope == pytest.approx(
        savgol_coeffs(11, 1, deriv=1, delta=1000, pos=10, use="dot") @ values
    )


def test_spikes_are_removed_and_units_converted():
    values = 100 + 10 * HOURS
    values[[100, 500, 501, 900]] = [900, 0, 0, -50]
    result = observed({"CER": {"unit": "mmol/h"}}, "CER", CER=(HOURS, values))
    assert result.values == pytest.approx(0.1 + 0.01 * result.times / 3_600_000)


def test_smoothing_lowers_the_noise_without_lagging():
    values = 1 + HOURS + np.random.default_rng(0).normal(0, 0.02, len(HOURS))
    plain, smooth = (
        observed({"CER": keys}, "CER", CER=(HOURS, values)) for keys in ({}, {"smooth": "15 min"})
    )
    truth = 1 + EDGES[1:] / 3_600_000
    assert np.std(smooth.values - truth) < 0.5 * np.std(plain.values - truth)
    assert abs(np.mean(smooth.values - truth)) < 0.002


def test_a_rate_is_held_and_averaged_exactly():
    rates = feed_rates({"F_feed": {"unit": "mL/h"}}, [0.5, 1 + 1 / 240], [10, 50])
    assert np.isnan(rates[:30]).all()
    assert rates[30:] == pytest.approx([0.01] * 30 + [0.04] + [0.05] * 59)


def weights(*changes):
    """A bottle that loses 50 g/h, with (start, end, grams) added over those hours."""
    noise = np.random.default_rng(0).normal(0, 0.03, len(HOURS))
    added = sum(np.interp(HOURS, [start, end], [0, grams]) for start, end, grams in changes)
    return np.round(800 - 50 * HOURS + added + noise, 1)


@pytest.mark.parametrize(
    "changes",
    [
        [],
        [(1, 1.001, 700)],
        [(1, 1.02, 700)],
        [(1, 1.001, -750), (1.01, 1.011, 1500)],
        [(1, 1.001, 40), (1.002, 1.003, -40)],
        [(1, 1.001, -8), (1.002, 1.003, 8)],
    ],
    ids=["steady", "refilled", "poured", "swapped", "leaned on", "lifted a little"],
)
def test_a_scale_gives_the_feed_rate_whatever_is_done_to_the_bottle(changes):
    assert feed_rates(SCALE, HOURS, weights(*changes))[6:] == pytest.approx(0.04, rel=0.05)


def test_a_totaliser_may_be_reset():
    assert feed_rates(TOTALISER, HOURS, 40 * HOURS % 33)[6:] == pytest.approx(0.04)


@pytest.mark.parametrize("every", [1, 12, 120])
def test_pulses_add_up_to_what_was_fed(every):
    fed = np.cumsum((HOURS % 0.25 > 0.2) & (HOURS < 1.5)) * 0.1
    rates = feed_rates(TOTALISER, HOURS[::every], fed[::every])
    assert np.nansum(rates) / 60 == pytest.approx(fed[-1] / 1000, rel=0.03)


@pytest.mark.parametrize("seconds", [1, 2, 10])
def test_a_coarse_counter_counts_however_often_it_is_read_but_not_a_leap(seconds):
    clock = np.arange(0, 7200, seconds)
    fed = np.minimum(clock // 300, 18) + 100.0 * (clock > 1000)
    assert np.nansum(feed_rates(TOTALISER, clock / 3600, fed)) / 60 == pytest.approx(
        0.018, rel=0.03
    )


def test_two_steps_in_one_millisecond_both_count():
    hours = (np.arange(120)[:, None] / 60 + [0, 1 / 3_600_000]).ravel()
    rates = feed_rates(TOTALISER, hours, 0.15 * np.clip(np.arange(240) - 21, 0, 120))
    # The slope through such pairs is a little low. Leaving out the second would lose half.
    assert np.nansum(rates) / 60 == pytest.approx(0.018, rel=0.05)


def test_a_silent_scale_means_an_unknown_rate_not_zero():
    present = (HOURS < 0.5) | (HOURS > 1.5)
    rates = feed_rates(SCALE, HOURS[present], weights()[present])
    assert np.isnan(rates[40:89]).all()
    assert rates[92:] == pytest.approx(0.04, rel=0.05)


@given(st.integers(0, 10**6), st.integers(1, 119), st.sampled_from([0.02, 0.2, 1]))
def test_results_depend_neither_on_batching_nor_on_the_future(seed, cut, density):
    random = np.random.default_rng(seed)

    def messy(values):
        values = np.where(
            random.random(len(HOURS)) < 0.03, random.choice([np.nan, 0, 50], len(HOURS)), values
        )
        kept = random.random(len(HOURS)) < density
        return HOURS[kept], values[kept]

    source = journal(
        F_feed=messy(weights()),
        co2_out=messy(2 + HOURS.round(0)),
        o2_out=messy(19 - HOURS),
        air=messy(1 + HOURS),
    )
    past = MemoryJournal(
        {name: s.where(s.times <= EDGES[cut]) for name, s in source.series.items()}
    )
    conditioner = settings_for(
        MONOD,
        GAS | SCALE | {"o2_out": {"smooth": "4 min"}},
        online={"CER": {"frozen_after": "9 min"}},
    ).conditioner

    def results(readings, edges):
        rates = conditioner.inputs(readings, edges[:-1], edges[1:]).T
        return np.vstack(
            [
                rates,
                *conditioner.observe(readings, "CER", edges),
                *conditioner.observe(readings, "OUR", edges),
            ]
        )

    in_two = np.hstack([results(past, EDGES[: cut + 1]), results(source, EDGES[cut:])])
    np.testing.assert_array_equal(in_two, results(source, EDGES))


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"F_fed": {}}, "did you mean 'F_feed'"),
        ({"F_feed": {"unit": "mol/h"}}, "signals.F_feed: 'mol/h' cannot be converted to 'L/h'"),
        ({"F_feed": {"unit": "blips"}}, "'blips' is not a known unit"),
        ({"F_feed": {"unit": "9**9**9"}}, "is not a known unit"),
        ({"F_feed": {"unit": "g/h"}}, "needs a density"),
        ({"F_feed": {"kind": "weight"}}, "needs the unit of the readings"),
        ({"F_feed": {"kind": "total", "unit": "L", "smooth": "0 s"}}, "smooth"),
        ({"CER": {"kind": "total", "unit": "mol"}}, "only for readings of the model's inputs"),
        ({"co2_out": {}}, "signals.air: is needed"),
    ],
)
def test_bad_signals_are_refused(signals, message):
    with pytest.raises(InputError, match=message):
        settings_for(MONOD, signals)
