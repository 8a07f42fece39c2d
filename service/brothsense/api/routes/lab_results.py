"""Posting, correcting and withdrawing lab results."""

from typing import Annotated, Any

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field, StrictFloat

from brothsense.api.common import (
    Instant,
    ItemId,
    Items,
    Label,
    Reason,
    TheReactor,
    TheRun,
    TheService,
    TimeText,
    instant_or_none,
)
from brothsense.api.lab_judgement import Judgement, describe_review
from brothsense.documents import Table
from brothsense.live.logbook.book import Filed
from brothsense.live.logbook.lab_checks import Review
from brothsense.live.logbook.lab_results import LabBook, posted_values
from brothsense.store.entries import Item
from brothsense.store.journal import lab_values
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}/lab-results", tags=["lab results"])

Values = Annotated[
    dict[str, Any],
    Field(
        description=(
            'By analyte: a number, a list of replicates, "<0.02", or an object with `value`, '
            "`unit` and `sd`"
        ),
        examples=[{"PEN": 3.2}],
    ),
]

Volume = Annotated[
    StrictFloat | str,
    Field(description='Of the sample: a number in the model\'s unit, or text such as "5 mL"'),
]


class NewResult(Table):
    sample_id: Label | None = None
    sampled_at: TimeText | None = Field(
        None, description="By default when the sample with this id was recorded as drawn"
    )
    values: Values
    volume: Volume | None = None
    run: Label | None = None
    reason: Reason | None = Field(None, description="For the audit trail")


class Correction(Table):
    """What is left out stays as it was."""

    sample_id: Label | None = None
    sampled_at: TimeText | None = None
    values: Values | None = None
    volume: Volume | None = None
    reason: Reason | None = None


class VersionReply(BaseModel):
    recorded_at: Instant
    who: str | None = Field(description="A token's name, or a source such as `watched folder`")
    reason: str | None
    sample_id: str | None
    sampled_at: Instant | None = None
    values: dict[str, Any] | None = Field(None, description="Null for a withdrawal")


class Point(BaseModel):
    value: float = Field(description="The replicates' mean, or the limit")
    sd: float = Field(description="Its standard error")
    side: int = Field(description="-1 below the limit, 1 above it, 0 measured")


class ResultReply(Judgement):
    id: int
    run: str
    sample_id: str | None
    sampled_at: Instant
    time_h: float
    values: dict[str, Any] = Field(description="In the model's units")
    points: dict[str, Point]
    volume: float | None = Field(description="Of the sample, if the result states it")
    withdrawn: bool
    versions: list[VersionReply]


@router.get("")
def list_results(reactor: TheReactor, run: TheRun, withdrawn: bool = False) -> Items[ResultReply]:
    """By sampling time; withdrawn ones only on request."""
    reviewed = LabBook(reactor).reviewed(run, withdrawn)
    return Items(items=[_describe(run, item, review) for item, review in reviewed])


@router.post(
    "", status_code=201, responses={200: {"model": ResultReply, "description": "Already recorded"}}
)
def post_result(
    reactor: TheReactor, service: TheService, body: NewResult, response: Response
) -> ResultReply:
    """Rolls back to the sampling time and recomputes to the present before it answers."""
    book, run = LabBook(reactor, service.reactors.values()), reactor.runs.require(body.run)
    sampled_at = instant_or_none(service, body.sampled_at, "sampled_at")
    filed = book.post(run, body.sample_id, sampled_at, body.values, body.reason, body.volume)
    response.status_code = 201 if filed.is_new else 200
    return _receipt(book, filed)


@router.get("/{result_id}")
def get_result(reactor: TheReactor, result_id: ItemId) -> ResultReply:
    book = LabBook(reactor)
    filed = book.find(result_id)
    return _describe(filed.run, filed.item, book.review(filed))


@router.put("/{result_id}")
def correct_result(
    reactor: TheReactor, service: TheService, result_id: ItemId, body: Correction
) -> ResultReply:
    """`values` replaces all of the result's values. The earlier version stays on record."""
    book = LabBook(reactor, service.reactors.values())
    filed = book.find(result_id)
    sampled_at = instant_or_none(service, body.sampled_at, "sampled_at")
    filed = book.correct(filed, body.sample_id, sampled_at, body.values, body.reason, body.volume)
    return _receipt(book, filed)


@router.delete("/{result_id}")
def withdraw_result(
    reactor: TheReactor, result_id: ItemId, reason: Reason | None = None
) -> ResultReply:
    book = LabBook(reactor)
    return _receipt(book, book.withdraw(result_id, reason))


def _receipt(book: LabBook, filed: Filed) -> ResultReply:
    return _describe(filed.run, filed.item, book.review_change(filed))


def _describe(run: Run, item: Item, review: Review) -> ResultReply:
    lab = run.settings.model.spec.lab
    return ResultReply(
        id=item.id,
        run=run.name,
        sample_id=item.content["sample_id"],
        sampled_at=run.started_at + item.content["time"],
        time_h=item.content["time"] / MS_PER_HOUR,
        values=posted_values(item.content),
        volume=item.content.get("volume"),
        withdrawn=item.withdrawn,
        **dict(describe_review(review)),
        points={
            name: Point(value=v.mean, sd=v.standard_error(lab[name].sd), side=v.side)
            for name, v in lab_values(item.content).items()
        },
        versions=[
            VersionReply(
                recorded_at=version.known_at,
                who=version.who,
                reason=version.why or version.reason,
                sample_id=version.content["sample_id"] if version.content else None,
                sampled_at=run.started_at + version.content["time"] if version.content else None,
                values=posted_values(version.content) if version.content else None,
            )
            for version in item.versions
        ],
    )
