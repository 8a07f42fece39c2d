"""Lab results, events and exclusions as tables for spreadsheets."""

from fastapi import APIRouter

from brothsense.api.common import CsvResponse, TheReactor, TheRun
from brothsense.files.runs.exclusions import exclusions_csv
from brothsense.live.queries.spreadsheets import events_csv, lab_results_csv
from brothsense.store.journal import exclusions_in_force

router = APIRouter(prefix="/reactors/{reactor}", tags=["exports"])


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
