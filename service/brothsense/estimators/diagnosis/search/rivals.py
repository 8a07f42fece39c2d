"""The faults worth trying for a model, and how often each is expected to begin.

The rates were chosen on real runs (E. coli of DTU Biosustain, yeast of Paul Senck) and on the
simulator; see docs/explanation/diagnosis.md.
"""

from collections.abc import Iterator
from typing import NamedTuple

from brothsense.estimators.diagnosis.bank.faults import (
    BIASED,
    BOLUS,
    ERRATIC,
    FLOW,
    MODEL_ERROR,
    SHARE,
    SHIFTED,
    STUCK,
)
from brothsense.estimators.diagnosis.search.culture import ACTIVITY, culture_of, is_flow
from brothsense.estimators.findings import GAS_RATES
from brothsense.models.model import Model


class Rival(NamedTuple):
    """A fault without its onset; see `FAULT`."""

    kind: int
    per_hour: float  # the prior probability that it begins
    shift: float = 0.0
    sd: float = 0.0
    drift: float = 0.0
    trend: float = 0.0
    is_general: bool = False
    subjects: tuple[int, ...] = (0,)


_OF_A_SENSOR = [
    Rival(BIASED, 3e-4, sd=0.4, drift=0.04),
    Rival(ERRATIC, 4e-4, sd=0.5, drift=0.5),
    Rival(STUCK, 2e-4),
]
_OF_AN_INPUT = [Rival(SHARE, 4e-4, shift=1.0, sd=0.35, drift=0.05)]
# Its sensor reads far too high, far too low, or nothing.
_OF_A_MEASURED_INPUT = [
    Rival(SHARE, 1e-4, shift=0.3, sd=0.2, drift=0.05),
    Rival(SHARE, 1e-4, shift=2.5, sd=1.0, drift=0.05),
    Rival(FLOW, 2e-4, shift=1.0, sd=0.8, drift=0.3),
]
_OF_A_FLOW = [
    Rival(SHARE, 3e-4, shift=0.0, sd=0.03, drift=0.05),
    Rival(FLOW, 3e-4, shift=1.0, sd=0.8, drift=0.3),
    Rival(BOLUS, 5e-5, shift=0.5, sd=0.35),
    Rival(BOLUS, 5e-5, shift=2.5, sd=1.5),
    Rival(BOLUS, 2e-5, shift=10.0, sd=5.0),
]
# A fall counts from where the parameter begins to matter.
_FALLS = [
    Rival(SHIFTED, 5e-5, shift=-0.2, sd=0.15, drift=0.1, trend=-0.12),
    Rival(SHIFTED, 2e-5, shift=-0.9, sd=0.3, drift=0.1, trend=-0.1),
    Rival(SHIFTED, 1e-5, shift=-2.2, sd=0.5, drift=0.1, trend=-0.1),
    Rival(SHIFTED, 1e-5, shift=-5.0, sd=0.6),
]
_OF_A_PARAMETER = [
    *_FALLS,
    _FALLS[0]._replace(per_hour=3e-4, is_general=True),
    Rival(SHIFTED, 5e-5, shift=0.3, sd=0.2, drift=0.1, trend=0.1),
    Rival(SHIFTED, 1e-5, shift=1.0, sd=0.3, drift=0.1, trend=0.05),
]
_OF_ALL_RATES = [fall._replace(per_hour=3 * fall.per_hour) for fall in _FALLS]
_OF_THE_MODEL = [Rival(MODEL_ERROR, 2e-5, drift=0.25)]


def rivals_of(model: Model) -> list[Rival]:
    def each(rivals: list[Rival], *subjects: int) -> Iterator[Rival]:
        return (rival._replace(subjects=subjects) for rival in rivals)

    spec, culture, rivals = model.spec, culture_of(model), list(_OF_THE_MODEL)
    for channel in range(len(spec.online)):
        rivals += each(_OF_A_SENSOR, channel)
    gases = [channel for channel, name in enumerate(spec.online) if name in GAS_RATES]
    if len(gases) > 1:
        rivals += each(_OF_A_SENSOR, *gases)
    for index, (name, own) in enumerate(model.signal_inputs.items()):
        more = _OF_A_MEASURED_INPUT if own.measured else _OF_A_FLOW if is_flow(model, name) else []
        rivals += each(_OF_AN_INPUT + more, index)
    for component, name in enumerate(model.adapted, len(spec.states)):
        if name in culture:
            rivals += each(_OF_ALL_RATES if name == ACTIVITY else _OF_A_PARAMETER, component)
    return rivals
