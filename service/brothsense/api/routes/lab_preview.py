"""Trying a lab result before it is stored."""

from fastapi import APIRouter
from pydantic import Field

from brothsense.api.common import TheReactor, TheService
from brothsense.api.routes.lab_results import Judgement, NewResult, judge, sampling_time
from brothsense.engine.lab import LabResult, parse_lab_values
from brothsense.errors import EstimationError
from brothsense.live.logbook import LabBook
from brothsense.live.what_if import try_result

router = APIRouter(prefix="/reactors/{reactor}/lab-results", tags=["lab results"])


class Trial(NewResult):
    replaces: int | None = Field(None, ge=1, lt=2**31, description="The result it would correct")


@router.post("/preview")
def preview_result(reactor: TheReactor, service: TheService, body: Trial) -> Judgement:
    """How the values would be judged. Nothing is stored."""
    book = LabBook(reactor)
    run = book.find(body.replaces).run if body.replaces else reactor.runs.require(body.run)
    time = book.time_in(run, sampling_time(reactor, service, run, body), "sampled_at")
    values = parse_lab_values(run.settings.model, body.values)
    try:
        assessments = try_result(reactor.database, run, LabResult(body.replaces or 0, time, values))
    except EstimationError as error:  # the result can be kept all the same
        return Judgement(flagged=False, warnings=[f"It cannot be checked: {error}"], assessments={})
    return judge(run, assessments)
