"""Recording that someone has seen an alarm."""

from brothsense.errors import NotFoundError
from brothsense.live.reactor import Reactor
from brothsense.store.alarms import Alarm, AlarmTable


def acknowledge(reactor: Reactor, alarm_id: int, note: str | None) -> Alarm:
    table = AlarmTable(reactor.database, reactor.name)
    if not (alarm := table.find(alarm_id)):
        raise NotFoundError(f"{reactor.name} has no alarm {alarm_id}")
    table.acknowledge(alarm_id, reactor.clock.now(), note)
    return table.find(alarm_id) or alarm
