"""How far a reactor's signals and its estimate can be trusted."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from brothsense import units
from brothsense.config.reactor import SPECTRUM
from brothsense.engine.archive import Rows
from brothsense.estimators.contract import TROUBLES
from brothsense.runtime.clock import SKEW_MS
from brothsense.runtime.inbox import Latest
from brothsense.runtime.reactor import Reactor
from brothsense.runtime.stamps import Timing
from brothsense.signals.conversion import measured_signals
from brothsense.store.archive import StoredArchive
from brothsense.store.runs import Run

SignalStatus = Literal["ok", "waiting", "stale", "bad"]
Status = Literal["ok", "degraded", "stale", "failed", "ended"]

_STALE_AFTER_MS = 10 * 60_000
_LATE_MS = 5000
_OVERDUE_S = 60
_RECENT_CYCLES = 30


@dataclass(frozen=True)
class SignalHealth:
    status: SignalStatus
    reason: str | None
    value: float | None
    unit: str
    time: int | None
    age_s: float | None
    note: str | None = None  # about its time stamps
    received: int | None = None  # by this computer's clock


@dataclass(frozen=True)
class Present:
    """A run's latest estimate, and what there is to say against it."""

    rows: Rows  # one, or none before the first cycle
    status: Status
    reasons: list[str]


def signal_health(reactor: Reactor) -> dict[str, SignalHealth]:
    """Of the signals that are configured or have been heard from."""
    settings, latest = reactor.settings, reactor.inbox.latest
    health = {}
    for name in settings.conditioner.signals:
        if name not in settings.signals and name not in latest:
            continue
        # Feeds and airflow are set, and may stay the same for days. Measurements never do.
        is_measured = name in measured_signals(settings.model)
        limit = _patience_ms(reactor) if is_measured else None
        if name in settings.signals and (stale_after := settings.signals[name].stale_after):
            limit = units.milliseconds(stale_after)
        unit = settings.conditioner.unit(name)
        health[name] = _judge(reactor, name, latest.get(name, Latest()), unit, limit)
    return health


def spectrum_health(reactor: Reactor) -> dict[str, SignalHealth]:
    """The value of each is its number of points."""
    return {
        name: _judge(
            reactor,
            SPECTRUM + name,
            Latest(last.time, len(last.values) or None, last.problem),
            "points",
            _patience_ms(reactor),
        )
        for name, last in reactor.intake.spectra.latest.items()
    }


def _patience_ms(reactor: Reactor) -> int:
    return max(_STALE_AFTER_MS, 3 * reactor.settings.cycle_ms)


def _judge(reactor: Reactor, key: str, last: Latest, unit: str, limit: int | None) -> SignalHealth:
    age = None if last.time is None else max(reactor.clock.now() - last.time, 0)
    status: SignalStatus = "ok"
    reason = last.problem
    if reason:
        status = "bad"
    elif age is None:
        status, reason = "waiting", "no value has arrived yet"
    elif limit and age > limit:
        status, reason = "stale", f"no new value for {age / 60_000:.0f} min"
    age_s, timing = None if age is None else age / 1000, reactor.intake.timings.get(key, Timing())
    return SignalHealth(
        status, reason, last.value, unit, last.time, age_s, timing.doubt, timing.received
    )


def present(reactor: Reactor, run: Run) -> Present:
    archive = StoredArchive(reactor.database, run)
    last = archive.last_cycle()
    recent = archive.history("revised", last - _RECENT_CYCLES, last)
    rows = recent.where(slice(-1, None))
    if run.failure:
        return Present(rows, "failed", [run.failure])
    if run.ended_at is not None:
        return Present(rows, "ended", [])
    reasons = _doubts(reactor, run, recent) + [
        f"{name}: {signal.reason}"
        for name, signal in signal_health(reactor).items()
        if signal.status != "ok"
    ]
    if staleness := _staleness(reactor, run, last):
        return Present(rows, "stale", [staleness, *reasons])
    return Present(rows, "degraded" if reasons else "ok", reasons)


def _staleness(reactor: Reactor, run: Run, last_cycle: int) -> str | None:
    """Why the last estimate is not one of the present."""
    clock = reactor.clock
    if not clock.follows_source:
        if clock.now() > run.end_of(last_cycle + 2) + _LATE_MS:
            return "the estimate is behind the clock"
        if clock.now() < run.end_of(last_cycle) - SKEW_MS:
            return "this computer's clock was set back, and the estimate waits for it"
        return None
    if reactor.setup.config.nodes and reactor.intake.problem:
        return "the plant's clock is not being received, so the estimate stands still"
    if clock.still_ms > _patience_ms(reactor):
        return f"the plant's clock has stood still for {clock.still_ms / 60_000:.0f} min"
    if reactor.overdue_s > _OVERDUE_S:
        return "the estimate is behind the clock"
    return None


def _assumption(reactor: Reactor, run: Run, name: str) -> str:
    track = reactor.intake.tracks.get(name)
    if track and (track.time is None or (track.gap or math.inf) <= run.started_at):
        default = run.settings.model.spec.inputs[name].default or 0
        return f"it has had no value in this run, and is taken to be near {default:g}"
    return "it is assumed to stay as it was"


def _doubts(reactor: Reactor, run: Run, recent: Rows) -> list[str]:
    if not len(recent.cycles):
        return []
    spec = run.settings.model.spec
    doubts = [
        f"{name} is unknown; {_assumption(reactor, run, name)}, with growing uncertainty"
        for name, value in zip(spec.inputs, recent.inputs[-1], strict=True)
        if np.isnan(value)
    ]
    for name, verdicts in zip(spec.online, recent.verdict.T, strict=True):
        if np.isfinite(verdicts).any() and (
            trouble := TROUBLES.get(verdicts[np.isfinite(verdicts)][-1])
        ):
            doubts.append(f"{name} {trouble}")
    return doubts
