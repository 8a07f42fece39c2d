"""What a calibration is trained and tested on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.signals.calibration import Calibration, Predictions


@dataclass(frozen=True, eq=False)
class Reference:
    """A lab value, and the spectra of the same broth."""

    label: str
    value: float
    rows: Ints  # among its source's spectra, the nearest in time first
    hours: float | None = None


@dataclass(frozen=True, eq=False)
class Source:
    """A run, or a set of standards."""

    name: str
    spectra: Floats
    hours: Floats | None
    references: Sequence[Reference]

    @property
    def values(self) -> Floats:
        return np.array([reference.value for reference in self.references])

    @property
    def nearest(self) -> Floats:
        """One spectrum for each lab value, as a live reading has only one."""
        return self.spectra[[reference.rows[0] for reference in self.references]]


def hold_out(sources: Sequence[Source], every: int) -> tuple[list[Source], list[Source]]:
    """To train on, and to test on: every second, third or later sample of each source."""

    def part(source: Source, held: bool) -> Source:
        numbered = enumerate(source.references, 1)
        return replace(source, references=[r for n, r in numbered if (n % every == 0) == held])

    return [part(s, False) for s in sources], [part(s, True) for s in sources]


def predicted(calibration: Calibration, sources: Sequence[Source]) -> tuple[Floats, Predictions]:
    """The lab values, and what the calibration makes of their spectra."""
    values = np.concatenate([source.values for source in sources])
    return values, calibration.predict(np.vstack([source.nearest for source in sources]))
