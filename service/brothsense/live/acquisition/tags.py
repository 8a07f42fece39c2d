"""Passes each value from the plant's server on, with its time, to where it is recorded."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial

from brothsense import units
from brothsense.config.reactor import PHASE_TAG, RUN_TAG, SPECTRUM, ReactorConfig
from brothsense.live.acquisition.backfill import (
    between,
    covers,
    longest_silence,
    reaches_present,
    saw_the_outage,
)
from brothsense.live.acquisition.buffer import ReadingBuffer
from brothsense.live.acquisition.clock import Clock
from brothsense.live.acquisition.feed_gaps import Total
from brothsense.live.acquisition.phase_tag import PhaseTag
from brothsense.live.acquisition.recorder import SignalRecorder
from brothsense.live.acquisition.run_tag import RunTag
from brothsense.live.acquisition.spectra import Spectra, calibrated
from brothsense.live.acquisition.timestamps import ServerTimes
from brothsense.opcua.receiver import Backfill
from brothsense.opcua.samples import Sample, number
from brothsense.signals.conditioner import FEED_WINDOW

_REPEATS_PER_WINDOW = 5


class TagAcquisition:
    """A reactor's `opcua.receiver.Receiver`."""

    def __init__(
        self, config: ReactorConfig, measured: Collection[str], clock: Clock, buffer: ReadingBuffer
    ) -> None:
        self._config, self._measured, self._clock, self._buffer = config, measured, clock, buffer
        self.recorders = {name: self._new_recorder(name) for name in config.nodes}
        self.times = ServerTimes(clock)
        self.spectra = Spectra(config.spectra)
        self.run_tag = RunTag(config.run_tag) if config.run_tag else None
        self.phase_tag = PhaseTag(config.phase_tag) if config.phase_tag else None
        self.problem: str | None = "not connected yet"
        self.overflows = 0
        self._complete_until = 0

    def skewed(self, skew_ms: int) -> None:
        self.times.skewed(skew_ms)

    def overflowed(self) -> None:
        self.overflows += 1

    def connection(self, problem: str | None) -> None:
        self.problem = problem
        if problem is not None:
            for key in self._config.tags:
                self.refused(key, problem)
            return
        self._complete_until = self._clock.now()
        for recorder in self.recorders.values():
            recorder.unchanged_until(self._complete_until)

    def refused(self, key: str, reason: str) -> None:
        if key in self.recorders:
            self.recorders[key].lose_sight(min(self._complete_until, self._clock.now()), reason)
        else:
            self._pass_on(key, self._clock.now(), Sample(None, None, reason))

    def known_until(self) -> int:
        return self._complete_until

    def missed(self, key: str, since: int, reason: str) -> None:
        if key in self.recorders:
            self.recorders[key].miss(min(since, self._clock.now()), reason)
        else:
            self.refused(key, reason)

    def receive(self, samples: Sequence[tuple[str, Sample]]) -> None:
        self._arrived(samples, may_go_back=True)
        for key, sample in samples:
            if self.times.is_repeat(key, sample) and self._is_known(key, sample):
                self._take_old(key, sample)
            else:
                self._pass_on(key, self.times.time_of_change(key, sample), sample)

    def missing_since(self, key: str) -> int | None:
        if key.startswith(SPECTRUM):
            return None
        recorder = self.recorders.get(key)
        return self.times.last_stamp(key, recorder.time if recorder else None)

    def resume(self, backfills: Mapping[str, Backfill], server_started: int | None) -> None:
        present = [(key, backfill.current) for key, backfill in backfills.items()]
        self._arrived(present, may_go_back=self.problem is not None)
        for key, backfill in backfills.items():
            has_hole = self._has_hole(key, backfills, server_started)
            if key in self.recorders and not has_hole and self._fills_gap(key, backfill):
                self.recorders[key].close_gap()
            self._replay(key, backfill, has_hole)

    def _arrived(self, samples: Sequence[tuple[str, Sample]], *, may_go_back: bool) -> None:
        self.times.arrived(samples, may_go_back=may_go_back)
        horizon = self.times.horizon()
        for name, recorder in self.recorders.items():
            if (recorder.time or 0) > horizon:
                self.recorders[name] = self._new_recorder(name)

    def _has_hole(self, key: str, backfills: Mapping[str, Backfill], started: int | None) -> bool:
        """Whether the server itself was out during the signal's gap, and recorded nothing."""
        recorder = self.recorders.get(key)
        if recorder is None or recorder.gap is None:
            return False
        if not backfills[key].was_running:
            return True
        lost_at = self.times.on_server_clock(recorder.gap)
        return not (
            self._clock.follows_source or saw_the_outage(backfills.values(), lost_at, started)
        )

    def _fills_gap(self, key: str, backfill: Backfill) -> bool:
        recorder, since = self.recorders[key], self.missing_since(key)
        if recorder.gap is None or recorder.time is None or since is None or not recorder.unwatched:
            return False
        missed = [s for s in backfill.history if s.stamp and s.stamp > since]
        return covers(backfill, since) and all(
            (self.times.time_of_past(key, s) or 0) > recorder.time for s in missed
        )

    def _replay(self, key: str, backfill: Backfill, has_hole: bool) -> None:
        """Pass on what is new of a tag's history, and then its present value."""
        recorder, history, current = self.recorders.get(key), backfill.history, backfill.current
        # To a signal without readings all is new: a value from before the run holds at its start.
        since = 0 if recorder and recorder.time is None else self.missing_since(key) or 0
        floor = (recorder.gap or recorder.time or 0) if recorder else 0
        is_unbroken = recorder is not None and recorder.gap is None
        time_of = partial(self.times.time_of_past, key)

        def is_new(sample: Sample) -> bool:
            return (sample.stamp or 0) > since and (time_of(sample) or 0) > floor

        past = [
            (time, sample)
            for sample in between(backfill, since, partial(self._is_known, key))
            if (time := time_of(sample))
            and (time > floor or (is_unbroken and sample.stamp == since))
        ]
        # Silence in a history means calm, except after its end and in a hole.
        last_known = set() if reaches_present(backfill) else {len(past) - 1}
        if has_hole:
            moments = [floor, *(time for time, _ in past), self._clock.now()]
            last_known.add(longest_silence(moments) - 1)
        for i, (time, sample) in enumerate(past):
            self._pass_on(key, time, sample)
            if recorder and i in last_known:
                recorder.lose_sight(time + 1, "the server's history has a hole")
        time, now = time_of(current), self._clock.now()
        if time and (not recorder or (is_new(current) and (history or self._can_date(key, time)))):
            self._pass_on(key, time, current)
        elif self._is_known(key, current):
            self._take_old(key, current)
        else:
            self._pass_on(key, now, current)
        if time and not current.problem:
            self.times.caught_up(key, current)

    def _can_date(self, signal: str, time: int) -> bool:
        """An old stamp may be in another time zone, so alone it cannot vouch for a past feed."""
        return self.times.is_recent(time) or signal in self._measured

    def _is_known(self, key: str, sample: Sample) -> bool:
        try:
            return key in self.recorders and self._number(key, sample) == self.recorders[key].value
        except ValueError:
            return False

    def _take_old(self, key: str, sample: Sample) -> None:
        """A measurement that we have is no new evidence. A setting is in force again from now."""
        recorder = self.recorders[key]
        if key in self._measured or recorder.gap is None:
            recorder.confirm()
        else:
            self._pass_on(key, self._clock.now(), sample)

    def _pass_on(self, key: str, time: int, sample: Sample) -> None:
        if key == RUN_TAG and self.run_tag:
            self.run_tag.take(time, sample)
        elif key == PHASE_TAG and self.phase_tag:
            self.phase_tag.take(time, sample)
        elif key.startswith(SPECTRUM):
            self.spectra.take(key.removeprefix(SPECTRUM), time, sample)
        else:
            try:
                value = self._number(key, sample)
            except ValueError as error:
                self.recorders[key].fail(time, str(error))
            else:
                self.recorders[key].read(time, value)

    def _number(self, signal: str, sample: Sample) -> float:
        settings = self._config.signals[signal]
        if settings.calibration:
            return calibrated(sample, settings)
        return number(sample, settings.index)

    def _new_recorder(self, name: str) -> SignalRecorder:
        signal = self._config.signals[name]
        repeat_ms = units.milliseconds(signal.smooth or FEED_WINDOW) // _REPEATS_PER_WINDOW
        is_scale = signal.kind == "weight"
        total = Total(repeat_ms, (signal.scale > 0) != is_scale, is_scale)
        return SignalRecorder(
            name, self._buffer, None if signal.kind == "rate" else total, name in self._measured
        )
