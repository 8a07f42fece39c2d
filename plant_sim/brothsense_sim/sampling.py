"""When samples are drawn, and what the lab finds in them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from brothsense_sim.recording import Array, LabSample, Table

PUNCTUALITY_S = 120


@dataclass(frozen=True)
class Assay:
    """The standard deviation of a result is `sd + relative_sd * value`."""

    sd: float
    relative_sd: float

    def measure(self, true: float, rng: np.random.Generator) -> float:
        return round(max(0.0, rng.normal(true, self.sd + self.relative_sd * true)), 3)


@dataclass(frozen=True)
class SamplingPlan:
    times_h: tuple[float, ...]
    delay_h: float
    volume: float
    """Litres drawn each time."""
    assays: Mapping[str, Assay]

    def draw_times(self, duration_h: float, rng: np.random.Generator) -> Array:
        """The planned times, each missed by whole seconds, so that they fall between cycles."""
        missed_s = rng.integers(-PUNCTUALITY_S, PUNCTUALITY_S + 1, len(self.times_h))
        times = np.unique(np.maximum(np.array(self.times_h) + missed_s / 3600, 0))
        return times[times < duration_h]

    def analyse(
        self, sampled_h: Array, truth: Table, rng: np.random.Generator
    ) -> tuple[LabSample, ...]:
        """One sample for each row of `truth`."""
        return tuple(
            LabSample(
                sample_id=f"S{row + 1:02}",
                sampled_h=time,
                reported_h=time + self.delay_h,
                volume=self.volume,
                values={
                    name: assay.measure(float(truth[name][row]), rng)
                    for name, assay in self.assays.items()
                },
            )
            for row, time in enumerate(sampled_h.tolist())
        )
