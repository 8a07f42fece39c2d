"""Reasons to think that a run's events do not have the effect that they had in the reactor."""

from collections.abc import Iterable, Iterator

from brothsense.engine.events import NOTABLE_SHARE, Event, role_doubts
from brothsense.engine.phases import switches
from brothsense.engine.samples import with_sample_volumes
from brothsense.errors import InputError
from brothsense.live.acquisition.phase_tag import phase_of
from brothsense.live.reactor import Reactor
from brothsense.live.status.condition import Condition
from brothsense.models.model import Model
from brothsense.models.roles import state_roles
from brothsense.opcua.settings import PhaseTagSettings
from brothsense.store.entries import EntryLog
from brothsense.store.journal import UNCONFIRMED, StoredJournal
from brothsense.store.runs import Run
from brothsense.units import MS_PER_HOUR


def event_doubts(reactor: Reactor, run: Run, condition: Condition) -> list[str]:
    return [*_unconfirmed(reactor, run), *_about_model(reactor, run, condition)]


def _unconfirmed(reactor: Reactor, run: Run) -> Iterator[str]:
    for item in EntryLog(reactor.database, "event").items(run).values():
        for doubt in () if item.withdrawn else item.content.get(UNCONFIRMED, ()):
            when = f"{item.content['time'] / MS_PER_HOUR:.1f} h"
            yield f"{doubt} Confirm, correct or withdraw this event of {when}."


def _about_model(reactor: Reactor, run: Run, condition: Condition) -> list[str]:
    model = run.settings.model
    tag = reactor.setup.config.phase_tag if model.spec.phases else None
    if not tag and not any(own.might_be for own in state_roles(model).values()):
        return []  # the usual case, which needs no journal
    journal = StoredJournal(reactor.database, run)
    events = with_sample_volumes(
        journal.events(), journal.lab_samples(), run.settings.sample_volume
    )
    doubts = role_doubts(model, events, NOTABLE_SHARE)
    return [*doubts, *(_about_phase_tag(tag, model, events, condition) if tag else ())]


def _about_phase_tag(
    tag: PhaseTagSettings, model: Model, events: Iterable[Event], condition: Condition
) -> Iterator[str]:
    phase = [next(iter(model.spec.phases)), *filter(None, (e.phase for e in switches(events)))][-1]
    problem, value = condition.phase_tag_problem, condition.phase_tag_value
    if value is None:
        problem = problem or "no value has arrived yet"
    elif not problem:
        try:
            if (shown := phase_of(tag, model, value)) not in (None, phase):
                problem = f"it shows the phase {shown!r}"
        except InputError as error:
            problem = str(error)
    if problem:
        yield f"phase tag: {problem}; the run is taken to be in the phase {phase!r}"
