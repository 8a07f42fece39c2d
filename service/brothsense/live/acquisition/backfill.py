"""Whether a server's history really tells all that happened during an outage."""

from collections.abc import Callable, Iterable, Sequence
from itertools import takewhile

from brothsense.opcua.receiver import Backfill
from brothsense.opcua.samples import Sample


def covers(backfill: Backfill, since: int) -> bool:
    """It must reach back to the last value that we have, and forward to the present one."""
    return reaches_present(backfill) and any(
        (sample.stamp or 0) <= since and not sample.problem for sample in backfill.history
    )


def reaches_present(backfill: Backfill) -> bool:
    history, current = backfill.history, backfill.current
    if not history or current.stamp is None:
        return False
    return (history[-1].stamp or 0) >= current.stamp or history[-1].value == current.value


def between(backfill: Backfill, since: int, is_known: Callable[[Sample], bool]) -> list[Sample]:
    """The history after our last value and before the present one, which may share their stamps."""
    history, current = backfill.history, backfill.current
    end = current.stamp or 0
    samples = [sample for sample in history if since <= (sample.stamp or 0) <= end]
    twins = [sample for sample in samples if sample.stamp == since]
    first = next((i + 1 for i, sample in enumerate(twins) if is_known(sample)), len(twins))
    return list(takewhile(lambda sample: sample != current, samples[first:]))


def longest_silence(times: Sequence[int]) -> int:
    """After which of the `times` it begins. There a server that was down has its hole."""
    return max(range(len(times) - 1), key=lambda i: times[i + 1] - times[i])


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
