"""What a feed is doing at present, told from its noisy recent past."""

from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.settings import RunSettings
from brothsense.signals.smoothing import MAD_TO_SD

LOOK_BACK_H = 6.0
_SHORTEST_RAMP_H = 1.0
_LEVEL_OVER_H = 0.5
_MOST_SWITCHES = 5  # a feed that is switched more often is pulsed


class Ramp(NamedTuple):
    level: float  # NaN while unknown
    slope: float = 0.0  # per hour


def present_ramps(settings: RunSettings, hours: Floats, inputs: Floats) -> dict[str, Ramp]:
    """By input. A measured one has no plan to follow, so its future is unknown."""
    ramps = {}
    for column, (name, spec) in enumerate(settings.model.signal_inputs.items()):
        is_read = spec.measured and (spec.default is None or settings.conditioner.has(name))
        ramps[name] = Ramp(np.nan) if is_read else present_ramp(hours, inputs[:, column])
    return ramps


def present_ramp(hours: Floats, rates: Floats) -> Ramp:
    """The rate since it was last switched: its steady rise or fall, or else its recent mean."""
    if np.isnan(rates[-1]):
        return Ramp(np.nan)
    hours, rates = hours[~np.isnan(rates)] - hours[-1], rates[~np.isnan(rates)]
    if len(rates) < 3:
        return Ramp(float(rates[-1]))
    changes = np.abs(np.diff(rates) - np.median(np.diff(rates)))
    switched = changes > 6 * MAD_TO_SD * np.median(changes) + 0.03 * np.abs(rates[1:])
    switches = np.flatnonzero(switched & ~np.append(switched[1:], False)) + 1
    if len(switches) > _MOST_SWITCHES:
        is_pulsing = hours[switches[-1]] >= -np.diff(hours[switches]).max()
        if is_pulsing and np.ptp(rates[switches[-3] :]) > 0.5 * np.abs(rates).max():
            whole_pulses = switches[(len(switches) - 1) % 2], switches[-1]
            return Ramp(float(rates[slice(*whole_pulses)].mean()))
    if len(switches):
        hours, rates = hours[switches[-1] :], rates[switches[-1] :]
    if -hours[0] >= _SHORTEST_RAMP_H and len(rates) >= 4 and _is_steady(rates):
        slope, level = np.polyfit(hours, rates, 1)
        return Ramp(float(level), float(slope))
    recent = rates[hours > -_LEVEL_OVER_H]
    return Ramp(float(recent.mean() if np.ptp(recent) else recent[-1]))


def _is_steady(rates: Floats) -> bool:
    """Whether each quarter differs from the one before by about the same."""
    rises = np.diff([quarter.mean() for quarter in np.array_split(rates, 4)])
    least = 1e-3 * np.abs(rates).max()
    return bool(abs(rises.mean()) > least and np.ptp(rises) < abs(rises.mean()))
