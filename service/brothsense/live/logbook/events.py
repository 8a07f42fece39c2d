"""Samples drawn, harvests, boluses, phases begun and parameters set."""

from collections.abc import Mapping
from typing import Any

from brothsense.engine.events import WITHDRAWALS, Event, EventKind, check_agrees, make_event
from brothsense.engine.phases import PhaseState, phase_at
from brothsense.errors import InputError
from brothsense.live.logbook.book import Filed, Logbook
from brothsense.live.reactor import Reactor
from brothsense.store import journal
from brothsense.store.archive import StoredArchive
from brothsense.store.runs import Run

_EVER = 2**62


class EventBook(Logbook):
    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor, "event")

    def post(
        self,
        run: Run,
        kind: EventKind,
        instant: int | None,
        volume: float | str,
        concentrations: Mapping[str, float | str],
        amounts: Mapping[str, float | str],
        sample_id: str | None,
        reason: str | None,
        phase: str | None = None,
        values: Mapping[str, float | str] | None = None,
    ) -> Filed:
        """Without an `instant`, it happens now."""
        instant = self.reactor.clock.now() if instant is None else self.reactor.in_run(run, instant)
        time = self.time_in(run, instant, "time")
        model = run.settings.model
        event = make_event(model, 0, time, kind, volume, concentrations, amounts, phase, values)
        return self._record(run, self._content(run, event, sample_id), reason)

    def correct(
        self, filed: Filed, event: Event, sample_id: str | None, reason: str | None
    ) -> Filed:
        """`event` takes the place of all that was recorded, and has its id."""
        return self._amend(filed, self._content(filed.run, event, sample_id), reason)

    def events(self, run: Run) -> list[Event]:
        return [journal.event(item) for item in self.items(run)]

    def phase_state(self, run: Run, time: int = _EVER) -> PhaseState:
        return phase_at(run.settings.model, self.events(run), time)

    def drawn_at(self, run: Run, sample_id: str) -> int | None:
        """The instant of the sample or harvest that was recorded under this id."""
        for drawn in (item.content for item in self.items(run)):
            if drawn["kind"] in WITHDRAWALS and drawn["sample_id"] == sample_id:
                return run.started_at + int(drawn["time"])
        return None

    def _content(self, run: Run, event: Event, sample_id: str | None) -> dict[str, Any]:
        content = {
            "time": event.time,
            "sample_id": sample_id,
            "kind": event.kind,
            "volume": event.volume,
            "amounts": dict(event.amounts),
        }
        if event.is_switch:
            check_agrees(event, self.events(run))
            return content | {"phase": event.phase, "values": dict(event.values)}
        if event.kind in WITHDRAWALS and event.volume > 0:
            self._check_broth_suffices(run, event)
        return content

    def _check_broth_suffices(self, run: Run, event: Event) -> None:
        """Millilitres typed as litres would otherwise empty the reactor."""
        model, archive = run.settings.model, StoredArchive(self.reactor.database, run)
        state = model.spec.states[str(model.volume)]
        cycle = min(run.settings.cycle_of(event.time) - 1, archive.last_cycle())
        before = archive.history("revised", cycle, cycle).value[
            :, list(model.spec.states).index(str(model.volume))
        ]
        held = float(before[0]) if len(before) else state.initial
        for old in self.events(run) if event.id else ():
            if old.id == event.id and run.settings.cycle_of(old.time) <= cycle:
                held += old.volume if old.kind in WITHDRAWALS else -old.volume
        if event.volume >= held:
            raise InputError(
                f"{event.volume:g} {state.unit} is all of the {held:.4g} {state.unit} in the "
                "reactor, or more",
                "volume",
            )
