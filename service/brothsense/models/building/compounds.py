"""Compounds by name or formula, and what a gram of each holds of carbon, electrons and nitrogen."""

import re
from collections import Counter
from dataclasses import dataclass

from brothsense.errors import unknown

_MASSES = {"C": 12.011, "H": 1.008, "N": 14.007, "O": 15.999, "P": 30.974, "S": 32.06}
# Electrons that an atom gives up on the way to CO2, water, ammonia, phosphate and sulphate.
_ELECTRONS = {"C": 4, "H": 1, "N": -3, "O": -2, "P": 5, "S": 6}
_ATOMS = r"([CHNOPS])(\d{1,6}(?:\.\d{1,6})?)?"

# By name: the formula, the usual name of its state, and the protons it gives off near pH 7.
_KNOWN = {
    "glucose": ("C6H12O6", "Glc", 0),
    "fructose": ("C6H12O6", "Fru", 0),
    "galactose": ("C6H12O6", "Gal", 0),
    "xylose": ("C5H10O5", "Xyl", 0),
    "sucrose": ("C12H22O11", "Sucrose", 0),
    "lactose": ("C12H22O11", "Lactose", 0),
    "maltose": ("C12H22O11", "Maltose", 0),
    "glycerol": ("C3H8O3", "Glycerol", 0),
    "sorbitol": ("C6H14O6", "Sorbitol", 0),
    "methanol": ("CH4O", "MeOH", 0),
    "ethanol": ("C2H6O", "EtOH", 0),
    "acetoin": ("C4H8O2", "Acetoin", 0),
    "acetate": ("C2H4O2", "Ace", 1),
    "lactate": ("C3H6O3", "Lac", 1),
    "formate": ("CH2O2", "For", 1),
    "pyruvate": ("C3H4O3", "Pyr", 1),
    "succinate": ("C4H6O4", "Suc", 2),
    "itaconate": ("C5H6O4", "Ita", 2),
    "citrate": ("C6H8O7", "Cit", 3),
    "glutamine": ("C5H10N2O3", "Gln", 0),
    "glutamate": ("C5H9NO4", "Glu", 1),
    "lysine": ("C6H14N2O2", "Lys", -1),
    "tryptophan": ("C11H12N2O2", "Trp", 0),
    "melatonin": ("C13H16N2O2", "Mel", 0),
    "ammonia": ("NH3", "Amm", -1),
    "protein": ("CH1.58N0.27O0.31", "P", 0),
    "antibody": ("CH1.55N0.27O0.31", "P", 0),
    "biomass": ("CH1.8O0.5N0.2", "X", 0),
}
_OTHER_NAMES = {
    "dextrose": "glucose",
    "ammonium": "ammonia",
    "mab": "antibody",
    "igg": "antibody",
    **{f"{name[:-3]}ic acid": name for name in _KNOWN if name.endswith("ate")},
}


@dataclass(frozen=True)
class Compound:
    name: str
    formula: str
    state: str | None = None
    protons: float = 0  # a mole

    @property
    def molar_mass(self) -> float:
        return sum(_MASSES[element] * count for element, count in self._atoms.items())

    @property
    def is_polymer(self) -> bool:
        """Its formula is that of one carbon atom's share, so it has no molar mass to speak of."""
        return "." in self.formula

    @property
    def carbon(self) -> float:
        """This and the next three in mol/g."""
        return self._atoms["C"] / self.molar_mass

    @property
    def nitrogen(self) -> float:
        return self._atoms["N"] / self.molar_mass

    @property
    def electrons(self) -> float:
        return sum(_ELECTRONS[e] * count for e, count in self._atoms.items()) / self.molar_mass

    @property
    def base(self) -> float:
        """What making it takes: a proton is set free for each ammonium built in, and by an acid."""
        return self.nitrogen + self.protons / self.molar_mass

    @property
    def _atoms(self) -> dict[str, float]:
        atoms: dict[str, float] = Counter()  # type: ignore[assignment]
        for element, count in re.findall(_ATOMS, self.formula):
            atoms[element] += float(count or 1)
        return atoms


def find_compound(text: str) -> Compound:
    """A formula does not tell whether it is an acid, so that takes no base."""
    name = " ".join(text.lower().split()).removeprefix("d-").removeprefix("l-")
    name = _OTHER_NAMES.get(name, name)
    if name in _KNOWN:
        return Compound(name, *_KNOWN[name])
    formula = text.strip()
    if not re.fullmatch(f"(?:{_ATOMS}){{2,20}}", formula) or not Compound("", formula).molar_mass:
        raise ValueError(
            unknown("compound", text, _KNOWN)
            + "; or give a formula of C, H, N, O, P and S, such as C6H12O6"
        )
    return Compound(formula, formula)


BIOMASS = find_compound("biomass")
