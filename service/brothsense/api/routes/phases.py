"""The phase that a run is in. Events change it."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from brothsense.api.common import Instant, TheReactor, TheRun
from brothsense.live.logbook.events import EventBook
from brothsense.units import MS_PER_HOUR

router = APIRouter(prefix="/reactors/{reactor}", tags=["events"])


class PhaseStateReply(BaseModel):
    run: str
    phase: str | None = Field(description="Null if the model has no phases")
    began: Instant | None
    began_h: float | None
    values: dict[str, float] = Field(description="Of the settable parameters")


@router.get("/phase")
def get_phase(reactor: TheReactor, run: TheRun) -> PhaseStateReply:
    """As the run's events have left it."""
    state = EventBook(reactor).phase_state(run)
    began = state.began[state.phase] if state.phase else None
    return PhaseStateReply(
        run=run.name,
        phase=state.phase,
        began=None if began is None else run.started_at + began,
        began_h=None if began is None else began / MS_PER_HOUR,
        values=state.values,
    )
