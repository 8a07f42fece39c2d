"""Samples drawn, harvests, boluses, phases begun and parameters set."""

from dataclasses import dataclass, replace
from typing import Any

from brothsense.engine.events import WITHDRAWALS, Event, check_agrees, in_order
from brothsense.engine.phases import PhaseState, phase_at
from brothsense.errors import ConflictError, InputError
from brothsense.live.logbook.book import Filed, Logbook
from brothsense.live.logbook.event_checks import Doubt, Effect, doubts, effects, mixed
from brothsense.live.logbook.sample_ids import is_same_id
from brothsense.live.reactor import Reactor
from brothsense.models.model import Model
from brothsense.store import journal
from brothsense.store.access import audit
from brothsense.store.archive import StoredArchive
from brothsense.store.journal import UNCONFIRMED
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR

_EVER = 2**62


@dataclass(frozen=True)
class EventReview:
    effects: list[Effect]
    doubts: list[Doubt]


class EventBook(Logbook):
    _conflict_advice = "Give this one another id or, if that event is wrong, withdraw it"

    def __init__(self, reactor: Reactor) -> None:
        super().__init__(reactor, "event")

    def time_of(self, run: Run, instant: int | None) -> int:
        """In the run. Without an `instant`, it happens now."""
        instant = self.reactor.clock.now() if instant is None else self.reactor.in_run(run, instant)
        return self.time_in(run, instant, "time")

    def review(self, run: Run, event: Event, sample_id: str | None) -> EventReview:
        """What it would do, in place of any event with its id. Nothing is stored."""
        model, recorded = run.settings.model, self.events(run)
        if event.is_switch:
            check_agrees(event, [own for own in recorded if own.id != event.id])
        # One with the same sample id is a repeat, which counts once or is refused.
        if sample_id and not event.id:
            twins = (own.id for own in recorded if own.sample_id == sample_id)
            event = replace(event, id=next(twins, event.id))
        others = [own for own in recorded if own.id != event.id]
        states = self._states_before(run, event, recorded)
        found = doubts(model, states, event, others)
        for own in others if sample_id else ():
            if own.sample_id and is_same_id(own.sample_id, str(sample_id)):
                told = f"{own.sample_id!r} is already recorded, at {own.time / MS_PER_HOUR:.1f} h."
                found.append(Doubt(f"{told} Its id is easily mistaken for {sample_id!r}."))
        return EventReview(effects(model, states, event, others), found)

    def post(
        self,
        run: Run,
        event: Event,
        sample_id: str | None,
        reason: str | None,
        confirmed: bool = False,
    ) -> tuple[Filed, EventReview]:
        review = self.review(run, event, sample_id)
        return self._record(run, _content(event, sample_id, review, confirmed), reason), review

    def correct(
        self,
        filed: Filed,
        event: Event,
        sample_id: str | None,
        reason: str | None,
        confirmed: bool = False,
    ) -> tuple[Filed, EventReview]:
        """`event` takes the place of all that was recorded, and has its id."""
        review = self.review(filed.run, event, sample_id)
        return self._amend(filed, _content(event, sample_id, review, confirmed), reason), review

    def confirm(self, event_id: int, reason: str | None) -> Filed:
        """Someone vouches for an event that was doubted."""
        filed = self.find(event_id)
        if filed.item.withdrawn:
            raise ConflictError(f"event {event_id} was withdrawn; record it anew")
        with audit.because(reason):
            return self._amend(filed, self._as_stated(filed.item.content), "confirmed")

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

    def _as_stated(self, content: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in content.items() if key != UNCONFIRMED}

    def _states_before(self, run: Run, event: Event, recorded: list[Event]) -> dict[str, float]:
        """From the last cycle before it, and the other events since."""
        model, archive = run.settings.model, StoredArchive(self.reactor.database, run)
        cycle = min(run.settings.cycle_of(event.time) - 1, archive.last_cycle())
        states = {name: state.initial for name, state in model.spec.states.items()}
        for row in archive.history("revised", cycle, cycle).value.tolist():
            states = dict(zip(states, row, strict=False))
        for old in recorded:
            if old.id == event.id and run.settings.cycle_of(old.time) <= cycle:
                states = mixed(model, states, old, undo=True)
        at_cycle = states
        for own in in_order(recorded):
            is_since = run.settings.cycle_of(own.time) > cycle and own.content <= event.content
            if is_since and own.id != event.id:
                states = mixed(model, states, own)
        if event.kind in WITHDRAWALS and event.volume > 0:
            _check_broth_suffices(
                model, max(s[str(model.volume)] for s in (at_cycle, states)), event
            )
        return states


def _content(
    event: Event, sample_id: str | None, review: EventReview, confirmed: bool
) -> dict[str, Any]:
    content: dict[str, Any] = {
        "time": event.time,
        "sample_id": sample_id,
        "kind": event.kind,
        "volume": event.volume,
        "amounts": dict(event.amounts),
    }
    if event.is_switch:
        content |= {"phase": event.phase, "values": dict(event.values)}
    if not confirmed and (grave := [doubt.message for doubt in review.doubts if doubt.is_grave]):
        content[UNCONFIRMED] = grave
    return content


def _check_broth_suffices(model: Model, held: float, event: Event) -> None:
    """Millilitres typed as litres would otherwise empty the reactor."""
    unit = model.spec.states[str(model.volume)].unit
    if event.volume >= held:
        raise InputError(
            f"{event.volume:g} {unit} is all of the {held:.4g} {unit} in the reactor, or more",
            "volume",
        )
