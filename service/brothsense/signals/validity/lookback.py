"""Reading as far back as a question needs, which is nearly always a few readings."""

from collections.abc import Callable

from brothsense.signals.series import Series

# Readings after a start up to an end, and as many of the earlier ones as are asked for.
Read = Callable[[int, int, int], Series]

_GROWTH = 8


def count_until(series: Series, time: int) -> int:
    return int(series.times.searchsorted(time, "right"))


def reaching_back(
    read: Read, start: int, end: int, earlier: int, is_enough: Callable[[Series], bool]
) -> Series:
    """With ever more `earlier` readings, until they are enough or there are no more."""
    while True:
        series = read(start, end, earlier)
        if count_until(series, start) < earlier or is_enough(series):
            return series
        earlier = _GROWTH * max(earlier, 1)
