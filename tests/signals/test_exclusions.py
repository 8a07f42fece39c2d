from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brothsense.engine.journal import MemoryJournal
from brothsense.engine.planner import Planner
from brothsense.engine.recording import play
from brothsense.signals.exclusions import Exclusion
from tests.support.models import MONOD
from tests.support.runs import assert_same_rows, ms, recording_of, series, settings_for

HOURS = np.arange(241) / 60
EDGES = ms(np.arange(49) / 12)
NOISE = np.random.default_rng(0).normal(size=len(HOURS))
CER = 0.004 * np.exp(0.3 * HOURS) + 2e-4 * NOISE
GAS = {"co2_out": {}, "o2_out": {}, "air": {}}
GASES = {
    "co2_out": (HOURS, 1 + 0.01 * NOISE),
    "o2_out": (HOURS, 20.5 - 0.01 * NOISE),
    "air": ([0], 60.0),
}


def excluded(signal, start, end=None):
    return Exclusion(signal, int(ms(start)), None if end is None else int(ms(end)))


def journal(readings, exclusions=()):
    given = {name: series(*own) for name, own in readings.items()}
    return MemoryJournal(given, excluded=dict(enumerate(exclusions)))


def observed(channel, *exclusions, **readings):
    conditioner = settings_for(MONOD, GAS).conditioner
    found = conditioner.observe(journal(GASES | readings), channel, EDGES, exclusions)
    return np.where(np.isnan(found.weights), np.nan, found.values)


def feed(signal, readings, *exclusions, **tuning):
    conditioner = settings_for(MONOD, signal and {"F_feed": signal}, **tuning).conditioner
    source = journal({"F_feed": readings} if readings else {})
    return conditioner.inputs(source, EDGES[:-1], EDGES[1:], exclusions)[:, 0]


def missing(values):
    """The cycles without a value; twelve make an hour."""
    return np.flatnonzero(np.isnan(values)).tolist()


@pytest.mark.parametrize("channel", [{}, {"cumulative": True}, {"frozen_after": "10 min"}])
def test_a_channel_is_estimated_as_if_its_excluded_readings_had_never_been_made(channel):
    settings = settings_for(MONOD, {"CER": {"smooth": "15 min"}}, online={"CER": channel})
    spans = [(0.5, 0.6), (1, 1.5), (1.2, 1.3), (1.4, 2), (2.04, 2.2), (3.5, None)]
    bad = np.any([(start <= HOURS) & ((end or 9) >= HOURS) for start, end in spans], axis=0)
    values = np.where(HOURS == 37 / 60, 0.1, CER)  # a spike just after a span

    def revised(readings, exclusions=()):
        recording = recording_of(settings, {"CER": readings}, until=4)
        return play(settings, replace(recording, exclusions=exclusions)).history("revised")

    assert_same_rows(
        revised((HOURS, np.where(bad, 0.1, values)), [excluded("CER", *span) for span in spans]),
        revised((HOURS[~bad], values[~bad])),
    )


@pytest.mark.parametrize(
    ("signal", "lost"),
    [
        ("CER", ["CER"]),
        ("OUR", ["OUR"]),
        ("co2_out", ["CER", "OUR"]),
        ("o2_out", ["OUR"]),
        ("air", ["CER", "OUR"]),
    ],
)
def test_a_gas_signal_takes_the_rates_that_need_it_along(signal, lost):
    for channel in ("CER", "OUR"):
        rates = observed(channel, excluded(signal, 1.01, 2.01))
        assert missing(rates) == (list(range(12, 24)) if channel in lost else [])
        assert rates[26:].tolist() == observed(channel)[26:].tolist()


@pytest.mark.parametrize("signal", ["co2_out", "o2_out", "air"])
def test_no_excluded_gas_reading_reaches_either_rate(signal):
    hours = HOURS + 1 / 120  # between the readings of the other gases
    good = np.broadcast_to(GASES[signal][1], len(hours))
    bad = np.where((hours > 1) & (hours < 1.995), 5.0, good)
    for channel in ("CER", "OUR"):
        rates = [
            observed(channel, excluded(signal, 1, 1.995), **{signal: (hours, values)})
            for values in (good, bad)
        ]
        np.testing.assert_array_equal(*rates)


def test_without_its_oxygen_signal_cer_takes_the_outflow_to_equal_the_inflow():
    rates = observed("CER", excluded("o2_out", 0), co2_out=(HOURS, 1.04))
    assert rates == pytest.approx(0.01 * 60 / 22.414)


@pytest.mark.parametrize(
    ("signal", "readings"),
    [
        ({}, (HOURS, np.where((HOURS >= 1) & (HOURS < 2), 0.5, 0.01))),
        ({}, ([0], 0.01)),
        ({"value": 0.01}, None),
        ({"kind": "total", "unit": "mL"}, (HOURS, 10 * HOURS + 30 * np.clip(HOURS - 1, 0, 1))),
        ({"kind": "weight", "unit": "mL"}, (HOURS, 90 - 10 * HOURS - 5 * np.clip(HOURS - 1, 0, 1))),
    ],
)
def test_an_input_is_unknown_over_the_span_and_known_after_it(signal, readings):
    rates = feed(signal, readings, excluded("F_feed", 1, 2))
    assert missing(rates) == list(range(12, 24))
    assert np.delete(rates, missing(rates)) == pytest.approx(0.01)


def test_an_input_that_has_only_its_default_can_be_excluded():
    rates = feed(None, None, excluded("F_feed", 1, 2), inputs={"F_feed": {"default": 0.01}})
    assert missing(rates) == list(range(12, 24))


def test_a_rate_that_was_set_within_the_span_counts_once_it_has_stood_for_a_while():
    early, late = (
        feed({}, ([0, hour], [0.01, 0.02]), excluded("F_feed", 1, 2)) for hour in (1.5, 1.95)
    )
    assert (missing(early)[-1], missing(late)[-1]) == (23, 25)
    assert early[-1] == late[-1] == 0.02


def test_an_input_is_unknown_for_just_its_span_within_a_long_cycle():
    source = journal({"F_feed": ([0], 0.01)}, [excluded("F_feed", 1.25, 1.5)])
    steps = Planner(settings_for(MONOD, cycle="1 h"), source).plan(0, 3)
    assert steps.table[np.isnan(steps.inputs[:, 0])][["start", "end"]].tolist() == [(1.25, 1.5)]


@pytest.mark.parametrize("kind", [{}, {"kind": "total", "unit": "mL"}])
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["CER", "F_feed", *GAS]), st.integers(-9, 240), st.integers(0, 50)
        ),
        min_size=1,
        max_size=8,
    ),
    st.sampled_from([1, 3, 20]),
)
def test_steps_do_not_depend_on_batching_or_on_later_readings(kind, spans, every):
    settings = settings_for(MONOD, GAS | {"F_feed": kind, "co2_out": {"smooth": "8 min"}})
    exclusions = [
        excluded(name, start / 60, (start + length) / 60) for name, start, length in spans
    ]
    rising = HOURS[::every], (HOURS + 0.001 * NOISE)[::every] / 10
    whole = journal(GASES | {"F_feed": rising, "air": (rising[0], 60 + rising[1])}, exclusions)

    def live(cycle):
        so_far = {n: s.where(s.times <= EDGES[cycle]) for n, s in whole.series.items()}
        return Planner(settings, replace(whole, series=so_far)).plan(cycle, cycle)

    at_once, singly = Planner(settings, whole).plan(0, 48), [live(cycle) for cycle in range(49)]
    for part in ("observations", "inputs"):
        joined = np.concatenate([getattr(steps, part) for steps in singly])
        np.testing.assert_array_equal(joined, getattr(at_once, part))


def test_the_gas_signals_are_needed_until_both_rates_are_excluded():
    unneeded = settings_for(MONOD, GAS).conditioner.unneeded
    assert unneeded({"CER"}) == {"CER"}
    assert unneeded({"CER", "o2_out"}) >= {"co2_out", "air"}
    assert "F_feed" not in unneeded({"CER", "OUR"})
