"""What the engine produces, and where it keeps it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from brothsense.arrays import Floats, Ints, Objects
from brothsense.estimators.contract import CHANGE, State
from brothsense.models.model import Model

View = Literal["published", "revised"]


class Rows(NamedTuple):
    """Estimates with a row a cycle."""

    cycles: Ints
    value: Floats  # these three by quantity
    lo: Floats
    hi: Floats
    inputs: Floats  # as used at the cycle's end; NaN while unknown
    surprise: Floats  # these five by online channel; NaN where it was not read in the cycle
    verdict: Floats
    measured: Floats  # as it was compared: for a cumulative channel, the total
    foretold: Floats  # before the reading was used
    sd: Floats  # of measured less foretold
    findings: Objects  # the `Findings` of each row

    def where(self, keep: Ints | slice) -> "Rows":
        return Rows._make(column[keep] for column in self)


def join(parts: Sequence[Rows]) -> Rows:
    return Rows._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


@dataclass(frozen=True)
class Assessment:
    """What the estimator made of one lab value, judged against all that came before it."""

    result_id: int
    analyte: str
    cycle: int
    predicted: float
    surprise: float
    verdict: int
    sd: float = math.nan  # of measured less predicted

    def doubt(self, model: Model) -> str:
        """In words, for a value that was not simply accepted."""
        consequence = (
            "It agrees with other results or readings, so the estimate follows it"
            if self.verdict == CHANGE
            else "It is kept, but flagged as an outlier and down-weighted; check value and unit"
        )
        expected = f"{self.predicted:.3g} {model.spec.lab[self.analyte].unit}".strip()
        side = "above" if self.surprise > 0 else "below"
        return (
            f"{self.analyte} is {abs(self.surprise):.3g} standard deviations {side} the expected "
            f"{expected}. {consequence}."
        )


class Checkpoint(NamedTuple):
    cycle: int
    state: State  # after that cycle


class Batch(NamedTuple):
    rows: Rows
    assessments: list[Assessment]
    checkpoints: list[Checkpoint]


class Archive(Protocol):
    def store(self, batch: Batch) -> None:
        """Rows always become the revised history, and the published one only where it has none."""

    def forget_checkpoints(self, from_cycle: int) -> None: ...

    def last_checkpoint(self) -> Checkpoint | None: ...


class MemoryArchive:
    def __init__(self, start: Checkpoint | None = None) -> None:
        self._histories: dict[View, list[Rows]] = {"published": [], "revised": []}
        self._checkpoints: list[Checkpoint] = [start] if start else []
        self._next_unpublished = 0
        self.assessments: list[Assessment] = []

    def store(self, batch: Batch) -> None:
        rows, revised = batch.rows, self._histories["revised"]
        first, last = int(rows.cycles[0]), int(rows.cycles[-1])
        if last >= self._next_unpublished:
            self._histories["published"].append(
                rows.where(slice(self._next_unpublished - first, None))
            )
            self._next_unpublished = last + 1
        while revised and revised[-1].cycles[0] >= first:
            revised.pop()
        if revised:
            revised[-1] = revised[-1].where(slice(first - int(revised[-1].cycles[0])))
        revised.append(rows)
        self.assessments = [a for a in self.assessments if a.cycle < first] + batch.assessments
        self._checkpoints += batch.checkpoints

    def forget_checkpoints(self, from_cycle: int) -> None:
        self._checkpoints = [saved for saved in self._checkpoints if saved.cycle < from_cycle]

    def last_checkpoint(self) -> Checkpoint | None:
        return self._checkpoints[-1] if self._checkpoints else None

    def history(self, view: View) -> Rows:
        return join(self._histories[view])
