"""A run's stored journal, as the engine reads it."""

from collections.abc import Iterable
from typing import Any

from sqlalchemy import bindparam, func, select, union_all

from brothsense.engine.events import Event
from brothsense.engine.lab import LabResult, LabValue
from brothsense.engine.recording import Note
from brothsense.engine.samples import LabSample
from brothsense.signals.exclusions import Exclusion
from brothsense.signals.series import Series
from brothsense.store.database import Database
from brothsense.store.entries import EntryLog, Item
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import Run
from brothsense.store.tables import entries, readings, tunings

_EARLIEST_NEWS = select(
    *(
        select(func.min(table.c.first_ms))
        .where(table.c.run_id == bindparam("run"), table.c.sequence > bindparam("seen"))
        .where(*counts)
        .scalar_subquery()
        for table, counts in ((entries, [entries.c.kind != "note"]), (readings, []))
    )
)


UNCONFIRMED = "unconfirmed"  # in an event: grave doubts that nobody has answered


def lab_values(content: dict[str, Any]) -> dict[str, LabValue]:
    return {
        analyte: LabValue(tuple(value["replicates"]), value["side"], value["sd"])
        for analyte, value in content["values"].items()
    }


def lab_result(item: Item) -> LabResult:
    return LabResult(item.id, item.content["time"], lab_values(item.content))


def lab_sample(item: Item) -> LabSample:
    content = item.content
    return LabSample(content["time"], content.get("volume"), content.get("sample_id"))


def event(item: Item) -> Event:
    content: dict[str, Any] = item.content
    moved = content["volume"], content["amounts"]
    switched = content.get("phase"), content.get("values", {})
    return Event(
        item.id, content["time"], content["kind"], *moved, *switched, content.get("sample_id")
    )


def exclusion(item: Item) -> Exclusion:
    content = item.content
    return Exclusion(content["signal"], content["time"], content["end"], content["reason"])


def exclusions_in_force(database: Database, run: Run) -> list[Exclusion]:
    items = EntryLog(database, "exclusion").items(run).values()
    return [exclusion(item) for item in items if not item.withdrawn]


def notes_in_force(database: Database, run: Run) -> list[Note]:
    """By their time."""
    items = [i for i in EntryLog(database, "note").items(run).values() if not i.withdrawn]
    notes = [Note(item.content["time"], item.content["text"], item.author) for item in items]
    return sorted(notes, key=lambda note: note.time)


def last_entry_processed(database: Database, run: Run) -> int:
    """The number of the last entry, correction or retuning in the estimates."""
    numbers = union_all(
        *(
            select(table.c.sequence).where(
                table.c.run_id == run.id, table.c.sequence <= run.processed
            )
            for table in (entries, tunings)
        )
    ).subquery()
    with database.reading() as connection:
        return connection.execute(select(func.max(numbers.c.sequence))).scalar() or 0


def is_reflected(database: Database, run: Run, until: int) -> bool:
    """Whether the estimates have taken in the whole journal, but for readings after `until`."""
    later = select(func.count()).where(
        readings.c.run_id == run.id,
        readings.c.sequence.between(run.processed + 1, run.journal_length),
        readings.c.first_ms > until + run.start_shift,
    )
    with database.reading() as connection:
        return bool(connection.execute(later).scalar_one() >= run.journal_length - run.processed)


class StoredJournal:
    def __init__(self, database: Database, run: Run) -> None:
        self._database, self._run = database, run
        self._readings = ReadingLog(database, run)
        self._results: list[LabResult] = []
        self._samples: list[LabSample] = []
        self._events: list[Event] = []
        self._exclusions: list[Exclusion] = []
        self._load_entries()

    def readings(self, signal: str, start: int, end: int, earlier: int) -> Series:
        return self._readings.readings(signal, start, end, earlier)

    def lab_results(self) -> Iterable[LabResult]:
        return self._results

    def lab_samples(self) -> Iterable[LabSample]:
        return self._samples

    def events(self) -> Iterable[Event]:
        return self._events

    def exclusions(self) -> Iterable[Exclusion]:
        return self._exclusions

    def suppose(self, result: LabResult) -> None:
        """Read as if `result` were in force, in place of any with its id. It is not stored."""
        self._results = [*(r for r in self._results if r.id != result.id), result]

    def refresh(self, seen: int) -> int | None:
        """Take in the entries after number `seen`, and return the earliest time they are about."""
        with self._database.reading() as connection:
            key = {"run": self._run.id, "seen": seen}
            entry, reading = connection.execute(_EARLIEST_NEWS, key).one()
        if entry is not None:
            self._load_entries()
        news = [time - self._run.start_shift for time in (entry, reading) if time is not None]
        return min(news, default=None)

    def _load_entries(self) -> None:
        results, events = (
            EntryLog(self._database, kind).items(self._run) for kind in ("lab", "event")
        )
        self._results = [lab_result(item) for item in results.values() if not item.withdrawn]
        self._samples = [lab_sample(item) for item in results.values() if not item.withdrawn]
        self._events = [event(item) for item in events.values() if not item.withdrawn]
        self._exclusions = exclusions_in_force(self._database, self._run)
