"""An estimate and a forecast, in the same form from a sensor and from a service."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import pandas as pd

from brothsense.errors import InputError, unknown
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import line, panels, titled
from brothsense.offline.reports.showing import Showable


class Value(NamedTuple):
    """`lo` and `hi` bound the 95 % interval. They are NaN if the estimator gives none."""

    value: float
    lo: float
    hi: float
    unit: str


class Finding(NamedTuple):
    """One possible cause. Those that share a `group` are rival causes of the same trouble."""

    kind: str
    subject: str
    onset_h: float
    probability: float
    message: str
    group: int


class Threshold(NamedTuple):
    """When a limit is crossed, in hours ahead; NaN if not within the forecast."""

    quantity: str
    side: str
    limit: float
    in_h: float
    earliest_h: float
    latest_h: float


@dataclass(frozen=True, repr=False)
class Estimate(Showable):
    """The last cycle's estimate, from all that is known now. `estimate["X"]` is one `Value`."""

    time_h: float
    time: datetime | None  # None for a sensor that only counts hours
    status: str
    reasons: list[str]
    values: dict[str, Value]
    findings: list[Finding]  # those that stand: by group, and the likeliest first

    def __getitem__(self, name: str) -> Value:
        if name not in self.values:
            raise InputError(unknown("quantity", str(name), self.values))
        return self.values[name]

    @property
    def title(self) -> str:
        return f"Estimate at {self.time_h:.4g} h: {self.status}"

    @property
    def table(self) -> pd.DataFrame:
        """A row for each quantity."""
        return pd.DataFrame(self.values.values(), pd.Index(list(self.values), name="quantity"))

    def describe(self, document: Document) -> None:
        rows = [(name, *value) for name, value in self.values.items()]
        document.table(["quantity", "value", "95 % from", "to", "unit"], rows)
        for reason in self.reasons:
            document.paragraph(reason)
        if self.findings:
            document.table(Finding._fields, self.findings)


@dataclass(frozen=True, repr=False, eq=False)
class Forecast(Showable):
    """The estimate carried forward. `table` has the columns of a replay's table."""

    table: pd.DataFrame
    units: dict[str, str]  # by quantity
    inputs: dict[str, tuple[float, float]]  # each one's assumed value, and its slope per hour
    thresholds: list[Threshold]
    notes: list[str] = field(default_factory=list)  # why it may be wrong

    @property
    def title(self) -> str:
        return f"Forecast from {self.table['time_h'].iloc[0]:.4g} h"

    def describe(self, document: Document) -> None:
        first, last = self.table.iloc[0], self.table.iloc[-1]
        document.table(
            ["quantity", "now", f"at {last['time_h']:.4g} h", "95 % from", "to", "unit"],
            [
                (name, first[name], last[name], last[f"{name}_lo"], last[f"{name}_hi"], unit)
                for name, unit in self.units.items()
            ],
        )
        if self.inputs:
            rows = [(name, *ramp) for name, ramp in self.inputs.items()]
            document.table(["input", "assumed", "slope per h"], rows)
        if self.thresholds:
            document.table(Threshold._fields, self.thresholds)
        for note in self.notes:
            document.paragraph(note)

    def draw(self, document: Document) -> None:
        table, hours = self.table, self.table["time_h"]
        traces = {
            titled(name, unit): [
                line("forecast", hours, table[name]),
                line("95 % interval", hours, table[f"{name}_lo"], line_width=0),
                line("95 % interval", hours, table[f"{name}_hi"], line_width=0, fill="tonexty"),
            ]
            for name, unit in self.units.items()
        }
        document.heading("Forecast")
        document.figure(panels(traces))


def curves_table(
    hours: Iterable[float], curves: Mapping[str, Sequence[Iterable[float | None]]]
) -> pd.DataFrame:
    """From each quantity's values, lower ends and upper ends."""
    columns: dict[str, list[float | None]] = {"time_h": list(hours)}
    for name, own in curves.items():
        for suffix, curve in zip(("", "_lo", "_hi"), own, strict=True):
            columns[name + suffix] = list(curve)
    return pd.DataFrame(columns, dtype=float)
