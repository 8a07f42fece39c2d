"""What a faulty instrument shows. The culture is not affected."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from brothsense_sim.faults import Fault
from brothsense_sim.recording import Array, Tag
from brothsense_sim.spectrometer import film


def distorted(time_h: Array, faults: Sequence[Fault], tag: Tag) -> Tag:
    """The very same tag, unless one of the faults strikes it."""
    for fault in faults:
        if fault.place != "instrument" or fault.tag != tag.name:
            continue
        if fault.kind == "bad":
            tag = replace(tag, bad=tag.bad | fault.during(time_h))
        else:
            tag = replace(tag, values=_false_values(time_h, tag, fault))
    return tag


def _false_values(time_h: Array, tag: Tag, fault: Fault) -> Array:
    """What is added to a spectrum is a film on the window, of the fault's size at its peak."""
    values, since_h, size = tag.values.copy(), time_h - fault.start_h, fault.size or 0
    added = size * (np.ones(()) if tag.axis is None else film())
    lasted_h = np.clip(since_h, 0, fault.hours)
    rows = np.flatnonzero((since_h >= 0) & (since_h < fault.hours) & tag.shown)
    if fault.kind == "frozen":
        values[rows] = values[rows[:1]]
    elif fault.kind == "spike":  # one reading or, given a length, every tenth
        values[rows[:1] if math.isinf(fault.hours) else rows[::10]] += added
    elif fault.kind == "drift":
        values += np.multiply.outer(lasted_h, added)
    elif fault.kind == "refill":  # at once or, given a length, poured evenly
        share = since_h >= 0 if math.isinf(fault.hours) else lasted_h / fault.hours
        values += np.multiply.outer(share, added)
    elif fault.kind == "gain":
        values[rows] *= size
    elif fault.kind == "gain-drift":
        values *= np.multiply.outer(np.maximum(1 + size * lasted_h, 0), np.ones_like(added))
    return values
