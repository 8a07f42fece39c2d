"""What the user has settled about a calibration, and what that leaves to try."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

from brothsense.arrays import Floats
from brothsense.documents import validate
from brothsense.errors import InputError
from brothsense.signals.spectra import FEWEST_POINTS, Preprocessing

_FILTERS = ((0, 1), (1, 15), (1, 31), (2, 15), (2, 31))  # derivatives, with their windows


@dataclass(frozen=True)
class Choices:
    ranges: Sequence[tuple[float, float]] = ()
    snv: bool | None = None
    derivative: int | None = None
    window: int | None = None
    components: int | None = None

    def candidates(self, axis: Floats) -> list[Preprocessing]:
        """The simplest first."""
        ranges = list(self.ranges)
        try:
            parts = [Preprocessing(ranges=[one]).points(axis) for one in ranges]
        except ValueError as error:
            raise InputError(str(error), "--range") from None
        shortest = min(map(len, parts), default=len(axis))
        if (self.window or 0) > shortest:
            raise InputError(f"is wider than a range of {shortest} points", "--window")
        filters = [pair for pair in _FILTERS if self.derivative in (None, pair[0])]
        if self.window == 1:
            filters = [(self.derivative or 0, 1)]
        # A coarse spectrum has no room for the usual windows.
        widest = max(shortest // 6 * 2 + 1, FEWEST_POINTS)
        filters = [(order, self.window or min(window, widest)) for order, window in filters]
        scalings = [False, True] if self.snv is None else [self.snv]
        return [
            validate(
                Preprocessing,
                {"ranges": ranges, "snv": snv, "derivative": derivative, "window": window},
                "--window",
            )
            for snv, (derivative, window) in product(scalings, dict.fromkeys(filters))
        ]
