"""A whole run as plain data: what the simulation makes, and the server and folder writer use."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Table = dict[str, Array]
"""Columns of equal length, by name."""

NAMESPACE = "urn:plant"


def node_name(reactor: str, tag: str) -> str:
    """The string identifier of a tag within `NAMESPACE`."""
    return f"{reactor}.{tag}"


@dataclass(frozen=True)
class Tag:
    """What one instrument output shows at each reading time, in the instrument's own unit."""

    name: str
    unit: str
    description: str
    values: Array
    """NaN where it shows nothing new. For a spectrum, a row at each time."""
    axis: Array | None = None
    """The wavelengths, if it is a spectrum."""

    @property
    def shown(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values if self.axis is None else self.values[:, 0])


@dataclass(frozen=True)
class LabSample:
    sample_id: str
    sampled_h: float
    reported_h: float
    volume: float
    """Litres of broth drawn."""
    values: dict[str, float]


@dataclass(frozen=True)
class Recording:
    """Every array has one entry for each of `time_h`."""

    time_h: Array
    tags: dict[str, Tag]
    online: Table
    """The same run under the model's names and in its units."""
    samples: tuple[LabSample, ...]
    truth: Table
    initial: dict[str, float]
    """The nominal start values that an estimator is told; the true ones are in `truth`."""
