"""The recent past in steps of about ten minutes, on which explanations are weighed.

So the evidence in an hour, and the work of trying a fault at a past onset, do not depend on the
cycle. The steps since the last review wait, as they came, at the history's end.
"""

import math
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints, Records
from brothsense.estimators.contract import OBSERVATION, STEP, State, Steps
from brothsense.jit import inner, kernel

REVIEW_H = 1 / 6
WINDOW_H, _SLACK_H = 36.0, 6.0  # how far back it reaches, and by how much it may outgrow that
_FRESH_H = 2 / 60  # a reading this fresh counts as taken at the end of a merged step
_SWITCH = 0.3  # an input that changes by this share is not averaged across the change
_MOST_SWITCHES = 8  # between two reviews: more is noise, as from a scale at rest


class History(NamedTuple):
    steps: Steps
    trust: Floats  # by merged step: how much its online readings count in the weights
    merged: int  # how many of them have been reviewed

    @staticmethod
    def empty(n_inputs: int, n_states: int) -> "History":
        inputs, amounts = np.empty((0, n_inputs)), np.empty((0, n_states))
        no_steps = np.empty(0, STEP), np.empty(0, OBSERVATION)
        return History(
            Steps(*no_steps, inputs, amounts, np.zeros(n_states, np.int64)), np.empty(0), 0
        )

    def pack(self) -> State:
        table, observations, inputs, amounts, scaling = self.steps
        return {
            "past_steps": table.view(float),
            "past_observations": observations.view(float),
            "past_inputs": inputs,
            "past_amounts": amounts,
            "past_trust": self.trust,
            "past_scaling": np.append(scaling, float(self.merged)),
        }

    @staticmethod
    def unpack(state: State) -> "History":
        numbers = state["past_scaling"].astype(np.int64)
        records = state["past_steps"].view(STEP), state["past_observations"].view(OBSERVATION)
        steps = Steps(*records, state["past_inputs"], state["past_amounts"], numbers[:-1])
        return History(steps, state["past_trust"], int(numbers[-1]))

    def extended(self, new: Steps, n_online: int) -> tuple["History", Ints]:
        """With more steps; and for each of them, how many merged steps there are once it ends."""
        old, due = self.steps, np.empty(len(new.table), np.int64)
        table, observations = _joined(old.table, new.table), _joined(old[1], new[1])
        inputs, amounts = np.concatenate((old[2], new[2])), np.concatenate((old[3], new[3]))
        scaling = new.scaling if len(new.scaling) else old.scaling
        steps = Steps(table, observations, inputs, amounts, scaling)
        merged, count, seen = _merge(steps, self.merged, len(old[1]), n_online, due)
        steps = Steps(table[:count], observations[:seen], inputs[:count], amounts[:count], scaling)
        trust = np.concatenate((self.trust, np.ones(merged - self.merged)))
        return History(steps, trust, merged), due

    @property
    def full_at(self) -> float:
        """The hour at which the oldest steps are to go."""
        return float(self.steps.table["start"][:1].sum()) + WINDOW_H + _SLACK_H

    def expired_at(self, now: float) -> int:
        """How many steps lie before the window."""
        return int(self.steps.table["end"].searchsorted(now - WINDOW_H, "right"))

    def since(self, first: int) -> "History":
        steps = self.steps.part(first, len(self.steps.table))
        return History(steps, self.trust[first:], self.merged - first)


def _joined(old: Records, new: Records) -> Records:
    """As floats, which spares NumPy comparing the fields."""
    return np.concatenate((old.view(float), new.view(float))).view(old.dtype)


@kernel
def _merge(
    steps: Steps, merged: int, offset: int, n_online: int, due: Ints
) -> tuple[int, int, int]:
    """In place. The last steps are new, and their observations start at `offset`.

    Returns the numbers of merged steps, of all steps, and of observations.
    """
    table, first_new = steps.table, len(steps.table) - len(due)
    for s in range(first_new, len(table)):
        table[s].first += offset
        table[s].stop += offset
    waiting, latest = merged, np.empty(n_online, np.int64)
    for s in range(first_new, len(table)):
        if _calls_for_review(steps, s, n_online):
            begin, most = waiting, merged + _MOST_SWITCHES
            for last in range(waiting, s + 1):
                if last == s or _splits_after(steps, last, s, merged < most):
                    _merge_span(steps, begin, last, merged, latest)
                    merged, begin = merged + 1, last + 1
            waiting = s + 1
        due[s - first_new] = merged
    count = merged
    for s in range(waiting, len(table)):
        _merge_span(steps, s, s, count, latest)
        count += 1
    return merged, count, table[count - 1].stop if count else 0


@inner
def _calls_for_review(steps: Steps, s: int, n_online: int) -> bool:
    step = steps.table[s]
    has_lab = False
    for k in range(step.first, step.stop):
        has_lab |= steps.observations[k].channel >= n_online
    passes = math.floor(step.end / REVIEW_H + 1e-6) > math.floor(step.start / REVIEW_H + 1e-6)
    return bool(has_lab or passes or step.jumps or step.end == 0)


@inner
def _splits_after(steps: Steps, s: int, last: int, at_switches: bool) -> bool:
    """At a switch of an input, and at a channel's last reading if that is long before the end."""
    for u in range(steps.inputs.shape[1]):
        now, then = steps.inputs[s, u], steps.inputs[s + 1, u]
        if math.isnan(now) != math.isnan(then):
            return True
        if at_switches and abs(then - now) > _SWITCH * max(abs(now), abs(then)):
            return True
    step = steps.table[s]
    for k in range(step.first, step.stop if steps.table[last].end - step.end > _FRESH_H else 0):
        is_read_again = False
        for later in range(step.stop, steps.table[last].stop):
            is_read_again |= steps.observations[later].channel == steps.observations[k].channel
        if not is_read_again:
            return True
    return False


@inner
def _merge_span(steps: Steps, first: int, last: int, into: int, latest: Ints) -> None:
    """Each channel keeps its last reading, worth all of them but no more than a whole one."""
    table, observations = steps.table, steps.observations
    start, end = table[first].start, table[last].end
    for u in range(steps.inputs.shape[1]):
        steps.inputs[into, u] = _mean(table, steps.inputs[:, u], first, last)
    for j in range(steps.amounts.shape[1]):
        steps.amounts[into, j] = steps.amounts[last, j]
    begin, stop = table[first].first, table[last].stop
    for k in range(begin, stop):
        if observations[k].channel < len(latest):
            latest[observations[k].channel] = k
    for k in range(begin, stop):
        channel = observations[k].channel
        if channel < len(latest) and k != latest[channel]:
            kept = observations[latest[channel]]
            if 0 < kept.weight < 1:
                kept.weight = min(kept.weight + observations[k].weight, 1.0)
    at = opening = table[into - 1].stop if into else 0
    for k in range(begin, stop):
        channel = observations[k].channel
        if channel >= len(latest) or k == latest[channel]:
            observations[at] = observations[k]
            observations[at].time = end
            at += 1
    table[into] = table[last]
    table[into].start, table[into].first, table[into].stop = start, opening, at


@inner
def _mean(table: Records, values: Floats, first: int, last: int) -> float:
    length, excess = table[last].end - table[first].start, 0.0
    for s in range(first, last):
        excess += (values[s] - values[last]) * (table[s].end - table[s].start)
    return float(values[last] + (excess / length if length > 0 else 0.0))
