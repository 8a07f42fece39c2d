"""Trying a lab result before it is stored."""

from typing import Any

from fastapi import APIRouter
from pydantic import Field

from brothsense.api.common import (
    TheReactor,
    TheService,
    instant_or_none,
)
from brothsense.api.lab_judgement import Judgement, describe_review
from brothsense.api.routes.lab_results import NewResult
from brothsense.live.logbook.lab_results import LabBook
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}/lab-results", tags=["lab results"])


class Trial(NewResult):
    replaces: int | None = Field(None, ge=1, lt=2**31, description="The result it would correct")
    assumed_time: bool = Field(
        False, description="`sampled_at` is only a default, so ask about any waiting sample"
    )


class TrialReply(Judgement):
    run: str
    time_h: float
    values: dict[str, Any] = Field(description="In the model's units")


@router.post("/preview")
def preview_result(reactor: TheReactor, service: TheService, body: Trial) -> TrialReply:
    """How the values would be judged, and whether id and time fit a sample. Nothing is stored."""
    book = LabBook(reactor, service.reactors.values())
    run = book.find(body.replaces).run if body.replaces else reactor.runs.require(body.run)
    sampled_at = instant_or_none(service, body.sampled_at, "sampled_at")
    result, review = book.preview(
        run, body.sample_id, sampled_at, body.values, body.replaces, body.assumed_time
    )
    return TrialReply(
        **dict(describe_review(review)),
        run=run.name,
        time_h=result.time / MS_PER_HOUR,
        values={name: value.as_posted() for name, value in result.values.items()},
    )
