"""Arithmetic in model files: parsed against a whitelist, and never evaluated as Python."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from brothsense.errors import unknown

TIME = "t"
NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")
# Names get this prefix in the tree, so that `lambda` or `exp` can be a user's own.
PREFIX = "v_"
# The fewest and the most arguments of each function.
FUNCTIONS = {
    **dict.fromkeys(["abs", "cos", "exp", "log", "log10", "sin", "sqrt", "step", "tanh"], (1, 1)),
    **dict.fromkeys(["min", "max"], (2, 8)),
}

_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<name>{NAME.pattern})|(?P<sign>\*\*|[-+*/^(),])|(?P<other>\S))"
)
_VARIABLE = re.compile(rf"(?<![\w.])(?>{NAME.pattern})(?!\s*\()")
_OPERATORS: dict[type, Callable[..., float | complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
    ast.UAdd: operator.pos,
    ast.USub: operator.neg,
}
_MAX_LENGTH = 4000
_MAX_DEPTH = 100
_TOO_LONG = "is too long or too deeply nested; split it into named [expressions]"


@dataclass(frozen=True)
class Expression:
    text: str
    tree: ast.expr
    names: frozenset[str]

    @property
    def source(self) -> str:
        """The expression as code for a kernel, with prefixed names."""
        return ast.unparse(self.tree)

    @property
    def operations(self) -> int:
        """What the compiler's time grows with. A function counts once for each argument."""
        return sum(
            len(node.args) if isinstance(node, ast.Call) else 1
            for node in ast.walk(self.tree)
            if isinstance(node, ast.BinOp | ast.UnaryOp | ast.Call)
        )


def parse_expression(text: str) -> Expression:
    if len(text) > _MAX_LENGTH:
        raise ValueError(_TOO_LONG)
    try:
        tree = ast.parse(" ".join(map(_translate, _TOKEN.finditer(text.strip()))), mode="eval").body
    except (RecursionError, MemoryError):
        raise ValueError(_TOO_LONG) from None
    except SyntaxError:
        raise ValueError(f"{text!r} is not a formula; check its brackets and operators") from None
    names: set[str] = set()
    _check(tree, text, names, depth=0)
    return Expression(text, tree, frozenset(names))


def generated(source: str) -> Expression:
    """An expression from code that was put together of checked ones, names already prefixed."""
    tree = ast.parse(source, mode="eval").body
    used = (node.id for node in ast.walk(tree) if isinstance(node, ast.Name))
    names = frozenset(name.removeprefix(PREFIX) for name in used if name.startswith(PREFIX))
    return Expression(source, tree, names)


def renamed(formula: Expression, names: Mapping[str, str]) -> Expression:
    """With other names in place of some. A function of the same name stays."""
    if formula.names.isdisjoint(names):
        return formula
    return parse_expression(_VARIABLE.sub(lambda name: names.get(name[0], name[0]), formula.text))


def _translate(token: re.Match[str]) -> str:
    if token["other"]:
        raise ValueError(f"{token['other']!r} is not allowed in a formula")
    if token["number"]:
        if not math.isfinite(float(token["number"])):
            raise ValueError(f"the number {token['number']} is too large")
        return repr(float(token["number"]))
    return PREFIX + token["name"] if token["name"] else token["sign"].replace("^", "**")


def _check(node: ast.expr, text: str, names: set[str], depth: int) -> float | None:
    """Refuse all but arithmetic, collect the names used, and unprefix those of functions.

    Returns the value of what is made of numbers alone.
    """
    if depth > _MAX_DEPTH:
        raise ValueError(_TOO_LONG)
    operands: list[ast.expr] = []
    match node:
        case ast.Constant(value=float(number)):
            return number
        case ast.Name():
            names.add(node.id.removeprefix(PREFIX))
        case ast.UnaryOp():
            operands = [node.operand]
        case ast.BinOp() if type(node.op) in _OPERATORS:
            operands = [node.left, node.right]
        case ast.Call(func=ast.Name() as function, keywords=[]):
            function.id = function.id.removeprefix(PREFIX)
            _check_call(function.id, len(node.args))
            operands = node.args
        case _:
            raise ValueError(f"{text!r} is not a formula; check its brackets and operators")
    values = [_check(operand, text, names, depth + 1) for operand in operands]
    if None in values or not isinstance(node, ast.BinOp | ast.UnaryOp):
        return None
    try:
        value = _OPERATORS[type(node.op)](*values)
    except ArithmeticError:
        value = math.inf
    if isinstance(value, complex) or not math.isfinite(value):
        raise ValueError(f"{ast.unparse(node)[:100]} is not a finite real number")
    return value


def _check_call(name: str, arguments: int) -> None:
    if name not in FUNCTIONS:
        raise ValueError(unknown("function", name, FUNCTIONS))
    fewest, most = FUNCTIONS[name]
    if not fewest <= arguments <= most:
        wanted = "one argument" if most == 1 else f"{fewest} to {most} arguments"
        raise ValueError(f"{name}() takes {wanted}, not {arguments}")


def cannot_be_negative(node: ast.expr, non_negative: set[str]) -> bool:
    """Whether the form of an expression alone shows it to be at least zero."""
    match node:
        case ast.Name():
            return node.id.removeprefix(PREFIX) in non_negative
        case ast.BinOp(op=ast.Pow()):
            return cannot_be_negative(node.left, non_negative)
        case ast.BinOp() if not isinstance(node.op, ast.Sub):
            return all(cannot_be_negative(side, non_negative) for side in (node.left, node.right))
        case ast.Call(func=ast.Name(id="min" | "max" as function)):
            signs = [cannot_be_negative(argument, non_negative) for argument in node.args]
            return all(signs) if function == "min" else any(signs)
        case ast.Call(func=ast.Name(id="abs" | "exp" | "sqrt" | "step")) | ast.Constant():
            return True
    return False
