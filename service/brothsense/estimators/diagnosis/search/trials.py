"""An explanation followed through the history, and variations of it from past onsets."""

import math
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints, Record, Records
from brothsense.estimators.contract import Steps
from brothsense.estimators.diagnosis.bank.explanations import Explanation
from brothsense.estimators.diagnosis.bank.filtering import FIT, Method
from brothsense.estimators.diagnosis.bank.scoring import follow
from brothsense.estimators.diagnosis.bank.weighing import OLDEST, REVIEWED
from brothsense.models.kernels.system import System

_NO_TRAIL = np.empty((0, 0, 0))
_SHARPER = 3.0  # what a variation may gain, in log-likelihood, by narrower predictions


class Past(NamedTuple):
    """The history, and the means to go through it."""

    system: System
    method: Method
    steps: Steps
    trust: Floats
    reviewed: int  # how many of the steps have been

    @property
    def n_point(self) -> int:
        """How many of a belief's components are those of a point; the slots follow."""
        return self.system.n_estimated + int(self.steps.inputs.shape[1])

    @property
    def last(self) -> Record:
        return self.steps.table[self.reviewed - 1]

    @property
    def now(self) -> float:
        return float(self.last["end"])

    @property
    def just_read(self) -> list[int]:
        """The channels of the last step's observations."""
        last = self.last
        return list(self.steps.observations["channel"][last["first"] : last["stop"]].tolist())


def belief_after(past: Past, explanation: Explanation, count: int) -> Floats:
    """Its oldest belief, once that has taken the first steps."""
    belief: Floats = explanation.beliefs[OLDEST].copy()
    fits = np.empty(len(past.steps.observations), FIT)
    follow(*past[:4], 0, explanation.faults, belief, np.full(count, -np.inf), fits, _NO_TRAIL)
    return belief


class Trial:
    """`relative` is another with the same oldest belief, whose score then sets this one's."""

    def __init__(self, past: Past, base: Explanation, relative: "Trial | None" = None) -> None:
        self.past, self.faults, self.limit = past, base.faults, past.method.outlier_limit
        self._oldest, belief = base.beliefs[OLDEST], base.beliefs[OLDEST].copy()
        self.fits, self._scratch = np.zeros((2, len(past.steps.observations)), FIT)
        self.trail = np.empty((past.reviewed, *belief.shape))  # the belief before each step
        always = np.full(past.reviewed, -np.inf)
        total = follow(*past[:4], 0, base.faults, belief, always, self.fits, self.trail)
        self.is_finite = math.isfinite(total)
        # What the explanation had earned before the history began.
        self._earned: float = (
            relative._earned if relative else base.score - total - base.faults["log_prior"].sum()
        )
        self.explanation = self._explanation(base.faults, total, belief)
        ends = np.append(0, past.steps.table["stop"][: past.reviewed])
        self._reached, shortfall = (
            np.append(0.0, np.cumsum(self.fits[name]))[ends]
            for name in ("log_likelihood", "shortfall")
        )
        # The most that any filter could still add after each step.
        self._attainable = (total - self._reached + shortfall[-1] - shortfall)[1:] + _SHARPER
        self.logged = np.abs(np.nan_to_num(past.steps.inputs[: past.reviewed]))
        self.spare: dict[tuple[int, int], float] = {}  # of parameters at steps, once probed
        self._readings: dict[int, Ints] = {}

    def readings(self, channel: int) -> Ints:
        """Where a channel's usable observations are."""
        if channel not in self._readings:
            seen = self.past.steps.observations[: self.past.last["stop"]]
            self._readings[channel] = np.flatnonzero(
                (seen["channel"] == channel) & (seen["weight"] > 0)
            )
        return self._readings[channel]

    def vary(self, faults: Records, first: int, least: float) -> Explanation | None:
        """With other faults from step `first` on, unless it would score below `least`."""
        before, belief = self._reached[first], self.trail[first].copy()
        needed = least - self._earned - faults["log_prior"].sum() - before - self._attainable
        total = follow(*self.past[:4], first, faults, belief, needed, self._scratch, _NO_TRAIL)
        return self._explanation(faults, before + total, belief) if math.isfinite(total) else None

    def _explanation(self, faults: Records, total: float, belief: Floats) -> Explanation:
        beliefs = np.empty((3, *belief.shape))
        beliefs[OLDEST], beliefs[REVIEWED:] = self._oldest, belief
        score = self._earned + faults["log_prior"].sum() + total
        return Explanation(faults, float(score), beliefs)
