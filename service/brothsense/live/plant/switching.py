"""Starting and ending runs as the plant's run tag says."""

import logging

from brothsense import times
from brothsense.engine.settings import Tuning
from brothsense.errors import ConflictError, InputError
from brothsense.live.acquisition.run_tag import Switch
from brothsense.live.reactor import Reactor
from brothsense.store.access import audit

logger = logging.getLogger(__name__)


def follow_run_tag(reactor: Reactor) -> None:
    """A switch that the database fails on stays in line for the next tick."""
    runner = reactor.ownership.runner
    tag = runner.acquisition.run_tag if runner else None
    while tag and tag.switches:
        try:
            with audit.acting(audit.RUN_TAG):
                _carry_out(reactor, tag.switches[0])
        except (ConflictError, InputError) as error:
            tag.problem = f"could not be followed: {error}"
            logger.error("The run tag of %s %s", reactor.name, tag.problem)
        tag.switches.popleft()


def _carry_out(reactor: Reactor, switch: Switch) -> None:
    latest, time = reactor.runs.latest(), switch.time
    if not switch.is_news(latest):
        return
    if latest and latest.ended_at is None:
        if switch.running and switch.batch in (None, latest.name):
            return  # somebody has started it by hand
        reactor.end_run(latest, max(time, latest.started_at))
        logger.info("%s: the plant has ended run %r", reactor.name, latest.name)
    if switch.running:
        name = _free_name(reactor, switch.batch or f"{times.to_datetime(time):%Y%m%d-%H%M%S}")
        reactor.start_run(name, time, Tuning())
        logger.info("%s: the plant has started run %r", reactor.name, name)


def _free_name(reactor: Reactor, wanted: str) -> str:
    taken, name, count = {run.name for run in reactor.runs.all()}, wanted, 1
    while name in taken:
        count += 1
        name = f"{wanted} ({count})"
    return name
