"""Trying a lab result before it is stored."""

from fastapi import APIRouter
from pydantic import Field

from brothsense.api.common import (
    TheReactor,
    TheService,
    instant_or_none,
)
from brothsense.api.routes.lab_results import Judgement, NewResult, describe_review
from brothsense.live.logbook.lab_results import LabBook

router = APIRouter(prefix="/reactors/{reactor}/lab-results", tags=["lab results"])


class Trial(NewResult):
    replaces: int | None = Field(None, ge=1, lt=2**31, description="The result it would correct")


@router.post("/preview")
def preview_result(reactor: TheReactor, service: TheService, body: Trial) -> Judgement:
    """How the values would be judged. Nothing is stored."""
    book = LabBook(reactor)
    run = book.find(body.replaces).run if body.replaces else reactor.runs.require(body.run)
    sampled_at = instant_or_none(service, body.sampled_at, "sampled_at")
    review = book.preview(run, body.sample_id, sampled_at, body.values, body.replaces)
    return describe_review(review)
