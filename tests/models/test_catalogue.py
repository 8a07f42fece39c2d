import numpy as np
import pytest

from brothsense import InputError, load_model
from tests.support.runs import estimate, settings_for


def test_penicillin_matches_the_reference_solution():
    hours = np.arange(0, 96.01, 0.1)
    middle = hours + 0.05  # a reading is held until the next
    feeds = {"F_glc": (hours, 0.009 + 4e-4 * middle), "F_pox": (hours, 0.002 + 2e-5 * middle)}
    gases = (
        '[expressions]\nc = { expr = "%s", publish = true }\no = { expr = "%s", publish = true }'
    )
    model = load_model("penicillin")
    text = model.text.replace(
        "[expressions]", gases % tuple(model.spec.online[n].expr.text for n in ("CER", "OUR"))
    )
    played = estimate(text, feeds, estimator="open-loop", cycle="6 min")
    reference = {
        "V": 15.991, "A0": 1.0818, "A1": 24.708, "Glc": 0.1679, "Gnt": 0.0121,
        "PEN": 11.487, "POX": 2.2734, "c": 0.48341, "o": 0.45494,
    }  # fmt: skip
    assert {name: played.at(96, name) for name in reference} == pytest.approx(
        reference, rel=1e-3, abs=1e-4
    )


def final(name, feeds, **tuning):
    played = estimate(load_model(name).text, feeds, estimator="open-loop", cycle="30 min", **tuning)
    return played, {name: column[-1] for name, column in played.items()}


def flow(rate, end):
    hours = np.arange(10 * end + 1) / 10
    return hours, rate(hours + 0.05)


def assert_matches(found, reference):
    assert {name: found[name] for name in reference} == pytest.approx(reference, rel=1e-3, abs=1e-3)


OVERFLOW = flow(lambda t: 0.0197 * 0.35 * (t > 35), 200)
EXPONENTIAL = {"F_in": flow(lambda t: 6e-4 * np.exp(0.038 * (t - 52)) * (t > 52), 133)}
RICH = {"Glc_in": 38, "Gln_in": 10}


@pytest.mark.parametrize(
    ("feeds", "medium", "reference"),
    [
        ({"F_in": OVERFLOW, "F_out": OVERFLOW}, {}, (4.3831, 2.4623, 0.0001, 10.656, 1.7255)),
        (
            {"F_in": flow(lambda t: 0.1 / 24 * (t > 35), 200)},
            {},
            (1.4786, 0.3377, 0.0001, 12.782, 1.8150),
        ),
        (EXPONENTIAL, RICH, (7.4852, 3.1720, 0.0004, 27.116, 2.9515)),
    ],
)
def test_hybridoma_matches_the_reference_solutions(feeds, medium, reference):
    found = final("hybridoma", feeds, parameters=medium)[1]
    assert_matches(found, dict(zip(("X", "Glc", "Gln", "Lac", "Amm"), reference, strict=True)))


def test_hybridomas_modified_set_ends_near_the_nominal_one():
    found = final("hybridoma", EXPONENTIAL, parameters=RICH, parameter_set="modified")[1]
    assert found["X"] == pytest.approx(7.39, abs=0.005)


def test_two_substrate_matches_the_reference_solution():
    found = final("two-substrate", {"F_in": flow(lambda t: 5e-4 * np.maximum(t - 50, 0), 90)})[1]
    assert_matches(found, {"X": 20.882, "S1": 0.5879, "S2": 0.0457, "P": 14.667, "V": 0.9})


def test_hek293_matches_the_reference_solution():
    played, found = final("hek293", {"F_in": ([0, 100, 110], [0.0005, 0, 0])})
    assert_matches(
        {n: played.at(50, n) for n in played}, {"Glc": 8.5805, "X": 3.425, "Lac": 28.159}
    )
    assert_matches(found, {"Glc": 0.0348, "X": 5.6651, "Lac": 50.745})


def test_a_parameter_set_lies_under_other_overrides():
    text = load_model("two-substrate").text
    spec = settings_for(text, parameter_set="modified", parameters={"K_i_m": 5}).model.spec
    assert (spec.parameters["K_i_g"].value, spec.parameters["K_i_m"].value) == (14, 5)
    with pytest.raises(InputError, match="did you mean 'modified'"):
        settings_for(text, parameter_set="modifed")
