"""Listing and acknowledging alarms."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from brothsense.api.common import Instant, ItemId, Items, Reason, TheReactor, TheRun
from brothsense.documents import Table
from brothsense.estimators.findings import FindingKind
from brothsense.live.alarms.acknowledging import acknowledge
from brothsense.store.alarms import Alarm, AlarmKind, AlarmTable

router = APIRouter(prefix="/reactors/{reactor}/alarms", tags=["alarms"])


class Acknowledgement(Table):
    note: Reason | None = None


class Cause(BaseModel):
    kind: FindingKind
    subject: str


class AlarmReply(BaseModel):
    """Times are by the reactor's clock."""

    id: int
    run: str
    kind: AlarmKind
    subject: str
    message: str = Field(description="Kept up to date while it is active")
    active: bool
    raised_at: Instant
    cleared_at: Instant | None
    acknowledged_at: Instant | None
    note: str | None
    findings: list[Cause] = Field(description="Those that it was raised for, if any")


def _describe(alarm: Alarm) -> AlarmReply:
    causes = [Cause(kind=own.kind, subject=own.subject) for own in alarm.findings]
    added = {"active": alarm.cleared_at is None, "findings": causes}
    return AlarmReply.model_validate(vars(alarm) | added)


@router.get("")
def list_alarms(reactor: TheReactor, run: TheRun) -> Items[AlarmReply]:
    """All of a run's alarms, the latest first."""
    alarms = AlarmTable(reactor.database, reactor.name).of_run(run.id)
    return Items(items=[_describe(alarm) for alarm in alarms])


@router.post("/{alarm_id}/acknowledge")
def acknowledge_alarm(
    reactor: TheReactor, alarm_id: ItemId, body: Acknowledgement | None = None
) -> AlarmReply:
    """Says that someone has seen it. It stays active for as long as its cause lasts."""
    return _describe(acknowledge(reactor, alarm_id, body.note if body else None))
