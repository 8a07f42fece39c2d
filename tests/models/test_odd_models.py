"""Whatever a model file holds, it gives a model of plain arithmetic or a clear error."""

import ast
import math
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from brothsense import InputError, load_model
from brothsense.models.kernels import compiler
from brothsense.models.kernels.differentiation import Differentiator
from brothsense.models.kernels.jacobians import Jacobians
from brothsense.models.text.expressions import FUNCTIONS, parse_expression
from brothsense.models.text.loading import parse_model
from tests.support.models import MONOD

NUMBERS = ["0", "1", "0.5", "9", "1e308", "1e-320", "9" * 300]
FORMULAS = st.recursive(
    st.sampled_from(["X", "X", "t", *NUMBERS]),
    lambda inner: (
        st.builds("({}{}{})".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds("{}({})".format, st.sampled_from(["-", *FUNCTIONS]), inner)
        | st.builds("{}({}, {})".format, st.sampled_from(["min", "max"]), inner, inner)
    ),
    max_leaves=12,
)
PYTHON = ["__import__", "lambda", " if ", " for ", " in ", ":=", "...", "1j", "0x1", "1_0", "\n"]
PIECES = st.sampled_from([*"+-*/^(),.;:#[]{}'\"\\@ X9e\0", "//", "exp", "max", *PYTHON])
ODD_VALUES = ["-1", "0", "inf", "nan", "1e308", "9" * 400, "true", '""', '"\\u0000"', '"9^9^9"']
ODD_VALUES += ["[]", "[[1]]", "{}", "{ a = 1 }", "1979-05-27", '"X\\nimport os"', '"1e308 d"']
ARITHMETIC = (ast.BinOp, ast.UnaryOp, ast.Call, ast.Name, ast.Constant, ast.Load)


def model_of(formulas):
    lines = "".join(f'e{k} = {{ expr = "{f}", publish = true }}\n' for k, f in enumerate(formulas))
    return f'name = "odd"\nstates.X.initial = 1.0\nderivatives.X = "0"\n[expressions]\n{lines}'


def assert_plain(expression):
    for node in ast.walk(ast.parse(expression.source, mode="eval").body):
        assert isinstance(node, (*ARITHMETIC, ast.operator, ast.unaryop))
        if isinstance(node, ast.Name):
            assert node.id in FUNCTIONS or node.id.startswith("v_")
        if isinstance(node, ast.Call):
            assert node.func.id in FUNCTIONS
    constants = compile(expression.source, "", "eval").co_consts  # as Python has folded them
    assert all(type(number) is float and math.isfinite(number) for number in constants)


@settings(max_examples=300)
@given(FORMULAS | st.text() | st.lists(PIECES | FORMULAS, max_size=6).map("".join))
def test_a_formula_is_plain_arithmetic_or_is_refused(text):
    try:
        expression = parse_expression(text)
    except ValueError as error:
        refusal = error
    else:
        assert_plain(expression)
        Differentiator(["X"], {}).differentiate([expression])
        return
    assert type(refusal) is ValueError  # ours, and not some library's


@given(st.sampled_from(["({})", "-{}", "exp({})", "X^{}", "{}+X", "9^{}"]), st.integers(1, 3000))
def test_nesting_of_any_depth_is_taken_or_refused(form, depth):
    before, after = form.split("{}")
    try:
        model = parse_model(model_of([before * depth + "X" + after * depth]))
    except InputError:
        assert depth > 99
    else:
        assert compiler.compile_formulas(model, model.outputs)


@st.composite
def damaged_models(draw):
    lines = MONOD.splitlines()
    for _ in range(draw(st.integers(1, 2))):
        k = draw(st.integers(0, len(lines) - 1))
        parts, value = lines[k].split(" = "), draw(st.sampled_from(ODD_VALUES))
        j = draw(st.integers(0, len(parts) - 1))
        _, comma, rest = parts[j].partition(",")
        parts[j] = value + (comma + rest or " }" * parts[j].endswith("}"))
        key = draw(st.sampled_from(["regression", "role", "molar_mass", "min", "correlation"]))
        added = lines[k].replace(" }", f", {key} = {value} }}")
        top = f"{draw(st.sampled_from(['cycle', 'options', 'reactions']))} = {value}"
        lines[k] = draw(st.sampled_from([" = ".join(parts), added, top, ""]))
    return "\n".join(lines).encode()


@settings(max_examples=200)
@given(content=damaged_models() | st.binary())
def test_a_damaged_file_is_taken_or_refused_by_name(tmp_path, content):
    (path := tmp_path / "odd.toml").write_bytes(content)
    try:
        model = load_model(path)
    except InputError as error:
        refusal = str(error)
    else:
        for formula in [*model.outputs, *model.spec.derivatives.values()]:
            assert_plain(formula)
        return
    assert str(tmp_path) in refusal


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# a comment\n" * 50_000, "larger than the limit"),
        ("a." * 100_000 + "a = 1", "line 1 is longer"),
        ("\n[" + "'a' . " * 1000 + "a]", "line 2 has a key"),
        ("a = " + "[\n" * 100_000, "not valid TOML"),
        ("a = " + "9" * 9000, "not valid TOML"),
        (model_of(["X+" * 90 + "X"] * 400), "36000 operations"),
        (model_of([f"e{(k + 1) % 500}" for k in range(500)]), "in a circle"),
        (model_of(["X"]) + '[online]\nY = { regression = ".", sd = 1 }', "not an ordinary file"),
        (model_of(["X"]) + '[online]\nY = { regression = "\\u0000", sd = 1 }', "cannot be read"),
    ],
    ids=lambda value: value[:20].strip(),
)
def test_what_would_take_long_is_refused(tmp_path, text, cause):
    (tmp_path / "odd.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "odd.toml")


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(tmp_path):
    os.mkfifo(tmp_path / "odd.toml")
    with pytest.raises(InputError, match="not an ordinary file"):
        load_model(tmp_path / "odd.toml")


def compiles(text):
    model = parse_model(text)
    values, _ = Jacobians(model).outputs(np.ones(1), np.empty(0), 0.0)
    assert len(values) == len(model.outputs)


def is_taken(text):
    try:
        return bool(parse_expression(text))
    except ValueError:
        return False


@pytest.mark.validation
@settings(max_examples=25)
@given(st.lists(FORMULAS.filter(is_taken), min_size=20, max_size=20))
def test_every_formula_that_is_taken_compiles(formulas):
    compiles(model_of(formulas))


@pytest.mark.validation
@pytest.mark.parametrize("form", ["Y^X + sqrt(Y) + tanh(Y)^Y", "max(Y, X, 1, 2, t, X)"])
def test_the_largest_models_compile(form):
    compiles(model_of([form.replace("Y", f"e{k - 1}" if k else "X") for k in range(500)]))
