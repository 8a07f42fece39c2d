"""A standard deviation as model files give it: `0.1`, `"3%"` or `"0.1 + 3%"`."""

import math
import re
from typing import Annotated, NamedTuple

from pydantic import PlainValidator


class Noise(NamedTuple):
    absolute: float = 0.0
    relative: float = 0.0

    def at(self, value: float) -> float:
        return self.absolute + self.relative * abs(value)


def parse_noise(given: object) -> Noise:
    if isinstance(given, Noise):
        return given
    absolute = relative = 0.0
    for term in re.split(r"(?<![eE])\+", str(given)):
        try:
            size = float(term.strip().removesuffix("%"))
        except ValueError:
            size = math.nan
        if not 0 <= size < math.inf:
            raise ValueError(f"{given!r} is not a noise level such as 0.1, '3%' or '0.1 + 3%'")
        if term.strip().endswith("%"):
            relative += size / 100
        else:
            absolute += size
    return Noise(absolute, relative)


NoiseLevel = Annotated[Noise, PlainValidator(parse_noise)]
