import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from brothsense.models.text.expressions import parse_expression
from tests.support.runs import estimate


def test_names_that_mean_something_in_python_or_sympy_are_the_users_own():
    model = """
    name = "names"
    [states]
    S = { initial = 2.0 }
    [parameters]
    lambda = 3.0
    gamma = 4.0
    E = 5.0
    N = 6.0
    exp = 0.5
    block = 7.0
    i = 8.0
    [expressions]
    names = { expr = "lambda * gamma + E * N + exp(exp) + block * i + t", publish = true }
    powers = { expr = "-S^2 + 2 ** 3 ** 2 + 1 / 2 + 1e-1", publish = true }
    some = "min(S, 1, 3) + max(S, 1) + abs(-S) + sqrt(8 * S)"
    functions = { expr = "some + log10(100) + step(-1) + step(S)", publish = true }
    [derivatives]
    S = 0
    """
    played = estimate(model, until=1)
    assert played.at(1, "names") == pytest.approx(12 + 30 + math.exp(0.5) + 56 + 1)
    assert played.at(1, "powers") == pytest.approx(-4 + 512 + 0.5 + 0.1)
    assert played.at(1, "functions") == 1 + 2 + 2 + 4 + 2 + 0 + 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("__import__('os')", "not allowed"),
        ("X.real", "not allowed"),
        ("X[0]", "not allowed"),
        ("X if S else 0", "not a formula"),
        ("open(X)", "unknown function 'open'"),
        ("expp(X)", "did you mean 'exp'"),
        ("exp(X, S)", "takes one argument"),
        ("max(*X, S)", "not a formula"),
        ("(X, S)", "not a formula"),
        ("2 X", "not a formula"),
        ("(X", "not a formula"),
        ("", "not a formula"),
        ("1e999", "too large"),
        ("X * (-1)^0.5", "not a finite real number"),
        ("9^9^9^9", "not a finite real number"),
        ("X + 1 / (2 - 2)", "not a finite real number"),
        ("(" * 1000 + "X" + ")" * 1000, "not a formula"),
        ("-" * 3000 + "X", "too long"),
        ("X+" * 1500 + "X", "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_anything_but_arithmetic_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_expression(text)


@given(st.lists(st.sampled_from([*"+-*/^(),. XS19e", "**", "exp", "max", "lambda"])).map("".join))
def test_any_text_parses_to_code_of_its_own_names_or_is_refused(text):
    try:
        expression = parse_expression(text)
    except ValueError:
        return
    used = compile(expression.source, "", "eval").co_names
    assert set(used) <= {"exp", "max", *(f"v_{name}" for name in expression.names)}
