"""Samples drawn, harvests and boluses."""

from collections.abc import Mapping

from brothsense.engine.events import EventKind, make_event
from brothsense.errors import InputError
from brothsense.live.logbook.book import Filed, Logbook
from brothsense.live.reactor import Reactor
from brothsense.store.archive import StoredArchive
from brothsense.store.runs import Run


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
    ) -> Filed:
        """Without an `instant`, it happens now."""
        time = self.time_in(run, self.reactor.clock.now() if instant is None else instant, "time")
        event = make_event(run.settings.model, 0, time, kind, volume, concentrations, amounts)
        if kind != "bolus" and event.volume > 0:
            self._check_broth_suffices(run, time, event.volume)
        content = {
            "time": time,
            "sample_id": sample_id,
            "kind": kind,
            "volume": event.volume,
            "amounts": dict(event.amounts),
        }
        return self._record(run, content, reason)

    def drawn_at(self, run: Run, sample_id: str) -> int | None:
        """The instant of the sample or harvest that was recorded under this id."""
        for drawn in (item.content for item in self.items(run)):
            if drawn["kind"] != "bolus" and drawn["sample_id"] == sample_id:
                return run.started_at + int(drawn["time"])
        return None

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
