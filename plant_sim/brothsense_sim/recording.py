"""A whole run as plain data: what the simulation makes, and the server and folder writer use."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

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
    bad: NDArray[np.bool_] | bool = False
    """Where the instrument reports that it has failed."""

    @property
    def shown(self) -> NDArray[np.bool_]:
        return ~np.isnan(self.values if self.axis is None else self.values[:, 0])

    @property
    def good_values(self) -> Array:
        """NaN also where it is bad."""
        return np.where(self.bad, np.nan, self.values.T).T

    def is_bad(self, row: int) -> bool:
        return self.bad if isinstance(self.bad, bool) else bool(self.bad[row])


Distortion = Callable[[Tag], Tag]
"""From a sound tag to what a faulty instrument shows. Without a fault, it returns its argument."""


def undistorted(tag: Tag) -> Tag:
    return tag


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
    gates: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For the columns of `online` that are valid only at times: the soft sensor's `gate`."""
