"""Recording that someone has seen an alarm."""

from brothsense.errors import NotFoundError
from brothsense.live.logbook.notes import NoteBook
from brothsense.live.reactor import Reactor
from brothsense.store.alarms import Alarm, AlarmTable


def acknowledge(reactor: Reactor, alarm_id: int, note: str | None) -> Alarm:
    table = AlarmTable(reactor.database, reactor.name)
    if not (alarm := table.find(alarm_id)):
        raise NotFoundError(f"{reactor.name} has no alarm {alarm_id}")
    book, run = NoteBook(reactor), reactor.runs.get(alarm.run_id)
    content = book.content(run, note, None, alarm_id) if note else None
    table.acknowledge(alarm_id, reactor.clock.now(), run, content)
    if note:  # it is new only if the alarm had been acknowledged before
        book.post(run, note, None, alarm_id)
    return table.find(alarm_id) or alarm
