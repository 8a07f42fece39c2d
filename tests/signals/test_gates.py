from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brothsense import InputError
from brothsense.engine.findings import finding_records
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.recording import play
from brothsense.signals.exclusions import Exclusion
from tests.support.models import GAS_DRIVEN, MONOD, WALK
from tests.support.runs import ms, recording_of, series, settings_for

MINUTES = np.arange(361)
HOURS, EDGES = MINUTES / 60, ms(MINUTES / 60)
VALVE = np.where(MINUTES % 20 < 10, 1.0, 2.0)
TURNS = {"signal": "valve", "open_at": 1, "settle": "2 min"}


def journal(**readings):
    return MemoryJournal({name: series(*own) for name, own in readings.items()})


def minutes_used(gate, **gates):
    signals = {"probe": {"gate": gate}} | {name: {} for name in gates}
    source = journal(probe=(HOURS, 10.0), **gates)
    seen = settings_for(WALK, signals).conditioner.observe(source, "probe", EDGES)
    return MINUTES[1:][seen.weights > 0].tolist()


@pytest.mark.parametrize("every", [1, 10], ids=["logged always", "logged on change"])
def test_only_settled_readings_of_the_own_turn_are_used(every):
    used = minutes_used(TURNS, valve=(HOURS[::every], VALVE[::every]))
    assert used == [m for m in MINUTES if 2 <= m % 20 < 10]


def test_a_gate_is_shut_while_it_is_unknown_and_settles_again_after_that():
    used = minutes_used(TURNS, valve=([1, 2, 3], [1, np.nan, 1]))
    assert used == [*range(62, 120), *range(182, 361)]


def test_all_gates_must_be_open():
    gates = [{"signal": "valve", "open_at": [1, 3]}, {"signal": "busy", "open_at": False}, "ready"]
    used = minutes_used(
        gates, valve=([0, 1, 2], [1, 2, 3]), busy=([0, 3, 4], [0, 1, 0]), ready=([0, 5], [7, 0])
    )
    assert used == [*range(1, 60), *range(120, 180), *range(240, 300)]


def test_one_analyser_may_read_the_inlet_at_another_position():
    signals = {
        "co2_out": {"gate": TURNS},
        "co2_in": {"gate": TURNS | {"open_at": 2}},
        "air": {"value": 22.414},
        "valve": {},
    }
    shown = HOURS, np.where(VALVE == 1, 3.0, 1.0)
    source = journal(co2_out=shown, co2_in=shown, valve=(HOURS, VALVE))
    seen = settings_for(MONOD, signals).conditioner.observe(source, "CER", EDGES)
    assert seen.values[seen.weights > 0] == pytest.approx([0.02] * 8 * 17)


def findings(valve, read=slice(None), exclusions=(), **keys):
    run = settings_for(WALK, {"probe": {"gate": TURNS | keys}, "valve": {}}, diagnosis=False)
    online = {"probe": (HOURS[read], 10.0), "valve": (HOURS, valve)}
    recording = replace(recording_of(run, online, until=6), exclusions=exclusions)
    return finding_records(run, play(run, recording).history("revised"))


def test_the_wait_for_a_turn_is_no_finding():
    eight_reactors = MINUTES // 10 % 8 + 1
    assert findings(eight_reactors, read=eight_reactors == 1) == []


def test_an_analyser_that_does_not_come_back_is_a_finding_until_it_does():
    stuck = np.where((HOURS > 1) & (HOURS < 5), 2, VALVE)
    (found,) = findings(stuck)
    assert found[:5] == ("sensor", "probe", *map(pytest.approx, [49 / 60, 170 / 60, 305 / 60]))
    assert "longest_wait" in found.message
    assert findings(stuck, longest_wait="5 h") == []
    assert findings(stuck, exclusions=[Exclusion("probe", ms(2), ms(4))]) == []


def test_silence_while_the_gate_is_open_is_found_sooner():
    (found,) = findings(1.0, read=HOURS <= 1)
    assert (found.onset_h, found.raised_h, found.cleared_h) == (1, 1.25, None)
    assert "its gate is open" in found.message


def test_oxygen_that_only_corrects_the_outflow_is_missed_too():
    signals = {"co2_out": {"gate": TURNS}, "o2_out": {"gate": TURNS}, "air": {"value": 30}}
    source = journal(co2_out=(HOURS, 2.0), o2_out=(HOURS[:60], 19.0), valve=(HOURS, VALVE))
    lapses = settings_for(GAS_DRIVEN, signals | {"valve": {}}).conditioner.lapses(source, EDGES)
    assert [own[:2] for own in lapses if not np.isnan(own.since).all()] == [("o2_out", "no turn")]


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 359), st.sampled_from([0.1, 1]))
def test_results_depend_neither_on_batching_nor_on_the_future(seed, cut, density):
    random = np.random.default_rng(seed)

    def messy(values):
        values = np.where(random.random(len(HOURS)) < 0.02, random.choice([np.nan, 9]), values)
        kept = random.random(len(HOURS)) < density
        return HOURS[kept], values[kept]

    co2 = random.normal(2, 0.02, len(HOURS))
    first, stop = np.sort(random.integers(0, 360, 2))
    co2[first:stop] = random.choice([co2[first], 0.0])
    valve = np.repeat(random.choice([1, 1, 2], 19), 19)
    source = journal(co2_out=messy(co2), air=messy(1 + HOURS), valve=messy(valve))
    past = MemoryJournal({n: s.where(s.times <= EDGES[cut]) for n, s in source.series.items()})
    gate = TURNS | {"longest_wait": "30 min"}
    signals = {"air": {}} | (
        {"co2_out": {"gate": gate}, "valve": {}} if seed % 3 else {"co2_out": {}}
    )
    exclusions = [Exclusion("co2_out", *np.sort(random.choice(EDGES, 2)).tolist())][: seed % 2]
    as_channel, as_input = (settings_for(own, signals).conditioner for own in (MONOD, GAS_DRIVEN))

    def results(readings, edges):
        splits = np.concatenate([*as_input.input_edges(readings, *edges[[0, -1]], exclusions)])
        return np.vstack(
            [
                *as_channel.observe(readings, "CER", edges, exclusions),
                as_input.inputs(readings, edges[:-1], edges[1:], exclusions).T,
                np.diff(splits.searchsorted(edges, "right")),
                *(lapse.since for lapse in as_input.lapses(readings, edges[1:], exclusions)),
            ]
        )

    in_two = np.hstack([results(past, EDGES[: cut + 1]), results(source, EDGES[cut:])])
    np.testing.assert_array_equal(in_two, results(source, EDGES))


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"CER": {"gate": "valve"}}, "its gate 'valve' must be listed among the signals"),
        ({"CER": {"gate": "valve"}, "vlave": {}}, "did you mean 'valve'"),
        ({"CER": {"gate": "CER"}}, "must have neither a `gate`"),
        ({"CER": {"gate": "valve"}, "OUR": {}, "valve": {}}, "OUR: has no `gate`, while CER has"),
        ({"F_feed": {"gate": "valve"}, "valve": {}}, "only for measurements"),
    ],
)
def test_bad_gates_are_refused(signals, message):
    with pytest.raises(InputError, match=message):
        settings_for(MONOD, signals)


def test_a_gate_is_needed_only_while_its_signals_are():
    signals = {"co2_out": {"gate": "valve"}, "o2_out": {"gate": []}, "air": {}, "valve": {}}
    conditioner = settings_for(MONOD, signals).conditioner
    assert "valve" not in conditioner.unneeded(["OUR"])
    assert "valve" in conditioner.unneeded(["co2_out"])
