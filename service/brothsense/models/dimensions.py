"""What the unit of a model's entry measures, however its author wrote it.

Unlike a conversion, this passes over what a unit is of: `gDCW/L` and `g glucose L-1` are g/L.
"""

import math
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

from brothsense import units

_AMOUNT = r"(?:[kmµμunp]?(?:g|mol)|cells?)"
_COMMON = (
    rf"(?:{_AMOUNT}|[mµμud]?[lL]|(?i:lit(?:er|re)s?|h|hr|hours?|days?|min)|d|s|[cd]?m3?|per|OD)"
)
_COUNTED = r"(?i:cfu|kbe|pfu|tcid50|[mk]?i?u|units?|v[cgp]|particles|copies|spores|zellen|cells?)"
_ARBITRARY = re.compile(r"\ba\. ?u\b|\barb")
_REWRITES = [
    (r"°\s*C|℃|(?i:\bdeg\.? ?C\b)", "K"),  # only differences matter here
    (r"\b(?:OD|AU)[ _]?\(?\d{3}(?: ?nm)?\)?|\bA\d{3}\b|\bAU\b|(?i:\bod\b)", "OD"),
    (r"\b(m?)C-?(m?mol)\b", r"\1\2"),
    (r"(?i)\b(?:viable|total|live|dead) (?=cells)", ""),
    (rf"(?<![^\W\d]){_COUNTED}\b", "cell"),
    (rf"\b({_AMOUNT})(?:_\w+|(?![lL]\b)[A-Z]\w*|[a-z]*[dw][cwm]+\b|x\b| ?\([A-Za-z]\w*\))", r"\1"),
    (rf"\b({_AMOUNT})(?: (?!{_COMMON}\b)[A-Za-z]\w*)+", r"\1"),
    (r"(?i)\b(m?)(?:l|lit(?:er|re)s?)\b", lambda match: match[1].lower() + "L"),
    (r"^\s*(?:-|/)", lambda match: "1/" if "/" in match[0] else "1"),
]
_SHOWN = {
    "[mass]": ("g", 1e-3),
    "[substance]": ("mol", 1.0),
    "[cell]": ("cells", 1.0),
    "[optical_density]": ("OD", 1.0),
    "[temperature]": ("K", 1.0),
    "[length]": ("m", 1.0),
    "[time]": ("h", 3600.0),
}


@dataclass(frozen=True)
class Dimension:
    scale: float  # of one such unit, in SI units
    powers: frozenset[tuple[str, float]] = frozenset()

    def __mul__(self, other: Self) -> "Dimension":
        powers = dict(self.powers)
        for name, power in other.powers:
            powers[name] = powers.get(name, 0) + power
        return Dimension(self.scale * other.scale, frozenset(p for p in powers.items() if p[1]))

    def __pow__(self, exponent: float) -> "Dimension":
        powers = frozenset((name, power * exponent) for name, power in self.powers if exponent)
        return Dimension(self.scale**exponent, powers)

    def power_of(self, name: str) -> float:
        return dict(self.powers).get(f"[{name}]", 0)

    def agrees_with(self, other: Self) -> bool:
        return self.powers == other.powers and math.isclose(self.scale, other.scale, rel_tol=1e-6)

    def __str__(self) -> str:
        """In grams, moles, litres and hours, with any factor that is left."""
        powers, scale, above, below = dict(self.powers), self.scale, list[str](), list[str]()
        for name in sorted(powers, key=lambda name: [*_SHOWN, name].index(name)):
            (symbol, size), power = _SHOWN.get(name, (name.strip("[]"), 1.0)), powers[name]
            if name == "[length]" and power % 3 == 0:
                symbol, size, power = "L", 1e-3, power / 3
            scale /= size**power
            text = symbol if abs(power) == 1 else f"{symbol}^{abs(power):g}"
            (above if power > 0 else below).append(text)
        factor = [] if math.isclose(scale, 1, rel_tol=1e-6) else [f"{scale:.4g}"]
        return "/".join([" ".join([*factor, *above]) or "1", *below])


ONE = Dimension(1.0)
HOUR = Dimension(3600.0, frozenset({("[time]", 1)}))


@lru_cache(maxsize=1024)
def dimension_of(unit: str) -> Dimension | None:
    """None if there is no unit, or it cannot be read."""
    if not unit.strip() or len(unit) > 100 or _ARBITRARY.search(unit):
        return None
    unit = units.with_plain_exponents(units.with_plain_powers(unit))
    for pattern, replacement in _REWRITES:
        unit = re.sub(pattern, replacement, unit)  # type: ignore[call-overload]
    try:
        scale, powers = units.in_si(unit)
    except ValueError:
        return None
    return Dimension(scale, frozenset(powers.items())) if 0 < scale < math.inf else None
