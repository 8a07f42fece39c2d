"""What every estimator takes and returns.

An estimator holds no state. It gets a state and a batch of steps and returns a new state and
estimates, and its answer must not depend on how steps are cut into batches. That alone gives it
rollback, restart and replay.
"""

from typing import NamedTuple, Protocol

import numpy as np

from brothsense.arrays import Floats, Ints, Objects, Records
from brothsense.errors import EstimationError
from brothsense.models.model import Model

State = dict[str, Floats]

# Verdicts on an observation.
ACCEPTED = 0
OUTLIER = 1  # far from the prediction, and given little weight
DISPUTED = 2  # one of a series of outliers that the model cannot explain; followed slowly
CHANGE = 3  # confirmed earlier outliers, so the estimate moved to it
DROPOUT = 4  # next to nothing where much was expected; ignored as a failure of the sensor
FROZEN = 5  # has not changed at all for too long; ignored likewise
EXTRAPOLATED = 6  # compared with a regression outside the range it was trained on
UNMATCHED = 7  # of no use without another channel, which is missing

Z_95 = 1.959963984540054


STEP = np.dtype(
    [
        ("start", float),  # hours
        ("end", float),
        ("cycle", np.int64),  # with the place in the cycle, what random numbers are keyed by
        ("place", np.int64),
        ("first", np.int64),  # the range of the step's observations
        ("stop", np.int64),
        ("jumps", np.bool_),  # an event ends it. A change of phase removes and adds nothing
        ("removed", float),  # volume of broth taken out
        ("added", float),  # volume put in
        ("reports", np.bool_),  # whether an estimate is wanted after the step
    ],
    align=True,
)
OBSERVATION = np.dtype(
    [
        ("time", float),  # hours
        ("channel", np.int64),  # index into the model's outputs
        ("value", float),
        ("sd", float),  # of one reading: this, plus `relative_sd` times the value
        ("relative_sd", float),
        ("weight", float),  # how many independent readings it is worth; none if frozen
        ("dropout", float),  # an outlier below this share of the prediction is a sensor's failure
        ("side", np.int64),  # -1: the truth is below `value`, +1: above it, 0: it was measured
        ("result_id", np.int64),  # of a lab value; for the engine alone
    ]
)
JUDGEMENT = np.dtype(
    [
        ("predicted", float),
        ("surprise", float),  # measured less predicted, in standard deviations
        ("verdict", np.int64),
        ("measured", float),  # as it was compared: for a cumulative channel, the total
        ("sd", float),  # of measured less predicted
    ]
)


class Steps(NamedTuple):
    """Stretches of time. At the end of each come its observations, then its jump."""

    table: Records  # of STEP
    observations: Records  # in the order in which they apply
    inputs: Floats  # by step: the mean over it, NaN while unknown
    amounts: Floats  # by step and state: what a jump adds
    scaling: Ints  # by state: how a jump treats it (see `jumps`)

    def part(self, first: int, stop: int) -> "Steps":
        table = self.table[first:stop].copy()
        offset = table["first"][0]
        observations = self.observations[offset : table["stop"][-1]]
        table["first"] -= offset
        table["stop"] -= offset
        return Steps(
            table, observations, self.inputs[first:stop], self.amounts[first:stop], self.scaling
        )


class Estimates(NamedTuple):
    """A method that has no interval, or no opinion on an observation, leaves NaN."""

    table: Floats  # by reported step and quantity: the value, and its 95 % interval's ends
    judgements: Records  # by observation
    findings: Objects | None = None  # by reported step, its `Findings`; None if there are none


class Estimator(Protocol):
    def start(self) -> State: ...

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]: ...


def blank_estimates(model: Model, steps: Steps) -> Estimates:
    table = np.full((np.count_nonzero(steps.table["reports"]), len(model.quantities), 3), np.nan)
    judgements = np.empty(len(steps.observations), JUDGEMENT)
    judgements[:] = (np.nan, np.nan, ACCEPTED, np.nan, np.nan)
    judgements["measured"] = steps.observations["value"]
    return Estimates(table, judgements)


def no_findings(count: int) -> Objects:
    findings = np.empty(count, object)
    findings.fill(())
    return findings


def breakdown(model: Model, hours: float) -> EstimationError:
    return EstimationError(
        f"the equations of {model.name!r} gave no finite value at {hours:.4g} h. Look for a "
        "division by zero, the root or logarithm of a negative number, growth without limit, or "
        "an sd or drift so large that it reaches such values"
    )
