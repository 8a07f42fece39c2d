"""How far a run's latest estimate can be trusted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from brothsense.engine.archive import Rows
from brothsense.estimators.contract import TROUBLES
from brothsense.runtime.clock import SKEW_MS, Clock
from brothsense.runtime.condition import Condition, condition_at
from brothsense.runtime.reactor import Reactor
from brothsense.store.archive import StoredArchive
from brothsense.store.runs import Run

Status = Literal["ok", "degraded", "stale", "failed", "ended"]

_LATE_MS = 5000
_RECENT_CYCLES = 30


@dataclass(frozen=True)
class Present:
    """A run's latest estimate, and what there is to say against it."""

    rows: Rows  # one, or none before the first cycle
    status: Status
    reasons: list[str]


def present(reactor: Reactor, run: Run) -> Present:
    recent, is_retuned = StoredArchive(reactor.database, run).latest(_RECENT_CYCLES)
    rows = recent.where(slice(-1, None))
    if run.failure:
        return Present(rows, "failed", [run.failure])
    if run.ended_at is not None:
        return Present(rows, "ended", [])
    condition = condition_at(reactor.station)
    reasons = _doubts(condition, run, recent) + [
        f"{name}: {signal.reason}"
        for name, signal in condition.signals.items()
        if signal.status != "ok"
    ]
    last = int(rows.cycles[0]) if len(rows.cycles) else -1
    staleness = (
        condition.staleness
        or (is_retuned and "the run was retuned, and is being computed anew")
        or _lateness(reactor.clock, run, last)
    )
    if staleness:
        return Present(rows, "stale", [staleness, *reasons])
    return Present(rows, "degraded" if reasons else "ok", reasons)


def _lateness(clock: Clock, run: Run, last_cycle: int) -> str | None:
    if clock.follows_source:
        return None
    if clock.now() > run.end_of(last_cycle + 2) + _LATE_MS:
        return "the estimate is behind the clock"
    if clock.now() < run.end_of(last_cycle) - SKEW_MS:
        return "this computer's clock was set back, and the estimate waits for it"
    return None


def _assumption(condition: Condition, run: Run, name: str) -> str:
    if name in condition.valueless:
        default = run.settings.model.spec.inputs[name].default or 0
        return f"it has had no value in this run, and is taken to be near {default:g}"
    return "it is assumed to stay as it was"


def _doubts(condition: Condition, run: Run, recent: Rows) -> list[str]:
    if not len(recent.cycles):
        return []
    spec = run.settings.model.spec
    doubts = [
        f"{name} is unknown; {_assumption(condition, run, name)}, with growing uncertainty"
        for name, value in zip(spec.inputs, recent.inputs[-1], strict=True)
        if np.isnan(value)
    ]
    for name, verdicts in zip(spec.online, recent.verdict.T, strict=True):
        if np.isfinite(verdicts).any() and (
            trouble := TROUBLES.get(verdicts[np.isfinite(verdicts)][-1])
        ):
            doubts.append(f"{name} {trouble}")
    return doubts
