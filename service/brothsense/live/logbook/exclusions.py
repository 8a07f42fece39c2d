"""Spans in which a signal is not to be used."""

from collections.abc import Mapping
from typing import Any

from brothsense import times
from brothsense.errors import InputError
from brothsense.live.logbook.book import Filed, Logbook, Moment
from brothsense.live.reactor import Reactor
from brothsense.signals.exclusions import check_signal
from brothsense.store import journal
from brothsense.store.entries import Item
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

_FARTHEST_MS = 10**6 * MS_PER_HOUR  # as in files, so that an export can be read back


class ExclusionBook(Logbook):
    _repeat_field = "signal"

    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor, "exclusion")

    def post(
        self, run: Run, signal: str, start: Moment | None, end: Moment | None, reason: str
    ) -> Filed:
        if start is None:
            raise InputError("is required, or else `start` as a time", "start_h")
        return self._record(run, self._content(run, signal, start, end, reason), reason)

    def correct(
        self,
        filed: Filed,
        signal: str | None,
        start: Moment | None,
        end: Moment | None,
        reason: str | None,
        *,
        keeps_end: bool,
    ) -> Filed:
        """What is None stays as it was, except that the span is open unless it `keeps_end`."""
        run, old = filed.run, journal.exclusion(filed.item)
        if keeps_end and old.end is not None:
            end = Moment(run.started_at + old.end, "end")
        start = start or Moment(run.started_at + old.start, "start")
        content = self._content(run, signal or old.signal, start, end, reason or old.reason)
        return self._amend(filed, content, reason)

    def _content(
        self, run: Run, signal: str, start: Moment, end: Moment | None, reason: str
    ) -> dict[str, Any]:
        """A span may lie in the future, as for planned work on a sensor."""
        check_signal(run.settings.model, signal)
        if signal not in (used := run.settings.conditioner.excludable):
            raise InputError(
                f"run {run.name!r} does not use {signal!r}; it uses {', '.join(used)}", "signal"
            )
        if end and end.instant < start.instant:
            raise InputError(
                f"{times.to_text(end.instant)} is before the start, {times.to_text(start.instant)}",
                end.field,
            )
        if (last := end or start).instant - run.started_at > _FARTHEST_MS:
            raise InputError("is too far in the future", last.field)
        return {
            "time": self._time_within(run, *start),
            "end": None if end is None else end.instant - run.started_at,
            "signal": signal,
            "reason": reason,
        }

    def _twin(self, items: Mapping[int, Item], content: dict[str, Any]) -> Item | None:
        """With no sample id to go by, a repeat is one that says all the same."""
        return next((i for i in items.values() if not i.withdrawn and i.content == content), None)
