"""Measurements beside what the model foretold for them."""

import numpy as np
from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

from brothsense.api.common import Bound, Instant, TheRun, TheService, number_or_none, span
from brothsense.api.histories import MaxPoints, Names, read_rows, wanted_names
from brothsense.arrays import Floats
from brothsense.engine.archive import Rows, View
from brothsense.estimators.contract import Z_95
from brothsense.models.schema import OnlineChannel
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.journal import StoredJournal
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])

Numbers = list[float | None]


class Residuals(BaseModel):
    measured: Numbers
    foretold: Numbers = Field(description="Before the value was used")
    lo: Numbers = Field(description="With `hi`, where 95 % of the measured values should lie")
    hi: Numbers
    surprise: Numbers = Field(description="Measured less foretold, in standard deviations")
    unit: str


class LabResiduals(Residuals):
    time: list[Instant]
    time_h: list[float]
    result_id: list[int]
    side: list[int] = Field(description="-1 below the limit, 1 above it, 0 measured")


class ResidualsReply(BaseModel):
    run: str
    view: View
    time: list[Instant]
    time_h: list[float]
    channels: dict[str, Residuals] = Field(description="Null in a cycle without a reading")
    lab: dict[str, LabResiduals] = Field(description="Always revised, and never thinned")


@router.get("/residuals", response_model=ResidualsReply)
def get_residuals(
    service: TheService,
    run: TheRun,
    view: View = "revised",
    start: Bound = None,
    end: Bound = None,
    names: Names = None,
    max_points: MaxPoints = None,
) -> Response:
    """Each online channel and lab analyte as measured, and as foretold with its 95 % interval."""
    spec, span_ms = run.settings.model.spec, span(service, run, start, end)
    wanted = wanted_names(names, [*spec.online, *spec.lab], "channel or analyte")
    columns = {name: i for i, name in enumerate(spec.online) if name in wanted}

    def shown(rows: Rows) -> Floats:
        return rows.surprise[:, list(columns.values())]

    if columns:
        rows = read_rows(service.database, run, view, span_ms, max_points, shown)
    else:
        rows = StoredArchive(service.database, run).history(view, 0, -1)
    tables = np.array([rows.measured, rows.foretold, rows.sd, rows.surprise])
    reply = ResidualsReply(
        run=run.name,
        view=view,
        time=[run.end_of(cycle) for cycle in rows.cycles.tolist()],
        time_h=run.settings.hours(rows.cycles).tolist(),
        channels={
            name: _residuals(tables[:, :, column], _unit(spec.online[name]))
            for name, column in columns.items()
        },
        lab=_lab(service.database, run, [name for name in spec.lab if name in wanted], span_ms),
    )
    return Response(reply.model_dump_json(), media_type="application/json")


def _unit(channel: OnlineChannel) -> str:
    """A cumulative channel is compared by its total."""
    if not channel.cumulative:
        return channel.unit
    is_hourly = channel.unit.endswith("/h")
    return channel.unit.removesuffix("/h") if is_hourly else f"{channel.unit} h".strip()


def _residuals(table: Floats, unit: str) -> Residuals:
    measured, foretold, sd, surprise = table
    columns = {
        "measured": measured,
        "foretold": foretold,
        "lo": foretold - Z_95 * sd,
        "hi": foretold + Z_95 * sd,
        "surprise": surprise,
    }
    numbers = {key: list(map(number_or_none, own.tolist())) for key, own in columns.items()}
    return Residuals(**numbers, unit=unit)


def _lab(
    database: Database, run: Run, analytes: list[str], span_ms: tuple[int, int]
) -> dict[str, LabResiduals]:
    judged = {(a.result_id, a.analyte): a for a in StoredArchive(database, run).assessments()}
    results = sorted(StoredJournal(database, run.id).lab_results(), key=lambda r: (r.time, r.id))
    results = [result for result in results if span_ms[0] <= result.time <= span_ms[1]]
    replies = {}
    for name in analytes:
        own = [(r, a) for r in results if name in r.values and (a := judged.get((r.id, name)))]
        table = np.array([(r.values[name].mean, a.predicted, a.sd, a.surprise) for r, a in own])
        replies[name] = LabResiduals(
            **dict(_residuals(table.reshape(-1, 4).T, run.settings.model.spec.lab[name].unit)),
            time=[run.started_at + result.time for result, _ in own],
            time_h=[result.time / MS_PER_HOUR for result, _ in own],
            result_id=[result.id for result, _ in own],
            side=[result.values[name].side for result, _ in own],
        )
    return replies
