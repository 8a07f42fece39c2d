"""Recording, correcting and withdrawing what people report: lab results, events, exclusions."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from brothsense import times
from brothsense.engine.archive import Assessment
from brothsense.engine.events import EventKind, make_event
from brothsense.engine.lab import LabValue, parse_lab_values
from brothsense.errors import ConflictError, InputError, NotFoundError
from brothsense.live.reactor import Reactor
from brothsense.live.what_if import judge_early
from brothsense.signals.exclusions import check_signal
from brothsense.store.archive import StoredArchive
from brothsense.store.entries import EntryLog, Item, Kind
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

_NOUNS = {"lab": "lab result", "event": "event", "exclusion": "exclusion"}
_FARTHEST_MS = 10**6 * MS_PER_HOUR  # as in files, so that an export can be read back


@dataclass(frozen=True)
class Filed:
    run: Run
    item: Item
    is_new: bool = True


class Logbook:
    """Each change is in the journal, and in the revised estimates, when its method returns.

    Nothing is read back once it is stored: an outage then would have a bolus posted twice.
    """

    _repeat_field = "sample_id"  # what a refused repeat is blamed on

    def __init__(self, reactor: Reactor, kind: Kind) -> None:
        self.reactor, self._noun = reactor, _NOUNS[kind]
        self._log = EntryLog(reactor.database, kind)

    def items(self, run: Run) -> list[Item]:
        return sorted(
            self._log.items(run.id).values(), key=lambda item: (item.content["time"], item.id)
        )

    def find(self, item_id: int) -> Filed:
        run_id = self._log.run_of(item_id)
        run = next((run for run in self.reactor.runs.all() if run.id == run_id), None)
        if run is None:
            raise NotFoundError(f"{self.reactor.name} has no {self._noun} {item_id}")
        return Filed(run, self._log.items(run.id)[item_id])

    def record(self, run: Run, content: dict[str, Any]) -> Filed:
        """A repeat of something in force under the same sample id counts once."""
        with self._log.writing(run.id) as writer:
            twin = self._twin(writer.items(), content)
            item_id = twin.id if twin else writer.append(content)
            filed = Filed(run, writer.item(item_id), is_new=twin is None)
        self.reactor.catch_up(run)
        return filed

    def amend(self, filed: Filed, content: dict[str, Any] | None, reason: str | None) -> Filed:
        """Correct an item, which restores a withdrawn one; or with no content, withdraw it."""
        with self._log.writing(filed.run.id) as writer:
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

    def time_in(self, run: Run, instant: int, field: str) -> int:
        """An instant as a time in the run, if it is one so far."""
        time = self._time_within(run, instant, field)
        if run.ended_at is None:
            self.reactor.refuse_future(instant, field)
        return time

    def _time_within(self, run: Run, instant: int, field: str) -> int:
        if instant < run.started_at:
            earlier = (
                " For an earlier run, name it in `run`." if len(self.reactor.runs.all()) > 1 else ""
            )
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
                if item.content != content:
                    raise ConflictError(
                        f"sample_id: {sample_id!r} is already recorded, as {self._noun} "
                        f"{item.id}, with "
                        "another time or other values. Correct that one (PUT) to change or add "
                        "to it"
                    )
                return item
        return None


def stored_values(values: Mapping[str, LabValue]) -> dict[str, Any]:
    return {name: asdict(v) | {"replicates": list(v.replicates)} for name, v in values.items()}


class LabBook(Logbook):
    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor, "lab")

    def content(
        self, run: Run, sample_id: str | None, sampled_at: int, values: Mapping[str, object]
    ) -> dict[str, Any]:
        parsed = parse_lab_values(run.settings.model, values)
        return {
            "time": self.time_in(run, sampled_at, "sampled_at"),
            "sample_id": sample_id,
            "values": stored_values(parsed),
        }

    def assessments(self, run: Run, items: list[Item]) -> list[Assessment]:
        """Those of results sampled since the last cycle are provisional."""
        archive = StoredArchive(self.reactor.database, run)
        cycles = {
            item.id: run.settings.cycle_of(item.content["time"])
            for item in items
            if not item.withdrawn
        }
        found = archive.assessments()
        if (needed := max(cycles.values(), default=-1)) > (last := archive.last_cycle()):
            found = [assessment for assessment in found if assessment.cycle <= last]
            found += judge_early(self.reactor.database, run, last, needed)
        return [
            assessment
            for assessment in found
            if cycles.get(assessment.result_id) == assessment.cycle
        ]


class EventBook(Logbook):
    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor, "event")

    def content(
        self,
        run: Run,
        sample_id: str | None,
        instant: int,
        kind: EventKind,
        volume: float | str,
        concentrations: Mapping[str, float | str],
        amounts: Mapping[str, float | str],
    ) -> dict[str, Any]:
        time = self.time_in(run, instant, "time")
        event = make_event(run.settings.model, 0, time, kind, volume, concentrations, amounts)
        if kind != "bolus" and event.volume > 0:
            self._check_broth_suffices(run, time, event.volume)
        return {
            "time": time,
            "sample_id": sample_id,
            "kind": kind,
            "volume": event.volume,
            "amounts": dict(event.amounts),
        }

    def _check_broth_suffices(self, run: Run, time: int, volume: float) -> None:
        """Millilitres typed as litres would otherwise empty the reactor."""
        model, archive = run.settings.model, StoredArchive(self.reactor.database, run)
        state = model.spec.states[str(model.volume)]
        cycle = min(run.settings.cycle_of(time) - 1, archive.last_cycle())
        before = archive.history("revised", cycle, cycle).value[
            :, list(model.spec.states).index(str(model.volume))
        ]
        held = float(before[0]) if len(before) else state.initial
        if volume >= held:
            raise InputError(
                f"{volume:g} {state.unit} is all of the {held:.4g} {state.unit} in the reactor, "
                "or more",
                "volume",
            )


class Moment(NamedTuple):
    instant: int
    field: str  # in which it was given


class ExclusionBook(Logbook):
    _repeat_field = "signal"

    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor, "exclusion")

    def content(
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
