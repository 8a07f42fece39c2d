"""The faults that an explanation of a run can assume.

An explanation is a list of faults; the empty list says that nothing is wrong. Its belief is a table
whose first row is the mean, with the covariance and a tally below. The components are those of a
point, and then a few *slots*, in which faults keep what they estimate, such as a sensor's error.
"""

import numpy as np

from brothsense.arrays import Record, Records
from brothsense.jit import inner
from brothsense.models.kernels.system import System

# Kinds of fault, by what their `subject` counts.
NONE = 0  # fills the rest of a list
# An online channel:
BIASED = 1  # has a wrong gain or offset, which changes slowly
ERRATIC = 2  # tells nothing
STUCK = 3  # shows one value, which may be zero
# An input:
SHARE = 4  # is a multiple of what is logged
FLOW = 5  # exceeds what is logged
BOLUS = 6  # was added once, unlogged
# A component:
SHIFTED = 7  # a parameter jumps, and then drifts fast
JUMPED = 8  # a state jumps for no known reason
# A lab channel:
WRONG_VALUE = 9
# Nothing:
MODEL_ERROR = 10  # everything drifts fast

OF_SENSORS, OF_INPUTS = (BIASED, ERRATIC, STUCK), (SHARE, FLOW)
MOMENTARY = (BOLUS, JUMPED, WRONG_VALUE)
INPUT_SLOTS, SIGNED_SLOTS = 2, 4  # the first cannot be negative

FAULT = np.dtype(
    [
        ("kind", np.int64),
        ("subject", np.int64),
        ("slot", np.int64),  # the component that it estimates, or -1
        ("onset", float),  # hours
        ("end", float),  # infinite while it stands
        ("is_minor", np.int64),  # too small to tell from an ordinary error of the model
        ("shift", float),  # these four in units of `scale`
        ("sd", float),
        ("drift", float),  # per square root of an hour
        ("trend", float),  # of a parameter, per hour; it is estimated in the slot
        ("is_general", np.int64),  # whether the culture's other factors follow that trend
        ("scale", float),
        ("reference", float),  # a parameter's value before the onset, or the false value
        ("log_prior", float),
    ]
)
_DEFAULTS = dict.fromkeys(FAULT.names or (), 0.0) | {"slot": -1, "end": np.inf, "scale": 1.0}


def with_slots(system: System) -> System:
    n = len(system.components)
    components = np.zeros(n + INPUT_SLOTS + SIGNED_SLOTS, system.components.dtype)
    components[:n] = system.components
    components["upper"][n:], components["lower"][n + INPUT_SLOTS :] = np.inf, -np.inf
    return system._replace(components=components)


def with_fault(faults: Records, kind: int, subject: int, onset: float, **fields: float) -> Records:
    own = _DEFAULTS | {"kind": kind, "subject": subject, "onset": onset} | fields
    return np.array([*faults.tolist(), tuple(own.values())], FAULT)


def ended(faults: Records, places: list[int], hours: float, log_prior: float) -> Records:
    faults = faults.copy()
    faults["end"][places] = hours
    faults["log_prior"][places[0]] += log_prior
    return faults


@inner
def acts(fault: Record, hours: float) -> bool:
    """Whether it applies to a step that ends at that time."""
    return bool(fault.kind != NONE and fault.onset < hours <= fault.end)
