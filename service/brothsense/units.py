"""Units as bioprocess people write them, on top of Pint."""

import math
import re
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Annotated, Any
from unicodedata import normalize

from pydantic import BeforeValidator

if TYPE_CHECKING:
    import pint

MS_PER_HOUR = 3_600_000

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*(.*?)\s*")
_POWER_OF_TEN = re.compile(
    r"(?<![\w.])(?:(?:[x\u00d7]|^\*) ?)?"
    r"(?:(?:10 ?[*^] ?|(?:10?)?e)([-+]?\d\d?)(?![\d.])|10 ?([3-9])(?= ?(?:cells|/)))",  # was 10⁶
    re.IGNORECASE,
)
_DURATION_MS = {"ms": 1, "s": 1000, "min": 60_000, "h": MS_PER_HOUR, "d": 24 * MS_PER_HOUR}
_SPELLED_OUT = {"sec": "s", "second": "s", "minute": "min", "hr": "h", "hour": "h", "day": "d"}
# Pint would take these for nanometres, nanolitres, grains and megagrams, or not know them.
_PLANT_SPELLINGS = (
    (r"\b[NnSs]?([cd]?m)(?:\^?3|³)(?!\w)", r"\1^3"),  # normal or standard volumes of gas
    (r"\b(?:[NnSs](m[lL])|n([lL])|(m?[lL])n)(?= ?/ ?(?:min|h|hr|s)\b)", r"\1\2\3"),
    (r"\bgrs?\b", "g"),
    (r"\bM(?=(?:g|l|L|mol|M)\b)", "m"),
)
_DEFINITIONS = (
    "cell = [cell] = cells",
    "optical_density = [optical_density] = OD",
    "normal_liter = liter = NL = Nl = sL = sl = SL",
    "liter_per_minute = liter / minute = lpm = LPM = slpm = SLPM = nlpm = NLPM = slm = SLM",
    "volume_per_volume_per_minute = 1 / minute = vvm = VVM",
    "standard_cubic_centimeter_per_minute = milliliter / minute = sccm",
)


@cache
def _registry() -> "pint.UnitRegistry[float]":
    import pint  # slow to import, and not needed while units match to the letter

    registry: pint.UnitRegistry[float] = pint.UnitRegistry(on_redefinition="ignore")
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry


def with_plain_powers(unit: str) -> str:
    """With `1e6` for `x10^6`, `10⁶`, `E6`, `million`, and `10e6`, by which labs mean the same."""
    unit = re.sub(r"10([⁰¹²³⁴-⁹]+)", lambda m: "10^" + normalize("NFKC", m[1]), unit)
    unit = re.sub(r"(?i)\b(?:millions?\b|mio\b\.?)", "1e6", unit)
    return _POWER_OF_TEN.sub(lambda match: f"1e{int(match[1] or match[2])}", unit)


def with_plain_exponents(unit: str) -> str:
    """With `g L^-1` for `g L-1`, `gL-1`, `g.L-1` and `g·L⁻¹`."""
    unit = re.sub(
        r"[\u2212\u2013]", "-", re.sub(r"[·⋅•∙]|(?<=[^\W\d])\.(?=[^\W\d]+\^?[-⁻])", " ", unit)
    )
    unit = re.sub(r"(?<=[^\W\d])⁻([¹²³])", lambda match: f"^-{normalize('NFKC', match[1])}", unit)
    unit = re.sub(
        r"(?<=[^\W\d])(?<![\d.][eE])\^?[({]?-(\d)(?!\d)(?:(?<=[({]-\d)[)}])?", r"^-\1", unit
    )
    unit = re.sub(r"(?<=\^-\d)\.?(?=[^\W\d])", " ", unit)
    return re.sub(r"(g|mol)([mµμ]?[lL]\^-)", r"\1 \2", unit)


def power_of_ten(unit: str) -> str | None:
    """The one that is written in a unit, such as `1e6`."""
    found = re.search(r"\b1e-?\d+", with_plain_powers(unit))
    return found[0] if found else None


@lru_cache(maxsize=1024)
def _one(unit: str) -> Any:
    spelled = re.sub(r"(?i)vol[ .-]*%", "%", unit).replace("**", "^").strip()
    spelled = with_plain_powers(spelled[:100])
    for written, meant in _PLANT_SPELLINGS:
        spelled = re.sub(written, meant, spelled)
    spelled = re.sub(r"/ ?(100 ?m[lL])\b", r"/(\1)", with_plain_exponents(spelled))
    try:
        if len(spelled) > 60 or spelled.count("^") > 3 or not _is_plain(spelled):
            raise ValueError
        return _registry().Quantity(1.0) * _registry().parse_expression(spelled or "1")
    except Exception:  # Pint's parser raises a dozen unrelated types
        raise ValueError(f"{unit!r} is not a known unit") from None


def _is_plain(unit: str) -> bool:
    """Pint evaluates arithmetic, so let through no powers but small ones of named units."""
    return "^" not in re.sub(r"(?<=[^\W\d])\^-?\d(?![\d^])", "", unit)


def factor(source: str, target: str) -> float:
    """What a value in unit `source` is multiplied by to be in unit `target`."""
    if source.strip() == target.strip():
        return 1.0
    if not convertible(source, target):
        _one(source)
        raise ValueError(f"{source!r} cannot be converted to {target!r}")
    ratio = float((_one(source) / _one(target)).to("").magnitude)
    if not 0 < ratio < math.inf:
        raise ValueError(f"{source!r} cannot be converted to {target!r}")
    return ratio


def in_si(unit: str) -> tuple[float, dict[str, float]]:
    """Its size in SI units, and its powers by dimension, such as "[mass]"."""
    one = _one(unit).to_base_units()
    return float(one.magnitude), dict(one.dimensionality)


def convertible(source: str, target: str) -> bool:
    try:
        return source == target or bool(_one(source).dimensionality == _one(target).dimensionality)
    except ValueError:
        return False


@lru_cache(maxsize=4096)
def is_known(unit: str) -> bool:
    return any(convertible(spelling, f"({spelling})") for spelling in _spellings(unit))


def written_factor(source: str, target: str, molar_mass: float | None = None) -> float:
    """`factor` for a unit in any letter case, and between moles and mass given the g/mol."""
    if source.strip() == target.strip():
        return 1.0
    for spelling in _spellings(source):
        if convertible(spelling, target):
            return factor(spelling, target)
        for power, operator in ((1, "*"), (-1, "/")):
            if convertible(through_mass := f"({spelling}){operator}(g/mol)", target):
                if molar_mass is None:
                    raise ValueError(
                        f"{source!r} cannot be converted to {target!r} without a molar_mass in "
                        "the model"
                    )
                return factor(through_mass, target) * molar_mass**power
    return factor(source, target)


def _spellings(unit: str) -> list[str]:
    """As written, then for a writer who ignores case."""
    unit = unit.strip()
    lower = re.sub(r"\b(nl|od)\b", lambda match: match[0].upper(), unit.lower())
    molar = re.sub(r"^([muµμ])m(?=$| ?/)", r"\1M", lower)
    counted = re.fullmatch(
        r"(?:\(?(1e\d+)\)?)? ?(?:(?:viable|total|live) cells|v?c|zellen|#)? ?/ ?([mµμu]?l)",
        with_plain_powers(lower),
    )
    return [unit, lower, molar, *([f"{counted[1] or 1} cells/{counted[2]}"] if counted else [])]


def is_per_volume(unit: str) -> bool:
    """Whether `unit` is that of a concentration, such as g/L, mM or 1e6 cells/mL."""
    try:
        dimensions = _one(unit).dimensionality
    except ValueError:
        return re.search(r"/\s*[mµuk]?[lL]\s*$", unit) is not None
    return bool(dimensions.get("[length]") == -3 or dimensions.get("[optical_density]") == 1)


def split_quantity(text: str) -> tuple[float, str]:
    """`"1.18 kg/L"` as its number and its unit."""
    match = _QUANTITY.fullmatch(text) if len(text) < 100 else None
    if not match or not math.isfinite(float(match[1])):
        raise ValueError(f"{text!r} is not a number followed by a unit")
    return float(match[1]), match[2]


def magnitude(text: str, unit: str) -> float:
    """The size of a quantity such as `"1.18 kg/L"` in `unit`."""
    number, given = split_quantity(text)
    if not given:
        raise ValueError(f"{text!r} needs a unit, such as '{number:g} {unit}'")
    return number * factor(given, unit)


def milliseconds(duration: str) -> int:
    """A duration such as `"30 s"` or `"1.5 h"`."""
    number, unit = split_quantity(duration)
    unit = _SPELLED_OUT.get(unit.lower().removesuffix("s"), unit)
    if number == 0:
        return 0
    if unit not in _DURATION_MS or not 0 < number < 1e9:
        raise ValueError(f"{duration!r} is not a duration such as '30 s', '5 min' or '6 h'")
    return round(number * _DURATION_MS[unit])


def _checked_duration(given: object) -> str:
    milliseconds(str(given))
    return str(given)


Duration = Annotated[str, BeforeValidator(_checked_duration)]
