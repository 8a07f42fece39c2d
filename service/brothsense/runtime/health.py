"""How far a reactor's signals and its estimate can be trusted."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from brothsense import units
from brothsense.engine.archive import Rows
from brothsense.estimators.contract import TROUBLES
from brothsense.runtime.inbox import Latest
from brothsense.runtime.reactor import Reactor
from brothsense.signals.offgas import DRIVERS
from brothsense.store.archive import StoredArchive
from brothsense.store.runs import Run

SignalStatus = Literal["ok", "waiting", "stale", "bad"]
Status = Literal["ok", "degraded", "stale", "failed", "ended"]

_STALE_AFTER_MS = 10 * 60_000
_LATE_MS = 5000
_RECENT_CYCLES = 30


@dataclass(frozen=True)
class SignalHealth:
    status: SignalStatus
    reason: str | None
    value: float | None
    unit: str
    time: int | None
    age_s: float | None


@dataclass(frozen=True)
class Present:
    """A run's latest estimate, and what there is to say against it."""

    rows: Rows  # one, or none before the first cycle
    status: Status
    reasons: list[str]


def signal_health(reactor: Reactor) -> dict[str, SignalHealth]:
    """Of the signals that are configured or have been heard from."""
    settings, latest, now = reactor.settings, reactor.inbox.latest, reactor.clock.now()
    health = {}
    for name in settings.conditioner.signals:
        if name not in settings.signals and name not in latest:
            continue
        last = latest.get(name, Latest())
        age = None if last.time is None else max(now - last.time, 0)
        # Feeds and airflow are set, and may stay the same for days. Measurements never do.
        is_measured = name in settings.model.spec.online or name in DRIVERS.values()
        limit = max(_STALE_AFTER_MS, 3 * settings.cycle_ms) if is_measured else None
        if name in settings.signals and (stale_after := settings.signals[name].stale_after):
            limit = units.milliseconds(stale_after)
        status: SignalStatus = "ok"
        reason = last.problem
        if reason:
            status = "bad"
        elif age is None:
            status, reason = "waiting", "no value has arrived yet"
        elif limit and age > limit:
            status, reason = "stale", f"no new value for {age / 60_000:.0f} min"
        unit = settings.conditioner.unit(name)
        health[name] = SignalHealth(
            status, reason, last.value, unit, last.time, None if age is None else age / 1000
        )
    return health


def present(reactor: Reactor, run: Run) -> Present:
    archive = StoredArchive(reactor.database, run)
    last = archive.last_cycle()
    recent = archive.history("revised", last - _RECENT_CYCLES, last)
    rows = recent.where(slice(-1, None))
    if run.failure:
        return Present(rows, "failed", [run.failure])
    if run.ended_at is not None:
        return Present(rows, "ended", [])
    reasons = _doubts(run, recent) + [
        f"{name}: {signal.reason}"
        for name, signal in signal_health(reactor).items()
        if signal.status != "ok"
    ]
    if reactor.clock.follows_source and reactor.setup.config.nodes and reactor.intake.problem:
        return Present(rows, "stale", ["the plant's clock is not being received", *reasons])
    if not reactor.clock.follows_source and reactor.clock.now() > run.end_of(last + 2) + _LATE_MS:
        return Present(rows, "stale", ["the estimate is behind the clock", *reasons])
    return Present(rows, "degraded" if reasons else "ok", reasons)


def _doubts(run: Run, recent: Rows) -> list[str]:
    if not len(recent.cycles):
        return []
    spec = run.settings.model.spec
    doubts = [
        f"{name} is unknown; it is assumed to stay as it was, with growing uncertainty"
        for name, value in zip(spec.inputs, recent.inputs[-1], strict=True)
        if np.isnan(value)
    ]
    for name, verdicts in zip(spec.online, recent.verdict.T, strict=True):
        if np.isfinite(verdicts).any() and (
            trouble := TROUBLES.get(verdicts[np.isfinite(verdicts)][-1])
        ):
            doubts.append(f"{name} {trouble}")
    return doubts
