"""What time it is at a reactor."""

from collections.abc import Callable
from dataclasses import dataclass

from pydantic import TypeAdapter

from brothsense import times
from brothsense.live.acquisition import wall_time
from brothsense.live.acquisition.wall_time import LONGEST_LEAP_MS, SKEW_MS, SavedTime, WallTime

__all__ = ["LONGEST_LEAP_MS", "SKEW_MS", "Clock"]

_JITTER_MS = 1500  # by which a plant's values may be delayed, while it counts as keeping real time
_PROOF_MS = 3000  # for which it must have kept real time
_FRESH_MS = 10_000  # between two reports of a reactor's owner
_DRIFT_MS = 5000  # beyond which the saved state is renewed


@dataclass(frozen=True)
class _State:
    wall: SavedTime | None = None
    shift_ms: int = 0


_JSON = TypeAdapter(_State)


class Clock:
    """This computer's time or, if it `follows_source`, the latest time stamp from the plant.

    Either may be set during a run. The run's time then goes on evenly, and `doubt` says so.
    """

    def __init__(self, follows_source: bool) -> None:
        self.follows_source = follows_source
        self.wall = WallTime()
        self.run_id: int | None = None  # whose time it keeps
        self.heard: int | None = None  # the plant's time
        self.shift_ms = 0  # how far the plant's clock has been set ahead of `heard`
        self.keeps_real_time = False  # unlike a plant that is sped up or played back
        self._moved_at = wall_time.monotonic_ms()
        self._in_step_since = (self._moved_at, 0)
        self._reported = 0
        self._saved: _State | None = None

    def now(self) -> int:
        return self.heard if self.follows_source and self.heard is not None else self.wall.now()

    def expected(self) -> int:
        """Like `now`, but a plant that keeps real time has gone on since it was last heard."""
        return self.now() + (self.still_ms if self.keeps_real_time else 0)

    @property
    def still_ms(self) -> int:
        """For how long, in real time, a source clock has stood still."""
        return wall_time.monotonic_ms() - self._moved_at if self.follows_source else 0

    @property
    def steps(self) -> int:
        """How often a wall clock has leapt. Readings from before and after do not fit together."""
        self.wall.now()
        return 0 if self.follows_source else self.wall.steps

    @property
    def ahead_ms(self) -> int:
        """How far the clock that it follows has been set away from the run's time."""
        return self.shift_ms if self.follows_source else self.wall.offset_ms

    @property
    def doubt(self) -> str | None:
        now, ahead = self.now(), self.ahead_ms
        whose = "the plant's" if self.follows_source else "this computer's"
        if abs(ahead) <= SKEW_MS:
            return None
        return (
            f"{whose} clock was set {'forward' if ahead > 0 else 'back'} by {_span(abs(ahead))}. "
            f"The run keeps its own time, by which it is {times.to_text(now - now % 60_000)}; "
            "give sampling times by that"
        )

    def set(self, instant: int) -> None:
        self.heard, self._moved_at = instant, wall_time.monotonic_ms()
        self._in_step_since, self.keeps_real_time = (self._moved_at, instant), False

    def saw(self, instant: int) -> None:
        if self.heard is not None and instant <= self.heard:
            return
        running, (since, then) = wall_time.monotonic_ms(), self._in_step_since
        real = running - since
        if self.heard is None or abs(instant - then - real) > _JITTER_MS + real // 20:
            self.set(instant)
        else:
            self.heard, self._moved_at = instant, running
            self.keeps_real_time = real >= _PROOF_MS

    def begin(self, run_id: int, reached: int) -> None:
        """Keep the time of a run that has just been started, and has got as far as `reached`."""
        self.run_id, self._saved = run_id, None
        if not self.follows_source:
            self.wall.hold_steady()
        elif reached != self.heard:
            self.set(reached)

    def resume(self, run_id: int, reached: int, state: str | None, *, has_plant: bool) -> None:
        """Keep the time of a run that another process, or another runner, has left."""
        saved = _JSON.validate_json(state) if state else _State()
        if self.follows_source:
            self.shift_ms = saved.shift_ms
            self.set(reached)
        elif self.run_id != run_id:
            self.wall.resume(saved.wall, reached, has_plant=has_plant)
        self.run_id, self._saved = run_id, saved

    def release(self) -> None:
        """Between runs, a wall clock is simply the computer's."""
        self.run_id = None
        self.wall.follow_host()

    def copy(self, run_id: int | None, instant: int | None) -> None:
        """Keep the time that the reactor's owner reports, as this computer's clock may be set."""
        before, self._reported = self._reported, instant or 0
        if self.follows_source:
            if instant is not None:
                self.set(instant)
        elif run_id is None or instant is None:
            self.release()
        elif 0 < instant - before < _FRESH_MS:  # a report that stands still may be of any age
            self.begin(run_id, instant)
            if abs(self.now() - instant) > SKEW_MS:
                is_hosts = abs(times.now() - instant) <= SKEW_MS
                self.wall.set(times.now() if is_hosts else instant)

    def save(self, store: Callable[[str], None]) -> None:
        """Hand over the state that `resume` needs, if it has changed."""
        if self.follows_source:
            state = _State(shift_ms=self.shift_ms)
            if state == (self._saved or _State()):
                return
        else:
            wall, before = self.wall.saved(), self._saved.wall if self._saved else None
            if wall is None or (
                before and all(map(_is_near, vars(before).values(), vars(wall).values()))
            ):
                return
            state = _State(wall)
        store(_JSON.dump_json(state).decode())
        self._saved = state

    def due_cycle(self, started_at: int, cycle_ms: int) -> int:
        """The last cycle that is over. By the wall clock, readings get a moment to arrive."""
        if self.wall.awaits_plant:
            return 0
        grace = 0 if self.follows_source else min(cycle_ms // 4, 1000)
        return max((self.now() - started_at - grace) // cycle_ms, 0)


def _is_near(one: object, other: object) -> bool:
    if isinstance(one, int) and isinstance(other, int):
        return abs(one - other) <= _DRIFT_MS
    return one == other


def _span(ms: int) -> str:
    minutes = ms / 60_000
    if minutes < 120:
        return f"{minutes:.0f} min"
    return f"{minutes / 60:.1f} h" if minutes < 48 * 60 else f"{minutes / 1440:.0f} days"
