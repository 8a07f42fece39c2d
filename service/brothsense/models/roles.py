"""How samples, harvests and boluses change each state, where the model gives no `role`."""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Literal, NamedTuple

from brothsense import units
from brothsense.models.dimensions import dimension_of
from brothsense.models.model import Model
from brothsense.models.text.expressions import PREFIX

Role = Literal["volume", "concentration", "amount", "other"]

_OF_THE_BROTH = re.compile(
    r"(?:/|\bper\b)\s*(?:kg|100 ?(?:g|ml))(?:[ _]*(?:of )?(?:broth|medium|water|h2o))?\s*$"
    r"|kg\^-1\s*$|%.*\b[wm]/[vwm]\b|\b[wm]/[vwm]\b.*%|\bwt\.? ?%|\b[nf][tn]u\b|brix|°bx|pf/cm",
    re.IGNORECASE,
)
_SHARE = re.compile(r"%|\bpercent\b|\bpp[mb]\b|^[mµμun]?g ?(?:/ ?g|g\^-1)$", re.IGNORECASE)
_AMOUNTS = [{"[mass]": 1}, {"[substance]": 1}, {"[cell]": 1}, {"[length]": 3}]
_AMOUNTS += [{"[optical_density]": 1, "[length]": 3}]


class StateRole(NamedTuple):
    role: Role
    might_be: tuple[Role, ...] = ()  # where nothing tells; it is then left as it is


@lru_cache(maxsize=64)
def state_roles(model: Model) -> dict[str, StateRole]:
    """Without a volume no event moves broth, so there the roles do not matter."""
    return {
        name: StateRole(state.role or "other")
        if state.role or not model.volume
        else _inferred(model, name)
        for name, state in model.spec.states.items()
    }


def unclear_role(model: Model, name: str) -> str:
    """What to tell the model's author."""
    unit, roles = model.spec.states[name].unit, state_roles(model)[name].might_be
    cause = f"its unit {unit!r} does not tell its role" if unit else "it has neither unit nor role"
    choices = ", ".join(f'"{role}"' for role in roles)
    return f'{cause}; set states.{name}.role to {choices} or "other"'


def _inferred(model: Model, name: str) -> StateRole:
    state = model.spec.states[name]
    unit = units.with_plain_exponents(state.unit).strip()
    if units.is_per_volume(unit) or _OF_THE_BROTH.search(unit):
        return StateRole("concentration")
    if _SHARE.search(unit):  # of the broth, of the off-gas or of the cells
        is_diluted = _is_diluted_by_a_feed(model, name)
        return StateRole("concentration") if is_diluted else StateRole("other", ("concentration",))
    dimension = dimension_of(unit)
    if dimension is None or unit in ("1", "-"):
        is_fraction = state.min >= 0 and state.max <= 1
        return StateRole("other", () if is_fraction else ("concentration", "amount"))
    powers = dict(dimension.powers)
    if dimension.power_of("length") == -3 or powers == {"[optical_density]": 1}:
        return StateRole("concentration")
    return StateRole("other", ("amount",) if powers in _AMOUNTS else ())


def _is_diluted_by_a_feed(model: Model, name: str) -> bool:
    """Whether a term of its derivative has the state, the volume, and a flow into that."""
    volume, rates = str(model.volume), model.spec.derivatives
    flows = names_in(model, rates[volume].tree) & model.signal_inputs.keys()
    terms = (names_in(model, term) for term in terms_of(rates[name].tree))
    return any({name, volume} <= names and flows & names for names in terms)


def terms_of(node: ast.expr) -> Iterator[ast.expr]:
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        yield from (*terms_of(node.left), *terms_of(node.right))
    else:
        yield node


def names_in(model: Model, node: ast.expr) -> set[str]:
    names = {own.id.removeprefix(PREFIX) for own in ast.walk(node) if isinstance(own, ast.Name)}
    for name, formula in reversed(model.expressions.items()):
        if name in names:
            names |= formula.names
    return names
