"""Lab results, events and exclusions as tables for spreadsheets."""

from fastapi import APIRouter, Response

from brothsense import times
from brothsense.api.common import TheReactor, TheRun
from brothsense.api.routes.events import list_events
from brothsense.api.routes.lab_results import list_results
from brothsense.files.runs.exclusions import exclusions_csv
from brothsense.files.tables.exports import to_spreadsheet_csv
from brothsense.store.journal import exclusions_in_force

router = APIRouter(prefix="/reactors/{reactor}", tags=["exports"])


class CsvResponse(Response):
    media_type = "text/csv"


@router.get("/lab-results.csv", response_class=CsvResponse)
def export_results(reactor: TheReactor, run: TheRun) -> str:
    """A row a value in force: the replicates' mean, with its standard error."""
    lab = run.settings.model.spec.lab
    rows = []
    for result in list_results(reactor, run).items:
        sample = result.id, result.sample_id, times.to_text(result.sampled_at), result.time_h
        for analyte, point in result.points.items():
            value = f"{'<' if point.side < 0 else '>'}{point.value}" if point.side else point.value
            judged = result.assessments.get(analyte)
            verdict = (judged.predicted, judged.verdict) if judged else (None, None)
            rows.append((*sample, analyte, value, point.sd, lab[analyte].unit, *verdict))
    headings = "id,sample_id,sampled_at,time_h,analyte,value,sd,unit,predicted,verdict"
    return to_spreadsheet_csv(headings.split(","), rows)


@router.get("/events.csv", response_class=CsvResponse)
def export_events(reactor: TheReactor, run: TheRun) -> str:
    """In the model's units, with a column for each substance that a bolus added."""
    events = list_events(reactor, run).items
    added = sorted({name for event in events for name in event.amounts})
    headings = ["id", "kind", "sample_id", "time", "time_h", "volume"]
    rows = [
        [
            e.id,
            e.kind,
            e.sample_id,
            times.to_text(e.time),
            e.time_h,
            e.volume,
            *map(e.amounts.get, added),
        ]
        for e in events
    ]
    return to_spreadsheet_csv([*headings, *(f"{name}_added" for name in added)], rows)


@router.get("/exclusions.csv", response_class=CsvResponse)
def export_exclusions(reactor: TheReactor, run: TheRun) -> str:
    """Those in force, as a run folder holds them."""
    return exclusions_csv(exclusions_in_force(reactor.database, run.id))
