"""Whether a server's history really tells all that happened during an outage."""

from collections.abc import Iterable

from brothsense.opcua.receiver import Backfill


def covers(backfill: Backfill, since: int) -> bool:
    """It must reach back to the last value that we have, and forward to the present one."""
    history, current = backfill
    if not history or current.stamp is None:
        return False
    reaches_back = any((sample.stamp or 0) <= since and not sample.problem for sample in history)
    last = history[-1]
    return reaches_back and ((last.stamp or 0) >= current.stamp or last.value == current.value)


def saw_the_outage(backfills: Iterable[Backfill], lost_at: int, started: int | None) -> bool:
    """A server that was itself down keeps its old history, with a hole that looks like calm."""
    if started is None or started <= lost_at:
        return True
    midway = (lost_at + started) // 2
    return any(
        midway <= (sample.stamp or 0) < started and not sample.problem
        for backfill in backfills
        for sample in backfill.history
    )
