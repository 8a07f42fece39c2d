"""The broth that samples took, where lab results or the run's default say how much.

One sample may be told of by an event and by several results. It leaves the reactor at the first
of their times, and a later one only corrects its volume. So nothing depends on the future, and
the ordinary rollback is enough.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from brothsense.engine.events import WITHDRAWALS, Event, in_order, size_of
from brothsense.errors import InputError
from brothsense.models.model import Model
from brothsense.units import MS_PER_HOUR

# How far apart the times of one sample may be: of two results, of a result and an event, and of a
# result and an event that have the same id.
_RESULTS_MS, _EVENT_MS, _SAME_ID_MS = 60_000, 15 * 60_000, 12 * MS_PER_HOUR
_LARGEST_SHARE = 0.5  # of the start volume


class LabSample(NamedTuple):
    """What a lab result says of its sample."""

    time: int
    volume: float | None = None
    sample_id: str | None = None


@dataclass
class _Sample:
    event: Event | None = None
    result: LabSample | None = None  # the first
    stated: float | None = None  # the largest volume in its results
    removed: float = 0.0

    @property
    def time(self) -> int:
        return max(own.time for own in (self.event, self.result) if own)


def volume_unit(model: Model) -> str | None:
    return model.spec.states[model.volume].unit if model.volume else None


def sample_volume(model: Model, given: float | str, key: str) -> float:
    """From a number in the model's unit, or text such as `"5 mL"`."""
    if model.volume is None:
        raise InputError('the model needs a state with role = "volume" for this', key)
    state = model.spec.states[model.volume]
    if (volume := size_of(given, state.unit, key)) > _LARGEST_SHARE * state.initial:
        raise InputError(
            f"a sample of {volume:g} {state.unit} is over half of the start volume, "
            f"{state.initial:g} {state.unit}; give its unit, as in '5 mL'",
            key,
        )
    return volume


def with_sample_volumes(
    events: Iterable[Event], results: Iterable[LabSample], default: float
) -> list[Event]:
    """The events, with each sample's volume counted once. A correction may be negative.

    An event's volume wins over a result's, and that over the default.
    """
    events, results = list(events), list(results)
    if not default and not any(result.volume for result in results):
        return events
    told: list[Event | LabSample] = [*in_order(e for e in events if e.kind in WITHDRAWALS)]
    told += sorted(results, key=lambda r: (r.time, r.volume or 0, r.sample_id or ""))
    samples: list[_Sample] = []
    counted: dict[tuple[int, int], Event] = {}  # by sample and time
    for own in sorted(told, key=lambda own: own.time):
        place = _place_of(own, samples)
        sample = samples[place]
        if isinstance(own, Event):
            sample.event, event = own, replace(own, volume=0.0)
        else:
            sample.result = sample.result or own
            if own.volume is not None:
                sample.stated = max(own.volume, sample.stated or 0)
            event = counted.get((place, own.time)) or Event(0, own.time, "sample", 0.0, {})
        volume = default if sample.stated is None else sample.stated
        volume = (sample.event and sample.event.volume) or volume
        counted[place, own.time] = replace(event, volume=event.volume + (volume - sample.removed))
        sample.removed = volume
    others = [event for event in events if event.kind not in WITHDRAWALS]
    return others + [event for event in counted.values() if event.id or event.volume]


def _place_of(own: Event | LabSample, samples: list[_Sample]) -> int:
    """Of the sample that it tells of, which is added if it is new."""
    matches = []
    for place in reversed(range(len(samples))):
        sample = samples[place]
        if own.time - sample.time > 2 * _SAME_ID_MS:
            break
        if (distance := _distance(own, sample)) is not None:
            matches.append((distance, -place))
    if matches:
        return -min(matches)[1]
    samples.append(_Sample())
    return len(samples) - 1


def _distance(own: Event | LabSample, sample: _Sample) -> int | None:
    """Below zero for the same id, and None if it is another sample."""
    if isinstance(own, Event):
        return None if sample.event or not sample.result else _apart(own, sample.result)
    if sample.result is None:
        return _apart(sample.event, own) if sample.event else None
    if sample.event and (apart := _apart(sample.event, own)) is not None and apart < 0:
        return apart
    return own.time - sample.result.time if own.time - sample.result.time <= _RESULTS_MS else None


def _apart(event: Event, result: LabSample) -> int | None:
    apart = abs(event.time - result.time)
    if event.sample_id and event.sample_id.casefold() == (result.sample_id or "").casefold():
        return apart - _SAME_ID_MS - 1 if apart <= _SAME_ID_MS else None
    return apart if event.kind == "sample" and apart <= _EVENT_MS else None
