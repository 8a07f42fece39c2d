"""A plant's recipe step or phase name, read as the starts of the model's phases."""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from brothsense.engine.events import phase_called
from brothsense.errors import InputError
from brothsense.models.model import Model
from brothsense.opcua.samples import Sample, label
from brothsense.opcua.settings import PhaseTagSettings, TagValue

_MOST_CHANGES = 1000


class PhaseChange(NamedTuple):
    number: int  # counts up
    time: int
    value: str


class PhaseTag:
    """A tag that is bad or out of reach changes nothing.

    Its changes are kept, since a run may be started later with a start in the past.
    """

    def __init__(self, settings: PhaseTagSettings) -> None:
        self.settings = settings
        self.changes: deque[PhaseChange] = deque(maxlen=_MOST_CHANGES)
        self.followed: tuple[int | None, int] = (None, 0)  # in which run, up to which change
        self.value: str | None = None
        self.problem: str | None = None

    def take(self, time: int, sample: Sample) -> None:
        try:
            value, self.problem = label(sample), None
        except ValueError as error:
            self.problem = str(error)
            return
        if value != self.value:
            number = self.changes[-1].number + 1 if self.changes else 1
            self.changes.append(PhaseChange(number, time, value))
        self.value = value


def phase_of(settings: PhaseTagSettings, model: Model, value: str) -> str | None:
    """None for a value that is to be ignored. Raises InputError for one that means nothing."""
    for phase, values in settings.phases.items():
        if _is_among(value, values):
            return phase_called(model, phase)
    if not value or _is_among(value, settings.ignore):
        return None
    try:
        return phase_called(model, value)
    except InputError:
        raise InputError(
            f"the value {value[:100]!r} stands for no phase; add it to phase_tag.phases or to "
            "phase_tag.ignore"
        ) from None


def _is_among(value: str, values: Iterable[TagValue]) -> bool:
    return value.casefold() in (label(Sample(own, None)).casefold() for own in values)
