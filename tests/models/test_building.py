"""Models written from a description: their balances against chemistry done by hand."""

import math

import pytest
from typer.testing import CliRunner

import brothsense
from brothsense.cli import app
from brothsense.errors import InputError
from brothsense.models.building.compounds import find_compound
from brothsense.models.text.expressions import PREFIX
from brothsense.models.unit_check import unit_warnings
from tests.support.cli import brothsense_command

ALL_SIGNALS = ["off-gas", "base", "probe", "reflectance"]
COLI = {
    "organism": "Escherichia coli BL21",
    "substrates": {"S": {"compound": "glucose", "initial": 20}},
    "feeds": {"F_feed": {"S": 500}},
    "signals": ALL_SIGNALS,
}
GLUCOSE = {"compound": "glucose", "initial": "25 mM"}
PROCESSES = {
    "coli": COLI | {"products": ["tryptophan", "C5H9NO4"]},
    "yeast": COLI | {"organism": "baker's yeast", "outflow": True},
    "pichia": {
        "organism": "Pichia pastoris",
        "substrates": [{"compound": "glycerol", "initial": 40}, "methanol"],
        "products": "protein",
        "feeds": {"F_1": {"glycerol": 600}, "F_2": {"MeOH": 790, "glycerol": 5}},
        "signals": [*ALL_SIGNALS, "methanol"],
    },
    "cho": {
        "organism": "CHO-K1",
        "substrates": [GLUCOSE, {"compound": "glutamine", "initial": "4 mM"}],
        "products": ["IgG"],
        "signals": ALL_SIGNALS,
    },
}


def evaluated(model, **given):
    """By Python itself: each expression and channel, and each derivative under d_NAME."""
    spec = model.spec
    values = {name: state.initial for name, state in spec.states.items()}
    values |= {name: p.value for name, p in spec.parameters.items()} | dict.fromkeys(spec.inputs, 0)
    values |= given
    formulas = model.expressions | {f"d_{name}": own for name, own in spec.derivatives.items()}
    for name, formula in (formulas | {n: c.expr for n, c in spec.online.items()}).items():
        values[name] = eval(formula.source, {PREFIX + n: x for n, x in values.items()})
    return values


@pytest.mark.parametrize("glucose", [20, 0.05])
def test_gas_and_base_close_the_balances(glucose):
    model = brothsense.new(COLI | {"products": "tryptophan", "base_strength": "4 M"})
    exact = {"gas_recovery": 1, "other_overflow": 0, "decay": 0}
    v = evaluated(model, X=30, S=glucose, Ace=1.5, V=2, **exact)
    # In mol/h: glucose, acetic acid, tryptophan, and biomass as CH1.8O0.5N0.2.
    s, a, p, x = (
        2 * v[f"d_{n}"] / m
        for n, m in {"S": 180.16, "Ace": 60.05, "Trp": 204.23, "X": 24.63}.items()
    )
    co2, ammonia = -(6 * s + 2 * a + 11 * p + x), 2 * p + 0.2 * x
    water = -(12 * s + 4 * a + 12 * p + 1.8 * x - 3 * ammonia) / 2
    oxygen = (6 * s + 2 * a + 2 * p + 0.5 * x + 2 * co2 + water) / 2
    assert (v["CER"], v["OUR"]) == pytest.approx((co2, oxygen), rel=0.01)
    assert v["d_base"] == pytest.approx((ammonia + a) / 4, rel=0.01)
    assert (v["d_Ace"] > 0) == (glucose > 1)


def test_yeast_ferments_in_excess_and_respires_when_limited():
    model = brothsense.new(PROCESSES["yeast"])
    excess, limited = evaluated(model, S=20), evaluated(model, S=0.03)
    assert excess["CER"] / excess["OUR"] > 3
    assert 0.3 < -excess["d_EtOH"] / excess["d_S"] < 0.51
    assert 1 < limited["CER"] / limited["OUR"] < 1.2


def test_cells_have_rates_of_the_usual_size():
    v = evaluated(brothsense.new(PROCESSES["cho"]), X=1.0)
    picomoles_a_day = 24 * 1e12 / 1e9
    assert v["Glc"] == pytest.approx(4.504, rel=1e-3)
    assert 0.5 < 24 * v["d_X"] < 1
    assert 1 < -v["d_Glc"] / 180 * picomoles_a_day < 6
    assert 3 < v["OUR"] * picomoles_a_day < 12
    assert 0 < v["d_Amm"] / 17 < -2 * v["d_Gln"] / 146


@pytest.mark.parametrize("process", PROCESSES)
def test_each_form_is_finite_and_passes_the_check_of_units(process):
    model = brothsense.new(PROCESSES[process])
    assert unit_warnings(model) == []
    empty = {name: 0.0 for name in model.spec.states if name != "V"}
    for values in (evaluated(model), evaluated(model, **empty)):
        assert all(map(math.isfinite, values.values()))
    assert min(evaluated(model)[gas] for gas in ("CER", "OUR")) > 0


def test_a_compound_is_known_by_name_or_formula():
    assert find_compound("C6H12O6").electrons == find_compound(" D-Glucose").electrons
    assert find_compound("CH3COOH").molar_mass == pytest.approx(60.05, abs=0.01)
    assert find_compound("Lactic acid").state == "Lac"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"organism": "Thermus"}, 'also give form = "microbial"'),
        ({"substrates": ["glucoze"]}, "did you mean 'glucose'"),
        ({"substrates": ["C0H0"]}, "unknown compound"),
        ({"substrates": {"S": "CO2"}}, "no source of carbon"),
        ({"substrates": [], "feeds": {}}, "needs at least one"),
        ({"substrates": {"S": "glucose"}, "feeds": {}}, "neither there at the start nor fed"),
        ({"feeds": {"F": {"xylose": 9}}}, "feeds.F: unknown substrate 'xylose'"),
        ({"feeds": {"F": {"S": "3 kg"}}}, "cannot be converted"),
        ({"volume": 0}, "volume: must be above zero"),
        ({"signals": ["pH"]}, "unknown signal 'pH'"),
        ({"products": {"X": "protein"}}, "the name X is used twice"),
        ({"products": {"mu": "protein"}}, "the name mu is one that the model needs"),
        ({"substrate": "glucose"}, "did you mean 'substrates'"),
    ],
)
def test_a_wrong_description_is_refused_with_the_cause(change, cause):
    with pytest.raises(InputError, match=cause):
        brothsense.new(COLI | change)


def test_text_stays_text():
    name = 'a "b"\n[states]'
    assert brothsense.new(COLI | {"name": name}).name == name


def test_the_prompt_asks_again_and_gives_what_a_file_gives(tmp_path):
    answers = "E. coli|much|500 mL||glucoze|glucose|10||200|||pH|CER, base".replace("|", "\n")
    asked = CliRunner().invoke(app, ["new", "--out", str(tmp_path / "a.toml")], answers + "\n")
    assert asked.exit_code == 0, asked.output
    assert "did you mean 'glucose'" in asked.output
    (tmp_path / "process.toml").write_text(
        'organism = "E. coli"\nvolume = 0.5\n'
        'substrates = [{ compound = "glucose", initial = 10 }]\n'
        'feeds.F_feed.glucose = 200\nsignals = ["CER", "base"]\n'
    )
    printed = brothsense_command("new", tmp_path / "process.toml").out
    assert printed == (tmp_path / "a.toml").read_text()
    refused = brothsense_command(
        "new", tmp_path / "process.toml", "--out", tmp_path / "process.toml"
    )
    assert refused.code != 0
