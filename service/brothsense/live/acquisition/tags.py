"""Gives each value from the plant's server its time, and passes it on."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

from brothsense import times, units
from brothsense.config.reactor import RUN_TAG, SPECTRUM, ReactorConfig
from brothsense.live.acquisition.backfill import covers, saw_the_outage
from brothsense.live.acquisition.buffer import Inbox
from brothsense.live.acquisition.clock import SKEW_MS, Clock
from brothsense.live.acquisition.recorder import Track
from brothsense.live.acquisition.run_tag import RunTag
from brothsense.live.acquisition.spectra import Spectra, calibrated
from brothsense.live.acquisition.timestamps import Stamps, Timing
from brothsense.opcua.receiver import Comeback
from brothsense.opcua.samples import Sample, number
from brothsense.signals.conditioner import FEED_WINDOW

_REPEATS_PER_WINDOW = 5


class Intake:
    """A reactor's `opcua.receiver.Receiver`."""

    def __init__(
        self, config: ReactorConfig, measured: Collection[str], clock: Clock, inbox: Inbox
    ) -> None:
        self._config, self._measured, self._clock, self._inbox = config, measured, clock, inbox
        self.tracks = {name: self._new_track(name) for name in config.nodes}
        self.timings: defaultdict[str, Timing] = defaultdict(Timing)
        self.stamps = Stamps(clock)
        self.spectra = Spectra(config.spectra)
        self.run_tag = RunTag(config.run_tag) if config.run_tag else None
        self.problem: str | None = "not connected yet"
        self.overflows = 0
        self._complete_until = 0

    def skewed(self, skew_ms: int) -> None:
        self.stamps.skewed(skew_ms)

    def overflowed(self) -> None:
        self.overflows += 1

    def connection(self, problem: str | None) -> None:
        self.problem = problem
        if problem is not None:
            for key in self._config.tags:
                self.refused(key, problem)
            return
        self._complete_until = self._clock.now()
        for track in self.tracks.values():
            track.unchanged_until(self._complete_until)

    def refused(self, key: str, reason: str) -> None:
        if key in self.tracks:
            self.tracks[key].lose_sight(min(self._complete_until, self._clock.now()), reason)
        else:
            self._pass_on(key, self._clock.now(), Sample(None, None, reason))

    def receive(self, samples: Sequence[tuple[str, Sample]]) -> None:
        self.stamps.advance([sample.stamp for _, sample in samples], may_go_back=True)
        self._forget_the_future()
        for key, sample in samples:
            timing = self.timings[key]
            timing.received = times.now()
            if sample.problem:  # often comes with the last good value's stamp, or none
                self._pass_on(key, self.stamps.time_of(sample.stamp, Timing(timing.stamp)), sample)
            elif sample.stamp and sample.stamp == timing.stamp and self._is_known(key, sample):
                self._take_old(key, sample)
            else:
                self._pass_on(key, self.stamps.time_of(sample.stamp, timing), sample)

    def missing_since(self, key: str) -> int | None:
        timing = self.timings[key]
        if timing.doubt or key.startswith(SPECTRUM):
            return None
        if timing.stamp is not None:
            return timing.stamp
        time = self.tracks[key].time if key in self.tracks else None
        time = self.stamps.run_started if time is None else time
        return None if time is None else time + self.stamps.shift_of(timing)

    def resume(self, comebacks: Mapping[str, Comeback], server_started: int | None) -> None:
        stamps = [comeback.current.stamp for comeback in comebacks.values()]
        self.stamps.advance(stamps, may_go_back=self.problem is not None)
        self._forget_the_future()
        for key, comeback in comebacks.items():
            self.timings[key].received = times.now()
            if key in self.tracks and self._fills_gap(key, comebacks, server_started):
                self.tracks[key].close_gap()
            self._replay(key, comeback)

    def _fills_gap(self, key: str, comebacks: Mapping[str, Comeback], started: int | None) -> bool:
        track, since = self.tracks[key], self.missing_since(key)
        if track.gap is None or track.time is None or since is None or not track.unwatched:
            return False
        shift = self.stamps.shift_of(self.timings[key])
        missed = [s.stamp - shift for s in comebacks[key].history if s.stamp and s.stamp > since]
        return (
            covers(comebacks[key], since)
            and all(time > track.time and self.stamps.is_possible(time) for time in missed)
            and (
                self._clock.follows_source
                or saw_the_outage(comebacks.values(), track.gap + self.stamps.shift, started)
            )
        )

    def _replay(self, key: str, comeback: Comeback) -> None:
        """Pass on what is new of a tag's history, and then its present value."""
        track, timing, (history, current) = self.tracks.get(key), self.timings[key], comeback
        # To a signal without readings all is new: a value from before the run holds at its start.
        since = 0 if track and track.time is None else self.missing_since(key) or 0
        floor = (track.gap or track.time or 0) if track else 0
        shift = self.stamps.shift_of(timing)

        def time_of(sample: Sample) -> int | None:
            believed = sample.stamp and not timing.doubt
            time = (sample.stamp or 0) - shift
            return time if believed and self.stamps.is_possible(time) else None

        def is_new(sample: Sample) -> bool:
            return (sample.stamp or 0) > since and (time_of(sample) or 0) > floor

        for sample in history:
            if is_new(sample) and (sample.stamp or 0) < (current.stamp or 0):
                self._pass_on(key, time_of(sample) or 0, sample)
        time, now = time_of(current), self._clock.now()
        if time and (not track or (is_new(current) and (history or self._can_date(key, time)))):
            self._pass_on(key, time, current)
        elif self._is_known(key, current):
            self._take_old(key, current)
        else:
            self._pass_on(key, now, current)
        if time and not current.problem:
            timing.stamp = current.stamp

    def _can_date(self, signal: str, time: int) -> bool:
        """An old stamp may be in another time zone, so alone it cannot vouch for a past feed."""
        is_recent = self._clock.follows_source or time >= self._clock.now() - SKEW_MS
        return is_recent or signal in self._measured

    def _is_known(self, key: str, sample: Sample) -> bool:
        try:
            return key in self.tracks and self._number(key, sample) == self.tracks[key].value
        except ValueError:
            return False

    def _take_old(self, key: str, sample: Sample) -> None:
        """A measurement that we have is no new evidence. A setting is in force again from now."""
        track = self.tracks[key]
        if key in self._measured or track.gap is None:
            track.confirm()
        else:
            self._pass_on(key, self._clock.now(), sample)

    def _pass_on(self, key: str, time: int, sample: Sample) -> None:
        if key == RUN_TAG and self.run_tag:
            self.run_tag.take(time, sample)
        elif key.startswith(SPECTRUM):
            self.spectra.take(key.removeprefix(SPECTRUM), time, sample)
        else:
            try:
                value = self._number(key, sample)
            except ValueError as error:
                self.tracks[key].fail(time, str(error))
            else:
                self.tracks[key].read(time, value)

    def _number(self, signal: str, sample: Sample) -> float:
        settings = self._config.signals[signal]
        if settings.calibration:
            return calibrated(sample, settings)
        return number(sample, settings.index)

    def _forget_the_future(self) -> None:
        """After the clock was set back, nothing can follow on from what was read before."""
        horizon = self._clock.now() + 2 * SKEW_MS
        for name, track in self.tracks.items():
            if (track.time or 0) > horizon:
                self.tracks[name] = self._new_track(name)
        for key, timing in self.timings.items():
            if (timing.stamp or 0) - self.stamps.shift_of(timing) > horizon:
                self.timings[key] = Timing()

    def _new_track(self, name: str) -> Track:
        signal = self._config.signals[name]
        repeat_ms = units.milliseconds(signal.smooth or FEED_WINDOW) // _REPEATS_PER_WINDOW
        return Track(name, self._inbox, None if signal.kind == "rate" else repeat_ms)
