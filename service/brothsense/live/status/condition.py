"""What only a reactor's owner can see of it, in a form that it can pass to others."""

import math
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Literal

import numpy as np
from pydantic import TypeAdapter

from brothsense import units
from brothsense.config.reactor import SPECTRUM
from brothsense.live.acquisition.buffer import Latest
from brothsense.live.acquisition.clock import Clock
from brothsense.live.acquisition.feed_gaps import NEGLIGIBLE_MS, Guess
from brothsense.live.cycles.runner import CycleRunner
from brothsense.live.ownership.handover import Ownership
from brothsense.signals.conversion import measured_signals
from brothsense.signals.validity.gates import Gate
from brothsense.signals.validity.lapses import STALE_AFTER_MS

SignalStatus = Literal["ok", "waiting", "stale", "bad"]

_OVERDUE_S = 60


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
class Condition:
    time: int | None = None
    follows_source: bool = False
    run_id: int | None = None  # whose time that is
    clock_doubt: str | None = None
    staleness: str | None = None  # why the last estimate is not one of the present
    signals: dict[str, SignalHealth] = field(default_factory=dict)
    spectra: dict[str, SignalHealth] = field(default_factory=dict)
    valueless: list[str] = field(default_factory=list)  # tags that have had none in this run
    guesses: dict[str, Guess] = field(default_factory=dict)  # by signal, in this run
    connection_problem: str | None = None
    skew_ms: int | None = None
    overflows: int = 0
    run_tag_value: str | None = None
    run_tag_problem: str | None = None
    write_back_problem: str | None = None
    phase_tag_value: str | None = None
    phase_tag_problem: str | None = None


_JSON = TypeAdapter(Condition)


def condition_at(ownership: Ownership) -> Condition:
    if runner := ownership.runner:
        return observe(runner)
    if report := ownership.report:
        return _parse(report)
    if ownership.has_owner:
        return Condition(connection_problem="not reported yet by the instance that computes it")
    problem = "no instance of the service is computing this reactor"
    return Condition(staleness=problem, connection_problem=problem, write_back_problem=problem)


def report(runner: CycleRunner) -> str:
    return _JSON.dump_json(observe(runner)).decode()


def set_clock(clock: Clock, report: str) -> None:
    condition = _parse(report)
    clock.follows_source = condition.follows_source
    clock.copy(condition.run_id, condition.time)


@lru_cache(maxsize=256)
def _parse(report: str) -> Condition:
    return _JSON.validate_json(report)


def observe(runner: CycleRunner) -> Condition:
    acquisition = runner.acquisition
    tag, started_at = acquisition.run_tag, acquisition.times.run_started or 0
    return Condition(
        time=runner.clock.heard if runner.clock.follows_source else runner.clock.now(),
        follows_source=runner.clock.follows_source,
        run_id=runner.clock.run_id,
        clock_doubt=runner.clock.doubt,
        staleness=_staleness(runner),
        signals=signal_health(runner),
        spectra=_spectrum_health(runner),
        valueless=[
            name
            for name, recorder in acquisition.recorders.items()
            if recorder.time is None or (recorder.gap or math.inf) <= started_at
        ],
        guesses={
            name: guess
            for name, recorder in acquisition.recorders.items()
            if (guess := recorder.guess) and guess.end > started_at + NEGLIGIBLE_MS
        },
        connection_problem=acquisition.problem,
        skew_ms=acquisition.times.skew_ms,
        overflows=acquisition.overflows,
        run_tag_value=tag.value if tag else None,
        run_tag_problem=tag.problem if tag else None,
        phase_tag_value=acquisition.phase_tag.value if acquisition.phase_tag else None,
        phase_tag_problem=acquisition.phase_tag.problem if acquisition.phase_tag else None,
        write_back_problem=runner.write_back.problem if runner.write_back else None,
    )


def signal_health(runner: CycleRunner) -> dict[str, SignalHealth]:
    """Of the signals that are configured or have been heard from."""
    settings, latest = runner.settings, runner.buffer.latest
    measured, health = measured_signals(settings.model, settings.signals), {}
    for name in settings.conditioner.signals:
        if name not in settings.signals and name not in latest:
            continue
        # Feeds and airflow are set, and may stay the same for days. Measurements never do.
        limit = _patience_ms(runner) if name in measured else None
        if name in settings.signals and (stale_after := settings.signals[name].stale_after):
            limit = units.milliseconds(stale_after)
        unit = settings.conditioner.unit(name)
        health[name] = own = _judge(runner, name, latest.get(name, Latest()), unit, limit)
        # The engine reports a gated signal's silence, as it takes the gate's past to judge that.
        gates = settings.signals[name].gate if name in settings.signals else None
        if gates and not (own.status == "bad" and all(_is_open(runner, gate) for gate in gates)):
            health[name] = replace(own, status="ok", reason=None)
    return health


def _is_open(runner: CycleRunner, gate: Gate) -> bool:
    last, signal = runner.buffer.latest.get(gate.signal), runner.settings.signals[gate.signal]
    if last is None or last.problem or last.time is None or last.value is None:
        return False
    has_settled = runner.clock.now() - last.time >= units.milliseconds(gate.settle)
    return has_settled and bool(gate.admits(np.array(signal.scale * last.value + signal.offset)))


def _spectrum_health(runner: CycleRunner) -> dict[str, SignalHealth]:
    """The value of each is its number of points."""
    return {
        name: _judge(
            runner,
            SPECTRUM + name,
            Latest(last.time, len(last.values) or None, last.problem),
            "points",
            _patience_ms(runner),
        )
        for name, last in runner.acquisition.spectra.latest.items()
    }


def _patience_ms(runner: CycleRunner) -> int:
    return max(STALE_AFTER_MS, 3 * runner.settings.cycle_ms)


def _judge(
    runner: CycleRunner, key: str, last: Latest, unit: str, limit: int | None
) -> SignalHealth:
    age = None if last.time is None else max(runner.clock.now() - last.time, 0)
    status: SignalStatus = "ok"
    reason = last.problem
    if reason:
        status = "bad"
    elif age is None:
        status, reason = "waiting", "no value has arrived yet"
    elif limit and age > limit:
        status, reason = "stale", f"no new value for {age / 60_000:.0f} min"
    age_s = None if age is None else age / 1000
    timing = runner.acquisition.times.timing(key)
    return SignalHealth(
        status, reason, last.value, unit, last.time, age_s, timing.doubt, timing.received
    )


def _staleness(runner: CycleRunner) -> str | None:
    clock = runner.clock
    if runner.outage:
        return runner.outage
    if not clock.follows_source:
        return None
    if runner.setup.config.nodes and runner.acquisition.problem:
        return "the plant's clock is not being received, so the estimate stands still"
    if clock.still_ms > _patience_ms(runner):
        return f"the plant's clock has stood still for {clock.still_ms / 60_000:.0f} min"
    return "the estimate is behind the clock" if runner.overdue_s > _OVERDUE_S else None
