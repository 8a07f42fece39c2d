"""The steps within a horizon, and what was believed at its start, kept as plain arrays."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from brothsense.arrays import Floats, Ints, Record
from brothsense.estimators.contract import STEP, State, Steps

# A moving window's start advances in this many hops for each of its lengths.
_HOPS = 10
_END, _JUMPS, _REMOVED, _ADDED, _EVIDENCE, _INPUTS = range(6)


class Stretch(NamedTuple):
    start: float
    end: float
    inputs: Floats
    evidence: Floats  # a row each: channel, value and variance
    jump: tuple[Record, Floats, Ints] | None


class Prior(NamedTuple):
    time: float
    mean: Floats
    covariance: Floats


@dataclass
class Window:
    priors: list[Prior]  # at the start, and at the times to which that will move
    guess: Floats  # the best point at the start so far
    fitted_at: float
    rows: list[Floats]  # a step each: the columns named above, its inputs, its jump's amounts
    evidence: list[Sequence[float]]
    scaling: Ints

    @classmethod
    def begin(cls, mean: Floats, covariance: Floats, time: float) -> Self:
        prior = Prior(time, mean.copy(), covariance.copy())
        return cls([prior], mean.copy(), time, [], [], np.empty(0, np.int64))

    @property
    def start(self) -> float:
        return self.priors[0].time

    @property
    def ends_with_evidence(self) -> bool:
        return bool(self.rows[-1][_EVIDENCE])

    def add(self, steps: Steps, s: int, evidence: Sequence[Sequence[float]]) -> None:
        step = steps.table[s]
        head = [step["end"], step["jumps"], step["removed"], step["added"], len(evidence)]
        self.rows.append(np.concatenate([head, steps.inputs[s], steps.amounts[s]]))
        self.evidence += evidence
        if step["jumps"]:
            self.scaling = steps.scaling

    def slide(self, mean: Floats, covariance: Floats, time: float, length: float) -> None:
        """Note the present belief if one is due, and drop the steps that are no longer needed."""
        if time - self.priors[-1].time > length / _HOPS:
            self.priors.append(Prior(time, mean.copy(), covariance.copy()))
        elif time == self.priors[-1].time and len(self.priors) > 1:  # a step of no length
            self.priors[-1] = Prior(time, mean.copy(), covariance.copy())
        while len(self.priors) > 1 and self.priors[1].time < time - length:
            del self.priors[0]
            passed = [row for row in self.rows if row[_END] <= self.start]
            del self.rows[: len(passed)]
            del self.evidence[: int(sum(row[_EVIDENCE] for row in passed))]
            self.guess = self.priors[0].mean

    def stretches(self, n_states: int) -> Iterator[Stretch]:
        start, first, evidence = self.start, 0, np.array(self.evidence).reshape(-1, 3)
        for row in self.rows:
            stop, jump = first + int(row[_EVIDENCE]), None
            if row[_JUMPS]:
                step = np.zeros(1, STEP)
                step["removed"], step["added"] = row[_REMOVED], row[_ADDED]
                jump = step[0], row[-n_states:], self.scaling
            yield Stretch(start, row[_END], row[_INPUTS:-n_states], evidence[first:stop], jump)
            start, first = row[_END], stop

    def pack(self) -> State:
        times, means, covariances = map(np.array, zip(*self.priors, strict=True))
        return {
            "prior_times": times,
            "prior_means": means,
            "prior_covariances": covariances,
            "guess": self.guess,
            "fitted_at": np.array([self.fitted_at]),
            "rows": np.array(self.rows, dtype=float),
            "evidence": np.array(self.evidence, dtype=float),
            "scaling": self.scaling.astype(float),
        }

    @classmethod
    def unpack(cls, state: State) -> Self:
        priors = map(Prior, state["prior_times"], state["prior_means"], state["prior_covariances"])
        return cls(
            list(priors),
            state["guess"],
            float(state["fitted_at"][0]),
            list(state["rows"]),
            state["evidence"].tolist(),
            state["scaling"].astype(np.int64),
        )
