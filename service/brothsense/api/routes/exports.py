"""A run's records as tables for spreadsheets, and its batch report."""

from urllib.parse import quote

from fastapi import APIRouter
from fastapi.responses import HTMLResponse, StreamingResponse

from brothsense.api.common import (
    Bound,
    CsvResponse,
    Names,
    TheReactor,
    TheRun,
    TheService,
    span,
    split_names,
)
from brothsense.files.runs.exclusions import exclusions_csv
from brothsense.files.runs.notes import notes_csv
from brothsense.live.queries import limits
from brothsense.live.queries.raw_signals import signals_csv
from brothsense.live.queries.spreadsheets import events_csv, lab_results_csv
from brothsense.store.journal import exclusions_in_force, notes_in_force

router = APIRouter(prefix="/reactors/{reactor}", tags=["exports"])

_NO_SCRIPTS = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; sandbox"


@router.get("/lab-results.csv", response_class=CsvResponse)
def export_results(reactor: TheReactor, run: TheRun) -> str:
    """A row a value in force: the replicates' mean, with its standard error."""
    return lab_results_csv(reactor, run)


@router.get("/events.csv", response_class=CsvResponse)
def export_events(reactor: TheReactor, run: TheRun) -> str:
    """In the model's units, with a column for each substance that a bolus added."""
    return events_csv(reactor, run)


@router.get("/exclusions.csv", response_class=CsvResponse)
def export_exclusions(reactor: TheReactor, run: TheRun) -> str:
    """Those in force, as a run folder holds them."""
    return exclusions_csv(exclusions_in_force(reactor.database, run))


@router.get("/notes.csv", response_class=CsvResponse)
def export_notes(reactor: TheReactor, run: TheRun) -> str:
    """Those in force, as a run folder holds them."""
    return notes_csv(notes_in_force(reactor.database, run), run.started_at)


@router.get("/signals.csv", response_class=CsvResponse)
def export_signals(
    service: TheService, run: TheRun, start: Bound = None, end: Bound = None, names: Names = None
) -> StreamingResponse:
    """Every reading as it arrived, with its clock time and its unit."""
    span_ms, zone = span(service, run, start, end), service.config.service.zone
    parts = signals_csv(service.database, run, span_ms, split_names(names), zone)
    return StreamingResponse(parts, media_type=CsvResponse.media_type)


@router.get("/report.html", response_class=HTMLResponse)
def export_report(reactor: TheReactor, service: TheService, run: TheRun) -> HTMLResponse:
    """The batch report: one file, which opens without the service and prints well."""
    from brothsense.live.batch_report.report import batch_report  # slow to import

    zone = service.config.service.zone
    _, html = batch_report(reactor.database, reactor.name, run.name, zone, limits.MOST_ROWS)
    name = quote(f"{reactor.name} {run.name} report.html".replace("/", "-"), safe="")
    disposition = f"inline; filename*=UTF-8''{name}"
    headers = {"Content-Security-Policy": _NO_SCRIPTS, "Content-Disposition": disposition}
    return HTMLResponse(html, headers=headers)
