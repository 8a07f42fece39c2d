"""Gas rates from the carbon and electron balances of a set of reactions."""

from collections.abc import Iterable
from dataclasses import dataclass

from brothsense_sim.recording import Array

ELECTRONS_PER_O2 = 4


@dataclass(frozen=True)
class Compound:
    carbon: float
    """Moles of carbon in a gram."""
    reduction: float
    """Available electrons for each carbon atom."""

    @property
    def electrons(self) -> float:
        """Moles of available electrons in a gram."""
        return self.carbon * self.reduction


BIOMASS = Compound(1 / 24.6, 4.2)
GLUCOSE = Compound(6 / 180.16, 4)
GLUCONATE = Compound(6 / 196.16, 22 / 6)
PENICILLIN_V = Compound(16 / 350.39, 4.5)
PHENOXYACETATE = Compound(8 / 152.15, 4.25)
ETHANOL = Compound(2 / 46.07, 6)
GLYCEROL = Compound(3 / 92.09, 14 / 3)
PROTEIN = Compound(1 / 22.5, 4.2)


def gas_rates(volume: Array, formed: Iterable[tuple[Compound, Array]]) -> dict[str, Array]:
    """CER and OUR in mol/h: the carbon and the electrons that net rates in g/L/h leave over."""
    carbon = electrons = 0 * volume
    for compound, rate in formed:
        carbon = carbon - compound.carbon * rate
        electrons = electrons - compound.electrons * rate
    return {"CER": volume * carbon, "OUR": volume * electrons / ELECTRONS_PER_O2}
