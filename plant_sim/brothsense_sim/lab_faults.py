"""Lab results that are wrong by a factor."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from brothsense_sim.errors import PlantError
from brothsense_sim.faults import Fault
from brothsense_sim.recording import LabSample


def misreported(samples: Sequence[LabSample], faults: Sequence[Fault]) -> tuple[LabSample, ...]:
    """A fault strikes the next sample with its analyte or, given a length, each one within it."""
    reported = list(samples)
    for fault in faults:
        if fault.place != "lab":
            continue
        fault.check_target(dict.fromkeys(name for sample in samples for name in sample.values))
        analyte = str(fault.tag)
        struck = sorted(
            (sample.sampled_h, row)
            for row, sample in enumerate(samples)
            if fault.covers(sample.sampled_h) and analyte in sample.values
        )
        if not struck:
            raise PlantError(f"the fault {fault} strikes nothing: {analyte} is not sampled then")
        for _, row in struck[:1] if math.isinf(fault.hours) else struck:
            values = reported[row].values
            wrong = _scaled(values[analyte], fault.size or 0)
            reported[row] = replace(reported[row], values=values | {analyte: wrong})
    return tuple(reported)


def _scaled(result: Any, factor: float) -> Any:
    """A run folder's result can be replicates, have an sd, or be a limit such as "<0.1"."""
    if isinstance(result, dict):
        return result | {"value": _scaled(result["value"], factor)}
    if isinstance(result, list):
        return [_scaled(replicate, factor) for replicate in result]
    return result if isinstance(result, str) else float(f"{result * factor:.12g}")
