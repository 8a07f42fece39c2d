"""Whether a lab result's id and time fit the samples on record."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from difflib import SequenceMatcher
from typing import NamedTuple

from brothsense.engine.events import WITHDRAWALS
from brothsense.store.database import Database
from brothsense.store.entries import EntryLog
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

SAME_TIME_MS = 5 * 60_000
# For how long a sample of another run is considered: without a result, and with one.
_WAITS_MS, _RECENT_MS = 30 * 24 * MS_PER_HOUR, 3 * 24 * MS_PER_HOUR
_LOOK_ALIKES = str.maketrans("oil", "011")


@dataclass(frozen=True)
class KnownSample:
    run: Run
    sample_id: str
    time: int  # in its run
    is_drawn: bool  # recorded as an event, and not only by a result
    result_id: int | None

    @property
    def is_waiting(self) -> bool:
        return self.result_id is None

    @property
    def when(self) -> str:
        return f"{self.time / MS_PER_HOUR:.1f} h"


class Question(NamedTuple):
    message: str
    meant: KnownSample | None = None  # the sample that the result may be for


def known_samples(database: Database, run: Run) -> list[KnownSample]:
    events, results = (
        [item for item in EntryLog(database, kind).items(run).values() if not item.withdrawn]
        for kind in ("event", "lab")
    )
    drawn = [item for item in events if item.content["kind"] in WITHDRAWALS]
    drawn_at = {item.content["sample_id"]: item.content["time"] for item in drawn}
    result_of = {item.content["sample_id"]: item.id for item in results}
    times = {item.content["sample_id"]: item.content["time"] for item in results} | drawn_at
    return [
        KnownSample(run, id, time, id in drawn_at, result_of.get(id))
        for id, time in times.items()
        if id
    ]


def is_same_id(one: str, other: str) -> bool:
    """Apart from letter case, punctuation, leading zeros, and O for 0 or l for 1."""
    return _plain(one) == _plain(other)


def is_near_id(typed: str, known: str) -> bool:
    """One slip of the hand apart. But `K8` is simply the sample after `K7`."""
    if is_same_id(typed, known):
        return True
    a, b = (re.sub(r"[\W_]", "", text.casefold()) for text in (typed, known))
    swaps = (a[:i] + a[i + 1] + a[i] + a[i + 2 :] for i in range(len(a) - 1))
    undoubled = (a[:i] + a[i + 1 :] for i in range(len(a) - 1) if a[i] == a[i + 1])
    if b in (*swaps, *undoubled):
        return True
    numbers = [[number.lstrip("0") for number in re.findall(r"\d+", text)] for text in (a, b)]
    a, b = (re.sub(r"\d", "", text) for text in (a, b))
    shared = sum(block.size for block in SequenceMatcher(None, a, b).get_matching_blocks())
    is_telling = bool(numbers[0]) or shared > 2
    return is_telling and numbers[0] == numbers[1] and max(len(a), len(b)) - shared <= 1


def _plain(text: str) -> str:
    numbered = re.sub(r"(?<=\d)[\W_]+(?=\d)", " ", text.casefold().translate(_LOOK_ALIKES))
    return (
        re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[^\w ]|_| (?!\d)|(?<!\d) ", "", numbered)) or text
    )


class SampleRegister:
    """The samples of one run, and those of other runs and reactors that a result might be for."""

    def __init__(self, run: Run, samples: Iterable[KnownSample]) -> None:
        self._run, samples = run, list(samples)
        self._own = {own.sample_id: own for own in samples if own.run.id == run.id}
        self._foreign = [own for own in samples if own.run.id != run.id]

    def questions(
        self,
        sample_id: str | None,
        time: int,
        result_id: int | None = None,
        is_time_assumed: bool = False,
    ) -> list[Question]:
        """`result_id` is the result's own, if it is stored. An assumed time was not typed."""
        drawn = self._own.get(sample_id or "")
        if drawn and drawn.is_drawn:
            return list(self._about_time(drawn, time))
        found = list(self.resembling(sample_id, time, result_id, is_time_assumed))
        if found or not is_time_assumed:
            return found
        waiting = [own for own in self._own.values() if own.is_waiting]
        return [
            Question(f"{own.sample_id!r}, drawn at {own.when}, is waiting for its result.", own)
            for own in sorted(waiting, key=lambda own: -own.time)[:3]
        ]

    def resembling(
        self, sample_id: str | None, time: int, result_id: int | None = None, widely: bool = False
    ) -> Iterator[Question]:
        """For an id that no sample of this run was recorded under."""
        if not sample_id:
            return
        unknown = f"No sample {sample_id!r} is recorded in this run"
        for own in self._own.values():
            if own.sample_id == sample_id or (result_id and own.result_id == result_id):
                continue
            if own.is_waiting and is_near_id(sample_id, own.sample_id):
                told = f"{own.sample_id!r}, drawn at {own.when}, is waiting for its result"
                yield Question(f"{unknown}, but {told}.", own)
            elif not own.is_waiting and is_same_id(sample_id, own.sample_id):
                told = f"{own.sample_id!r} of {own.when} already has a result"
                yield Question(f"{unknown}, but {told}.", own)
        for own in self._foreign:
            age = self._run.started_at + time - own.run.started_at - own.time
            longest = _WAITS_MS if own.is_waiting else _RECENT_MS if widely else -1
            if -SAME_TIME_MS <= age <= longest > 0 and is_same_id(sample_id, own.sample_id):
                state = "is waiting for its result" if own.is_waiting else "has this id"
                where = f"of run {own.run.name!r} on {own.run.reactor}, drawn at {own.when},"
                yield Question(f"{unknown}, but {own.sample_id!r} {where} {state}.", own)

    def _about_time(self, drawn: KnownSample, time: int) -> Iterator[Question]:
        if abs(time - drawn.time) > SAME_TIME_MS:
            yield Question(
                f"{drawn.sample_id!r} was recorded as drawn at {drawn.time / MS_PER_HOUR:.2f} h, "
                f"but this result counts at {time / MS_PER_HOUR:.2f} h. One of the times is wrong.",
                drawn,
            )
