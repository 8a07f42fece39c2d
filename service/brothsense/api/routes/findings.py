"""What was found to be wrong with a run."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from brothsense.api.common import Instant, Items, TheReactor, TheRun
from brothsense.engine.archive import View
from brothsense.estimators.findings import FindingKind
from brothsense.live.findings import Reported
from brothsense.store.archive import StoredArchive
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}", tags=["estimates"])


class FindingReply(BaseModel):
    kind: FindingKind
    subject: str = Field(description="A channel, an input, a parameter or an analyte; or empty")
    onset_h: float = Field(description="When it probably began")
    raised_h: float
    cleared_h: float | None
    probability: float = Field(description="The present one; once it is cleared, the highest")
    message: str
    group: int | None = Field(description="Shared by standing findings about the same trouble")
    sample_for: str | None = Field(description="While it stands: the analyte that would help most")
    onset_at: Instant
    raised_at: Instant
    cleared_at: Instant | None


def describe_finding(run: Run, reported: Reported) -> FindingReply:
    def instant(hours: float) -> int:
        return run.started_at + round(hours * MS_PER_HOUR)

    record = reported.record
    return FindingReply(
        **record._asdict(),
        group=reported.group,
        sample_for=reported.sample_for,
        onset_at=instant(record.onset_h),
        raised_at=instant(record.raised_h),
        cleared_at=None if record.cleared_h is None else instant(record.cleared_h),
    )


@router.get("/findings")
def list_findings(
    reactor: TheReactor, run: TheRun, view: View = "published"
) -> Items[FindingReply]:
    """All of a run's findings, the earliest first: as shown at the time, or in hindsight."""
    now, _ = StoredArchive(reactor.database, run).latest()
    reported = reactor.findings.of_run(run, view, now)
    return Items(items=[describe_finding(run, own) for own in reported])
