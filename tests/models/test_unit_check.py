import pytest

from brothsense.models.text.loading import catalogue, load_model, parse_model
from brothsense.models.unit_check import unit_warnings
from tests.support.cli import brothsense_command
from tests.support.models import MONOD
from tests.support.phases import PHASED


def warnings_with(old, new):
    assert old in MONOD
    return [f"{key}: {text}" for key, text in unit_warnings(parse_model(MONOD.replace(old, new)))]


def test_sound_models_have_no_warning():
    for model in [*map(load_model, catalogue()), parse_model(MONOD), parse_model(PHASED)]:
        assert unit_warnings(model) == [], model.name


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (
            "- mu * X / Yxs",
            "- mu * X * V / Yxs",
            "derivatives.S: 'mu * X * V / Yxs' is in g/h, but should be in g/L/h",
        ),
        (
            "(mu - D) * X",
            "(mu - F_feed) * X",
            "derivatives.X: 'F_feed' is in L/h, but 'mu' is in 1/h",
        ),
        (
            'F_feed = { unit = "L/h" }',
            'F_feed = { unit = "mL/h" }',
            "derivatives.V: 'F_feed' is in 0.001 L/h, but should be in L/h: a factor of 1000 is",
        ),
        ('0.3, unit = "1/h"', '0.3, unit = "d-1"', "in 1/h: a factor of 24 is missing"),
        ('0.1, unit = "g/L"', '0.1, unit = "mM"', "'S' is in g/L, but 'Ks' is in 0.001 mol/L"),
        ("(Ks + S)", "(Ks + S) * exp(-t)", "'-t' is in h, but exp() needs a pure number"),
        ("(Ks + S)", "(Ks + S) * step(t - V)", "expressions.mu: 'V' is in L, but 't' is in h"),
        ("(Ks + S)", "(Ks + S + S^2)", "'S ^ 2' is in g^2/L^2"),
        (
            "(mu - D) * X",
            "0.5 * mu * X * V",
            "'0.5 * mu * X * V' is in g/h, but should be in g/L/h",
        ),
        ("(mu - D) * X", "(mu - F_feed / 2) * X", "'F_feed / 2' is in L/h, but 'mu' is in 1/h"),
        ('F_feed / V"', '(1 - 0.1) * F_feed"', "'D' is in L/h, but 'mu' is in 1/h. If a number"),
        ('V = "F_feed"', 'V = "0.9 * F_feed * X"', "derivatives.V: '0.9 * F_feed * X' is in g/h"),
        ('expr = "X"', 'expr = "X * V"', "lab.X: 'X * V' is in g, but should be in g/L"),
    ],
)
def test_a_misfit_names_its_term(old, new, expected):
    assert expected in warnings_with(old, new)[0]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("(mu - D) * X", "(mu * (1 - X / S_feed) - 0.01 - D) * X + 0.1 * X^0.7"),
        ("(Ks + S)", "(0.1 + S + S^2 / S_feed) * exp(-mu_max * t) * step(t - 5)"),
        ("(Ks + S)", "sqrt(Ks * max(S, 0))"),
        ('V = "F_feed"', 'V = "F_feed / 1000 + 1 / (1 / F_feed)"'),
        ("(mu - D) * X", "0.2 * X * exp(-0.1 * t) + 60 * step(t - 3) + 0.05 * sqrt(X) + 0 * V"),
        ('expr = "X", unit = "g/L"', 'expr = "X / 24.6", unit = "mmol/L"'),
        ('expr = "X", unit = "g/L"', 'expr = "X / 0.4", unit = "OD600"'),
        ('expr = "X", unit = "g/L"', 'expr = "F_feed / 22.4", unit = "mol/h"'),
        ('unit = "g/g"', 'unit = "gX gS-1"'),
        ('200, unit = "g/L"', '200, unit = "mg glucose/mL"'),
        ('0.1, unit = "g/L"', '0.1, unit = "bananas"'),
    ],
)
def test_numbers_and_spellings_raise_no_false_warning(old, new):
    assert warnings_with(old, new) == []


@pytest.mark.parametrize(
    ("rate", "is_sound"),
    [
        ("F_feed / 1000", True),
        ("9e-4 * F_feed", True),
        ("0.9 * F_feed", False),
        ("1000 * F_feed", False),
    ],
)
def test_a_number_may_convert_a_unit_but_only_in_the_right_direction(rate, is_sound):
    text = MONOD.replace('"L/h" }', '"mL/h" }').replace('V = "F_feed"', f'V = "{rate}"')
    assert ("derivatives.V" not in dict(unit_warnings(parse_model(text)))) == is_sound


def test_check_takes_a_model_alone(tmp_path):
    path = tmp_path / "own.toml"
    text = MONOD.replace("(mu - D) * X", "mu * X - D").replace(
        'S = { unit = "g/L"', 'S = { unit = "%"'
    )
    path.write_text(text.replace("D * (S_feed - S) - mu * X / Yxs", "0"))
    result = brothsense_command("check", path)
    assert result.code == 0
    assert "'D' is in 1/h, but should be in g/L/h" in result.out
    assert "states.S.role" in result.out
    assert "warning" not in brothsense_command("check", "yeast").out
    path.write_text(MONOD.replace("mu_max * S", "mu_mx * S"))
    result = brothsense_command("check", path)
    assert result.code != 0
    assert "did you mean 'mu_max'" in result.err
