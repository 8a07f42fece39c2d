"""A stored run's measurements beside what the model foretold for them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.archive import Rows, View
from brothsense.engine.lab import LabResult
from brothsense.estimators.contract import Z_95
from brothsense.live.queries.history import read_rows, wanted_names
from brothsense.models.text.schema import OnlineChannel
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.journal import StoredJournal
from brothsense.store.runs import Run


class Comparison(NamedTuple):
    columns: dict[str, Floats]  # measured, foretold, lo, hi and surprise
    unit: str


class RunResiduals(NamedTuple):
    rows: Rows
    channels: dict[str, Comparison]  # by row
    lab: dict[str, tuple[list[LabResult], Comparison]]  # always revised, and never thinned


def run_residuals(
    database: Database,
    run: Run,
    view: View,
    span_ms: tuple[int, int],
    names: Sequence[str],
    max_points: int | None,
) -> RunResiduals:
    spec = run.settings.model.spec
    wanted = wanted_names(names, [*spec.online, *spec.lab], "channel or analyte")
    columns = {name: i for i, name in enumerate(spec.online) if name in wanted}
    if shown := list(columns.values()):
        rows = read_rows(database, run, view, span_ms, max_points, lambda r: r.surprise[:, shown])
    else:
        rows = StoredArchive(database, run).history(view, 0, -1)
    tables = np.array([rows.measured, rows.foretold, rows.sd, rows.surprise])
    return RunResiduals(
        rows,
        {name: _compare(tables[:, :, i], _unit(spec.online[name])) for name, i in columns.items()},
        _lab(database, run, [name for name in spec.lab if name in wanted], span_ms),
    )


def _unit(channel: OnlineChannel) -> str:
    """A cumulative channel is compared by its total."""
    if not channel.cumulative:
        return channel.unit
    is_hourly = channel.unit.endswith("/h")
    return channel.unit.removesuffix("/h") if is_hourly else f"{channel.unit} h".strip()


def _compare(table: Floats, unit: str) -> Comparison:
    measured, foretold, sd, surprise = table
    columns = {
        "measured": measured,
        "foretold": foretold,
        "lo": foretold - Z_95 * sd,
        "hi": foretold + Z_95 * sd,
        "surprise": surprise,
    }
    return Comparison(columns, unit)


def _lab(
    database: Database, run: Run, analytes: list[str], span_ms: tuple[int, int]
) -> dict[str, tuple[list[LabResult], Comparison]]:
    judged = {(a.result_id, a.analyte): a for a in StoredArchive(database, run).assessments()}
    results = sorted(StoredJournal(database, run).lab_results(), key=lambda r: (r.time, r.id))
    results = [result for result in results if span_ms[0] <= result.time <= span_ms[1]]
    found = {}
    for name in analytes:
        own = [(r, a) for r in results if name in r.values and (a := judged.get((r.id, name)))]
        table = np.array([(r.values[name].mean, a.predicted, a.sd, a.surprise) for r, a in own])
        comparison = _compare(table.reshape(-1, 4).T, run.settings.model.spec.lab[name].unit)
        found[name] = [result for result, _ in own], comparison
    return found
