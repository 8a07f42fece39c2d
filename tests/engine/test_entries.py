import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brothsense import InputError
from brothsense.engine.events import make_event
from brothsense.engine.journal import MemoryJournal, Reread
from brothsense.engine.lab import LabValue, parse_lab_value
from brothsense.engine.thinning import keep_extremes
from brothsense.models.text.loading import parse_model
from brothsense.signals.series import Series
from tests.support.models import MONOD, WALK


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (3, LabValue((3.0,))),
        (" 3.5 ", LabValue((3.5,))),
        ([2, 1], LabValue((1.0, 2.0))),
        ("< 0.02", LabValue((0.02,), -1)),
        (["<0.02", "<0.05"], LabValue((0.02,), -1)),
        (["<0.02", 0.03], LabValue((0.01, 0.03))),
        ({"value": 500, "unit": "mg/L", "sd": 250}, LabValue((0.5,), 0, 0.25)),
        ({"value": ">500", "unit": "mg/L", "sd": "50%"}, LabValue((0.5,), 1, 0.25)),
    ],
)
def test_forms_of_a_lab_value(given, expected):
    assert parse_lab_value(given, "g/L") == expected


@pytest.mark.parametrize(
    "given",
    [
        None,
        True,
        "high",
        "nan",
        float("inf"),
        10**400,
        [],
        [[1]],
        "<",
        {"value": 1, "sd": -1},
        {"valu": 1},
    ],
    ids=lambda v: str(v)[:12],
)
def test_what_is_no_lab_value(given):
    with pytest.raises(ValueError, match=r"number|large|replicates|noise|did you mean"):
        parse_lab_value(given, "g/L")


def test_a_bolus_takes_concentrations_or_amounts_in_any_unit():
    event = make_event(
        parse_model(MONOD), 1, 0, "bolus", "20 mL", {"S": 500}, {"S": "500 mg", "X": 2}
    )
    assert (event.volume, event.amounts) == (
        pytest.approx(0.02),
        pytest.approx({"S": 10.5, "X": 2}),
    )


def test_a_jump_needs_a_volume_in_the_model():
    with pytest.raises(InputError, match='role = "volume"'):
        make_event(parse_model(WALK), 1, 0, "harvest", 1.0, {}, {})


@pytest.mark.parametrize("most", [2, 7, 100])
def test_thinning_keeps_the_ends_and_as_many_extremes_as_fit(most):
    values = np.random.default_rng(0).normal(size=(5000, 2))
    rows = keep_extremes(values, most).tolist()
    assert most * 0.9 <= len(rows) <= most
    assert {0, 4999} <= set(rows)
    assert most < 6 or {*values.argmin(0), *values.argmax(0)} <= set(rows)


def test_molar_values_need_the_molar_mass():
    posted = {"value": 10, "unit": "mM"}
    assert parse_lab_value(posted, "g/L", 180.16) == LabValue((1.8016,))
    assert parse_lab_value({"value": 1.8016, "unit": "g/L"}, "mmol/L", 180.16) == LabValue((10,))
    with pytest.raises(ValueError, match="molar_mass"):
        parse_lab_value(posted, "g/L")


@given(
    st.sets(st.integers(0, 30)),
    st.lists(st.tuples(st.integers(-2, 32), st.integers(0, 15), st.integers(0, 4)), max_size=8),
)
def test_readings_asked_for_again_are_those_of_the_journal(times, questions):
    journal = MemoryJournal({"CER": Series(np.array(sorted(times)), np.arange(len(times)))})
    source = Reread(journal)
    for start, length, earlier in questions:
        window = "CER", start, start + length, earlier
        np.testing.assert_array_equal(source.readings(*window), journal.readings(*window))
