"""A signal that counts only while another one, such as a valve's position, says so."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from brothsense import units
from brothsense.arrays import Bools, Floats, Ints
from brothsense.documents import Table
from brothsense.signals.series import Series
from brothsense.signals.validity.lookback import Read, count_until, reaching_back
from brothsense.units import Duration


def _as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


class Gate(Table):
    signal: str
    # The values at which it is open; by default any but zero.
    open_at: Annotated[list[float], Field(min_length=1), BeforeValidator(_as_list)] | None = None
    settle: Duration = "0 s"  # for which it must have been open
    longest_wait: Duration = "2 h"  # without a usable reading, before that is reported

    def admits(self, values: Floats) -> Bools:
        """An unknown value keeps it shut."""
        if self.open_at is None:
            return np.asarray(np.abs(values) > 0)
        return np.isin(values, self.open_at)

    def is_open(self, read: Read, times: Ints, for_ms: int = 0) -> Bools:
        """At each of some ascending times: whether it has been open and settled `for_ms`."""
        wait = units.milliseconds(self.settle) + for_ms
        positions = read(int(times[0]) - wait, int(times[-1]), 1)
        admitted = self.admits(positions.values)
        shut_before = np.append(0, np.cumsum(~admitted))
        first, last = (positions.times.searchsorted(at, "right") for at in (times - wait, times))
        return np.asarray((first > 0) & (shut_before[last] == shut_before[first - 1]))


def _tables(given: Any) -> Any:
    return [{"signal": own} if isinstance(own, str) else own for own in _as_list(given)]


Gates = Annotated[list[Gate], BeforeValidator(_tables)]


def all_open(
    gates: Sequence[Gate], reader: Callable[[str], Read], times: Ints, for_ms: int = 0
) -> Bools:
    is_open = np.ones(len(times), bool)
    for gate in gates if len(times) else ():
        is_open &= gate.is_open(reader(gate.signal), times, for_ms)
    return is_open


def gated(read: Read, gates: Sequence[Gate], reader: Callable[[str], Read]) -> Read:
    """`read`, as if nothing had been recorded while a gate was shut or settling."""

    def admitted(series: Series) -> Series:
        return series.where(all_open(gates, reader, series.times))

    def read_admitted(start: int, end: int, earlier: int) -> Series:
        series = reaching_back(
            read, start, end, earlier, lambda own: count_until(admitted(own), start) >= earlier
        )
        return admitted(series).window(start, end, earlier)

    return read_admitted
