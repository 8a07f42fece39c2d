"""How far a run's latest estimate can be trusted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from brothsense.engine.archive import Rows
from brothsense.engine.doubts import inputs_kept_off, noiseless_channels, unknown_inputs
from brothsense.engine.findings import by_group
from brothsense.live.acquisition.clock import SKEW_MS, Clock
from brothsense.live.reactor import Reactor
from brothsense.live.status.condition import Condition, condition_at
from brothsense.live.status.event_doubts import event_doubts
from brothsense.live.status.feed_doubts import feed_doubts
from brothsense.signals.exclusions import Exclusion
from brothsense.store.archive import StoredArchive
from brothsense.store.journal import exclusions_in_force
from brothsense.store.runs import Run

Status = Literal["ok", "degraded", "stale", "failed", "ended"]

_LATE_MS = 5000
_RECENT_CYCLES = 500


@dataclass(frozen=True)
class Present:
    """A run's latest estimate, and what there is to say against it."""

    rows: Rows  # one, or none before the first cycle
    status: Status
    reasons: list[str]


def present(reactor: Reactor, run: Run) -> Present:
    rows, is_retuned = StoredArchive(reactor.database, run).latest()
    if run.failure:
        return Present(rows, "failed", [run.failure])
    if run.ended_at is not None:
        return Present(rows, "ended", [])
    condition = condition_at(reactor.ownership)
    excluded = excluded_now(reactor, run)
    unneeded = run.settings.conditioner.unneeded(excluded)
    reasons = _doubts(condition, run, rows, StoredArchive(reactor.database, run))
    reasons += [
        f"{e.signal} is excluded from {e.start_h:.4g} h: {e.reason}" for e in excluded.values()
    ]
    reasons += [
        f"{name}: {signal.reason}"
        for name, signal in condition.signals.items()
        if signal.status != "ok" and name not in unneeded
    ]
    reasons += filter(None, [condition.clock_doubt])
    if condition.run_tag_problem and not condition.connection_problem:
        reasons.append(f"the batch may have ended unseen; the run tag: {condition.run_tag_problem}")
    reasons += feed_doubts(reactor, run, condition)
    reasons += event_doubts(reactor, run, condition)
    last = int(rows.cycles[0]) if len(rows.cycles) else -1
    staleness = (
        condition.staleness
        or (is_retuned and "the run was retuned, and is being computed anew")
        or _lateness(reactor.clock, run, last)
    )
    if staleness:
        return Present(rows, "stale", [staleness, *reasons])
    return Present(rows, "degraded" if reasons else "ok", reasons)


def excluded_now(reactor: Reactor, run: Run) -> dict[str, Exclusion]:
    """By signal; of several, the one recorded last."""
    time = reactor.clock.now() - run.started_at
    return {e.signal: e for e in exclusions_in_force(reactor.database, run) if e.covers(time)}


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


def _doubts(condition: Condition, run: Run, now: Rows, archive: StoredArchive) -> list[str]:
    if not len(now.cycles):
        return []
    unknown = unknown_inputs(run.settings, now)
    return [
        *(group[0].message for group in by_group(now.findings[-1])),
        *(
            f"{name} is unknown; {_assumption(condition, run, name)}, with growing uncertainty"
            for name in unknown
        ),
        *inputs_kept_off(run.settings, now, lambda: _since_known(archive, int(now.cycles[-1]))),
        *noiseless_channels(run.settings, now),
    ]


def _since_known(archive: StoredArchive, last: int) -> Rows:
    """The recent history, or all of it if an input has been unknown for longer."""
    rows = archive.history("revised", last - _RECENT_CYCLES, last)
    is_enough = last <= _RECENT_CYCLES or not np.isnan(rows.inputs).all(axis=0).any()
    return rows if is_enough else archive.history("revised", 0, last)
