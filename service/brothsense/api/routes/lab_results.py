"""Posting, correcting and withdrawing lab results."""

from typing import Annotated, Any, Literal

from fastapi import APIRouter, Response
from pydantic import BaseModel, Field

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
    instant,
    number_or_none,
)
from brothsense.documents import Table
from brothsense.engine.archive import Assessment
from brothsense.errors import InputError
from brothsense.estimators import contract
from brothsense.live.logbook import EventBook, Filed, LabBook
from brothsense.live.reactor import Reactor
from brothsense.live.service import Service
from brothsense.store.access import audit
from brothsense.store.database import UnavailableError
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
Verdict = Literal["accepted", "outlier", "change"]
_VERDICTS: dict[int, Verdict] = {contract.ACCEPTED: "accepted", contract.CHANGE: "change"}


class NewResult(Table):
    sample_id: Label | None = None
    sampled_at: TimeText | None = Field(
        None, description="By default when the sample with this id was recorded as drawn"
    )
    values: Values
    run: Label | None = None
    reason: Reason | None = Field(None, description="For the audit trail")


class Correction(Table):
    """What is left out stays as it was."""

    sample_id: Label | None = None
    sampled_at: TimeText | None = None
    values: Values | None = None
    reason: Reason | None = None


class AssessmentReply(BaseModel):
    predicted: float | None
    surprise: float | None
    verdict: Verdict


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


class Judgement(BaseModel):
    flagged: bool
    warnings: list[str]
    assessments: dict[str, AssessmentReply]


class ResultReply(Judgement):
    id: int
    run: str
    sample_id: str | None
    sampled_at: Instant
    time_h: float
    values: dict[str, Any] = Field(description="In the model's units")
    points: dict[str, Point]
    withdrawn: bool
    versions: list[VersionReply]


@router.get("")
def list_results(reactor: TheReactor, run: TheRun, withdrawn: bool = False) -> Items[ResultReply]:
    """By sampling time; withdrawn ones only on request."""
    book = LabBook(reactor)
    items = [item for item in book.items(run) if withdrawn or not item.withdrawn]
    assessments = book.assessments(run, items)
    return Items(items=[_describe(run, item, assessments) for item in items])


@router.post(
    "", status_code=201, responses={200: {"model": ResultReply, "description": "Already recorded"}}
)
def post_result(
    reactor: TheReactor, service: TheService, body: NewResult, response: Response
) -> ResultReply:
    """Rolls back to the sampling time and recomputes to the present before it answers."""
    book, run = LabBook(reactor), reactor.runs.require(body.run)
    sampled_at = sampling_time(reactor, service, run, body)
    with audit.because(body.reason):
        filed = book.record(run, book.content(run, body.sample_id, sampled_at, body.values))
    response.status_code = 201 if filed.is_new else 200
    return _receipt(book, filed)


@router.get("/{result_id}")
def get_result(reactor: TheReactor, result_id: ItemId) -> ResultReply:
    book = LabBook(reactor)
    return _reply(book, book.find(result_id))


@router.put("/{result_id}")
def correct_result(
    reactor: TheReactor, service: TheService, result_id: ItemId, body: Correction
) -> ResultReply:
    """`values` replaces all of the result's values. The earlier version stays on record."""
    book = LabBook(reactor)
    filed = book.find(result_id)
    old = filed.item.content
    sampled_at = (
        filed.run.started_at + old["time"]
        if body.sampled_at is None
        else instant(service, body.sampled_at, "sampled_at")
    )
    values = _as_posted(old) if body.values is None else body.values
    content = book.content(filed.run, body.sample_id or old["sample_id"], sampled_at, values)
    return _receipt(book, book.amend(filed, content, body.reason))


@router.delete("/{result_id}")
def withdraw_result(
    reactor: TheReactor, result_id: ItemId, reason: Reason | None = None
) -> ResultReply:
    book = LabBook(reactor)
    return _receipt(book, book.amend(book.find(result_id), None, reason))


def sampling_time(reactor: Reactor, service: Service, run: Run, body: NewResult) -> int:
    if body.sampled_at is not None:
        return instant(service, body.sampled_at, "sampled_at")
    for item in EventBook(reactor).items(run) if body.sample_id else ():
        drawn = item.content
        if not item.withdrawn and drawn["kind"] != "bolus" and drawn["sample_id"] == body.sample_id:
            return run.started_at + int(drawn["time"])
    raise InputError("is required, unless a sample was recorded under this sample_id", "sampled_at")


def judge(run: Run, own: list[Assessment]) -> Judgement:
    return Judgement(
        flagged=any(a.verdict not in _VERDICTS for a in own),
        warnings=[a.doubt(run.settings.model) for a in own if a.verdict != contract.ACCEPTED],
        assessments={
            a.analyte: AssessmentReply(
                predicted=number_or_none(a.predicted),
                surprise=number_or_none(a.surprise),
                verdict=_VERDICTS.get(a.verdict, "outlier"),
            )
            for a in own
        },
    )


def _reply(book: LabBook, filed: Filed) -> ResultReply:
    return _describe(filed.run, filed.item, book.assessments(filed.run, [filed.item]))


def _receipt(book: LabBook, filed: Filed) -> ResultReply:
    """A change that is stored is acknowledged, even if the database has gone since."""
    try:
        return _reply(book, filed)
    except UnavailableError as error:
        warnings = [f"It is stored, but could not be judged yet: {error}"]
        return _describe(filed.run, filed.item, []).model_copy(update={"warnings": warnings})


def _describe(run: Run, item: Item, assessments: list[Assessment]) -> ResultReply:
    own = [assessment for assessment in assessments if assessment.result_id == item.id]
    lab = run.settings.model.spec.lab
    return ResultReply(
        id=item.id,
        run=run.name,
        sample_id=item.content["sample_id"],
        sampled_at=run.started_at + item.content["time"],
        time_h=item.content["time"] / MS_PER_HOUR,
        values=_as_posted(item.content),
        withdrawn=item.withdrawn,
        **dict(judge(run, own)),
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
                values=_as_posted(version.content) if version.content else None,
            )
            for version in item.versions
        ],
    )


def _as_posted(content: dict[str, Any]) -> dict[str, Any]:
    return {analyte: value.as_posted() for analyte, value in lab_values(content).items()}
