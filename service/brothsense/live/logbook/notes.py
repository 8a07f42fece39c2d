"""What people wrote down about a time in a run. Notes change no estimate."""

from collections.abc import Mapping
from typing import Any

from brothsense.live.logbook.book import Filed, Logbook, Moment
from brothsense.live.reactor import Reactor
from brothsense.store.entries import Item
from brothsense.store.runs import Run


class NoteBook(Logbook):
    _repeat_field = "text"

    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor, "note")

    def post(self, run: Run, text: str, at: Moment | None, alarm_id: int | None = None) -> Filed:
        return self._record(run, self.content(run, text, at, alarm_id), None)

    def content(
        self, run: Run, text: str, at: Moment | None, alarm_id: int | None
    ) -> dict[str, Any]:
        """Without a time it is about the present, or about the end of a run that is over."""
        if at is not None:
            time = self._time(run, at)
        else:
            time = max((run.ended_at or self.reactor.now()) - run.started_at, 0)
        return {"time": time, "text": text, "alarm_id": alarm_id}

    def correct(
        self, filed: Filed, text: str | None, at: Moment | None, reason: str | None
    ) -> Filed:
        """What is None stays as it was."""
        old = filed.item.content
        time = old["time"] if at is None else self._time(filed.run, at)
        return self._amend(filed, old | {"time": time, "text": text or old["text"]}, reason)

    def _time(self, run: Run, at: Moment) -> int:
        return self.time_in(run, self.reactor.in_run(run, at.instant), at.field)

    def _twin(self, items: Mapping[int, Item], content: dict[str, Any]) -> Item | None:
        """A repeat has the same text, and the same time or the same alarm."""
        keys = ("text", "alarm_id", *(["time"] if content["alarm_id"] is None else []))
        standing = (item for item in items.values() if not item.withdrawn)
        return next((i for i in standing if all(i.content[k] == content[k] for k in keys)), None)
