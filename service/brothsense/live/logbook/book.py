"""Recording, correcting and withdrawing an entry, whatever its kind."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from brothsense import times
from brothsense.errors import ConflictError, InputError, NotFoundError
from brothsense.live.reactor import Reactor
from brothsense.store.access import audit
from brothsense.store.entries import EntryLog, Item, Kind
from brothsense.store.runs import Run

_NOUNS = {"lab": "lab result", "event": "event", "exclusion": "exclusion", "note": "note"}


class Moment(NamedTuple):
    instant: int
    field: str  # in which it was given


@dataclass(frozen=True)
class Filed:
    run: Run
    item: Item
    is_new: bool = True


_FOR_EARLIER_RUN = (
    " If it belongs to an earlier run, enter it anew there: name it in `run`, or open that run on "
    "the page."
)


class Logbook:
    """Each change is in the journal, and in the revised estimates, when its method returns.

    Nothing is read back once it is stored: an outage then would have a bolus posted twice.
    """

    _repeat_field = "sample_id"  # what a refused repeat is blamed on
    _conflict_advice = "Give this one another id, or correct that one to change or add to it"

    def __init__(self, reactor: Reactor, kind: Kind) -> None:
        self.reactor, self._noun = reactor, _NOUNS[kind]
        self._log = EntryLog(reactor.database, kind)

    def items(self, run: Run, withdrawn: bool = False) -> list[Item]:
        """By their time; withdrawn ones only on request."""
        items = [i for i in self._log.items(run).values() if withdrawn or not i.withdrawn]
        return sorted(items, key=lambda item: (item.content["time"], item.id))

    def find(self, item_id: int) -> Filed:
        run_id = self._log.run_of(item_id)
        run = next((run for run in self.reactor.runs.all() if run.id == run_id), None)
        if run is None:
            raise NotFoundError(f"{self.reactor.name} has no {self._noun} {item_id}")
        return Filed(run, self._log.items(run)[item_id])

    def withdraw(self, item_id: int, reason: str | None) -> Filed:
        return self._amend(self.find(item_id), None, reason)

    def time_in(self, run: Run, instant: int, field: str) -> int:
        """An instant as a time in the run, if it is one so far."""
        time = self._time_within(run, instant, field)
        if run.ended_at is None:
            self.reactor.refuse_future(instant, field)
        return time

    def _record(self, run: Run, content: dict[str, Any], reason: str | None) -> Filed:
        """A repeat of something in force under the same sample id counts once."""
        with audit.because(reason), self._log.writing(run) as writer:
            twin = self._twin(writer.items(), content)
            item_id = twin.id if twin else writer.append(content)
            filed = Filed(run, writer.item(item_id), is_new=twin is None)
        self.reactor.catch_up(run)
        return filed

    def _amend(self, filed: Filed, content: dict[str, Any] | None, reason: str | None) -> Filed:
        """Correct an item, which restores a withdrawn one; or with no content, withdraw it."""
        with self._log.writing(filed.run) as writer:
            others = writer.items()
            item = others.pop(filed.item.id)
            if content is not None and (twin := self._twin(others, content)):
                raise ConflictError(
                    f"{self._repeat_field}: {self._noun} {twin.id} already says this"
                )
            if content != item.versions[-1].content:
                writer.append(content, item, reason)
            amended = Filed(filed.run, writer.item(item.id), is_new=False)
        self.reactor.catch_up(filed.run)
        return amended

    def _time_within(self, run: Run, instant: int, field: str) -> int:
        if instant < run.started_at:
            is_first = all(other.id >= run.id for other in self.reactor.runs.all())
            earlier = "" if is_first else _FOR_EARLIER_RUN
            raise InputError(
                f"{times.to_text(instant)} is before run {run.name!r} started, at "
                f"{times.to_text(run.started_at)}.{earlier}",
                field,
            )
        if run.ended_at is not None and instant > run.ended_at:
            raise InputError(
                f"{times.to_text(instant)} is after run {run.name!r} ended, at "
                f"{times.to_text(run.ended_at)}",
                field,
            )
        return instant - run.started_at

    def _twin(self, items: Mapping[int, Item], content: dict[str, Any]) -> Item | None:
        sample_id = content["sample_id"]
        for item in items.values() if sample_id is not None else ():
            if not item.withdrawn and item.content["sample_id"] == sample_id:
                if self._as_stated(item.content) != self._as_stated(content):
                    raise ConflictError(
                        f"sample_id: {sample_id!r} is already recorded, as {self._noun} "
                        f"{item.id}, with another time or other values. {self._conflict_advice}"
                    )
                return item
        return None

    def _as_stated(self, content: dict[str, Any]) -> dict[str, Any]:
        """Without what the service has added to it."""
        return content
