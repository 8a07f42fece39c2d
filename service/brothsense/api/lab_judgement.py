"""What is said about a lab result, whether it is previewed, posted or imported."""

from pydantic import BaseModel, Field

from brothsense.api.common import Instant, number_or_none
from brothsense.live.logbook.lab_checks import Review
from brothsense.live.logbook.lab_results import Verdict, verdict_of
from brothsense.live.logbook.sample_ids import KnownSample
from brothsense.units import MS_PER_HOUR


class AssessmentReply(BaseModel):
    predicted: float | None
    surprise: float | None
    verdict: Verdict


class SampleReply(BaseModel):
    reactor: str
    run: str
    sample_id: str
    time: Instant
    time_h: float


class QuestionReply(BaseModel):
    message: str
    sample: SampleReply | None = Field(description="One that the result may be for")


class Judgement(BaseModel):
    flagged: bool
    warnings: list[str]
    assessments: dict[str, AssessmentReply]
    questions: list[QuestionReply] = Field(description="The warnings that are not the estimator's")


def describe_review(review: Review) -> Judgement:
    return Judgement(
        flagged=review.flagged,
        warnings=review.warnings,
        assessments={
            a.analyte: AssessmentReply(
                predicted=number_or_none(a.predicted),
                surprise=number_or_none(a.surprise),
                verdict=verdict_of(a),
            )
            for a in review.assessments
        },
        questions=[
            QuestionReply(message=message, sample=_describe(meant) if meant else None)
            for message, meant in review.questions
        ],
    )


def _describe(sample: KnownSample) -> SampleReply:
    return SampleReply(
        reactor=sample.run.reactor,
        run=sample.run.name,
        sample_id=sample.sample_id,
        time=sample.run.started_at + sample.time,
        time_h=sample.time / MS_PER_HOUR,
    )
