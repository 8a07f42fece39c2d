"""Which lab results a sensor gets when it is tested, and when."""

from collections.abc import Iterable
from dataclasses import replace

from brothsense.arguments import names
from brothsense.engine.recording import Recording, Report
from brothsense.engine.settings import RunSettings
from brothsense.errors import InputError

NONE = 0  # in place of "every n-th result"
LabEvery = int | str | Iterable[int | str]


def parse_every(given: LabEvery) -> list[int]:
    """From `3`, `"1,3,none"` and `[1, 3, "none"]` alike."""
    parts = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    words = names([str(part) for part in parts], "--lab-every")
    for word in words or [""]:
        if word != "none" and not (word.isdecimal() and len(word) < 10 and int(word)):
            raise InputError(f"{word!r} is neither a whole number from 1 nor 'none'", "--lab-every")
    return list(dict.fromkeys(NONE if word == "none" else int(word) for word in words))


def label(every: int) -> str:
    """As it is given to `parse_every`."""
    return "none" if every == NONE else str(every)


def in_words(every: int) -> str:
    known = {NONE: "no lab results", 1: "every lab result"}
    return known.get(every, f"one lab result in {every}")


def thinned(recording: Recording, every: int) -> Recording:
    """With the results of the first sample and of every n-th after it. The run stays as long."""
    times = sorted({report.result.time for report in recording.reports})
    kept = set() if every == NONE else set(times[::every])
    reports = [report for report in recording.reports if report.result.time in kept]
    return replace(recording, reports=reports, end=max([recording.end or 0, *times]))


def withheld(recording: Recording, settings: RunSettings) -> Recording:
    """No result is known until the cycle of its sample has been published.

    One that is known at once could be compared only with the cycle before, which is out of date.
    """
    reports = []
    for report in recording.reports:
        published_at = settings.cycle_of(report.result.time) * settings.cycle_ms
        reports.append(Report(report.result, max(report.known_at, published_at + 1)))
    return replace(recording, reports=reports)
