"""Gaps in a feed that no history has filled, and whether what was fed in them is still known."""

from typing import Literal, NamedTuple

import numpy as np

from brothsense.signals.series import Series
from brothsense.units import MS_PER_HOUR

# The feed of this much time is not worth a doubt. The slope of a total lags by nearly as much.
NEGLIGIBLE_MS = 5 * 60_000
# In a longer gap, a refill or a reset could hide among what was fed, and the timing matters.
_CERTAIN_BRIDGE_MS = MS_PER_HOUR
_LONGEST_BRIDGE_MS = 12 * MS_PER_HOUR
_RESOLUTION = 0.002  # of a total's reading: it has stood still if it moved by less


class Total(NamedTuple):
    """What there is to know of a signal that is a feed's counter or scale."""

    repeat_ms: int
    rises: bool  # as it feeds
    is_scale: bool


class Guess(NamedTuple):
    """A span in which the feed may have been notably other than the estimates assume."""

    start: int  # since 1970
    end: int
    how: Literal["held", "spread"]  # at its rate before the gap, or a total's rise evenly


class Gap(NamedTuple):
    start: int
    end: int
    before: float
    after: float

    def can_be_bridged(self, total: Total) -> bool:
        rise = self.after - self.before
        has_fed = rise >= 0 if total.rises else rise <= 0
        return has_fed and self.end - self.start <= _LONGEST_BRIDGE_MS

    def guess(self, total: Total | None, *, is_bridged: bool) -> Guess | None:
        length, change = self.end - self.start, abs(self.after - self.before)
        size = max(abs(self.before), abs(self.after))
        if total is None:
            matters = change * length > size * NEGLIGIBLE_MS
        else:
            longest = _CERTAIN_BRIDGE_MS if is_bridged else NEGLIGIBLE_MS
            matters = length > longest and change > _RESOLUTION * size
        return Guess(self.start, self.end, "spread" if is_bridged else "held") if matters else None


def last_guess(journal: Series, total: Total | None) -> Guess | None:
    """From a signal's journal. A bridge begins 1 ms after the gap's mark, and has even steps."""
    times, values = journal
    is_lost = np.isnan(values)
    edges = np.flatnonzero(np.diff(is_lost, prepend=False, append=False)).reshape(-1, 2)
    for mark, after in edges[::-1].tolist():
        if mark == 0 or after == len(times):
            continue
        is_bridged = total is not None and bool(times[after] == times[mark] + 1)
        if total and is_bridged:
            is_step = (np.diff(times[after:]) == total.repeat_ms) & (np.diff(values[after:]) != 0)
            if is_step.all() or not is_step[0]:  # the total stood still, and was only repeated
                continue
            after += int(is_step.argmin()) + 1
        gap = Gap(int(times[mark]), int(times[after]), values[mark - 1], values[after])
        if guess := gap.guess(total, is_bridged=is_bridged):
            return guess
    return None
