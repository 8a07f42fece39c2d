"""Starting and ending runs as the plant's run tag says."""

import logging
from datetime import UTC

from brothsense import times
from brothsense.engine.settings import Tuning
from brothsense.errors import ConflictError, InputError
from brothsense.live.acquisition.clock import SKEW_MS
from brothsense.live.acquisition.run_tag import RunTag, Switch
from brothsense.live.reactor import Reactor
from brothsense.store.access import audit, trail
from brothsense.store.run_tags import RunTagTable, Seen
from brothsense.store.runs import Run

logger = logging.getLogger(__name__)

_STORE_EVERY_MS = 60_000  # of a value that is only restamped


def follow_run_tag(reactor: Reactor) -> None:
    """A switch that the database fails on stays in line for the next tick."""
    runner = reactor.ownership.runner
    if not runner or not (tag := runner.acquisition.run_tag):
        return
    if tag.refusal and tag.refused_at != _standing(reactor):
        tag.refusal = None  # somebody has started or ended a run by hand
    seen = tag.seen  # all switches up to it are in line by now
    while tag.switches:
        _follow(reactor, tag, tag.switches[0])
        tag.switches.popleft()
        seen = None
    if seen and tag.stored and seen.time >= tag.stored.time:
        tag.is_behind = False
    if seen and (not tag.stored or seen.time - tag.stored.time >= _STORE_EVERY_MS):
        _store(reactor, tag, seen)


def _follow(reactor: Reactor, tag: RunTag, switch: Switch) -> None:
    latest = reactor.runs.latest()
    if switch.is_first:
        tag.stored = RunTagTable(reactor.database, reactor.name, tag.node).load()
        tag.is_behind = tag.stored is not None
        clock = reactor.clock
        if tag.stored and not clock.follows_source and tag.stored.time > clock.now() + SKEW_MS:
            tag.stored = tag.stored._replace(time=switch.seen.time)  # by a clock that was wrong
    is_news = True
    if tag.stored and tag.is_behind:
        since = latest.started_at if latest and latest.ended_at is None else tag.stored.time
        if since < switch.seen.time < tag.stored.time:
            return  # the history of the run under way, which was followed at the time
        is_news = tag.state_of(tag.stored.value) != (switch.running, switch.batch)
    elif switch.is_first and latest:
        is_news = switch.is_news(latest, _done_by_tag(reactor, latest))
    if latest and _was_overruled(reactor, latest, switch):
        is_news = False
    try:
        with audit.acting(audit.RUN_TAG):
            if is_news:
                _carry_out(reactor, switch, latest)
        tag.refusal = None
    except (ConflictError, InputError) as error:
        tag.refused_at, tag.refusal = _standing(reactor), f"could not be followed: {error}"
        logger.error("The run tag of %s %s", reactor.name, tag.refusal)
    tag.is_behind = False
    _store(reactor, tag, switch.seen)


def _store(reactor: Reactor, tag: RunTag, seen: Seen) -> None:
    """After a restart, this tells a change from a restamp. What was refused is then tried again."""
    if not tag.refusal:
        RunTagTable(reactor.database, reactor.name, tag.node).save(seen)
        tag.stored = seen


def _was_overruled(reactor: Reactor, run: Run, switch: Switch) -> bool:
    """The plant's history still shows the end of a run that somebody has reopened since."""
    wanted = trail.Wanted(run_id=run.id, action="run.reopened")
    if run.ended_at is not None or not (last := trail.changes(reactor.database, wanted, 1)):
        return False
    reopened_at = times.parse(last[0].details["reopened_at"], UTC, "reopened_at")
    return run.started_at - max(run.start_shift, 0) <= switch.seen.time <= reopened_at


def _standing(reactor: Reactor) -> object:
    latest = reactor.runs.latest()
    return latest and (latest.id, latest.ended_at)


def _done_by_tag(reactor: Reactor, run: Run) -> set[str]:
    wanted = trail.Wanted(run_id=run.id, who=audit.RUN_TAG, action="run")
    return {change.action for change in trail.changes(reactor.database, wanted, 2)}


def _carry_out(reactor: Reactor, switch: Switch, latest: Run | None) -> None:
    time = switch.seen.time
    if latest and latest.ended_at is None:
        if switch.running and (switch.batch is None or switch.names(latest)):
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
