"""The rank test of Fernandes et al., and F_obs of Bogaerts and Vande Wouwer.

Both look at J, the derivative of the measured states' rates by the hidden states. The hidden ones
can be told where J has full rank, and the more easily the lower sqrt(cond(J'J)) is. A channel that
is a function of several states, such as a gas rate, gives its own derivative as a row of J.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError, unknown
from brothsense.models.model import Model
from brothsense.offline.observability.structure import read_by
from brothsense.offline.trajectory import Shot, Trajectory

_NUDGE = 1e-4
SINGULAR = 1e7  # a condition number that finite differences cannot tell from infinity


class Split(NamedTuple):
    measured: list[str]  # states
    functions: list[int]  # channels of several states
    hidden: list[str]

    @property
    def obstacle(self) -> str | None:
        """Why the test does not apply, if it does not."""
        rows = len(self.measured) + len(self.functions)
        if not self.hidden:
            return "no state is hidden from these sensors"
        if not rows:
            return "no online sensor reads a state"
        if rows < len(self.hidden):
            return (
                f"there are more hidden states ({', '.join(self.hidden)}) than sensors ({rows}); "
                "name those that matter with --hidden"
            )
        return None


def split_states(model: Model, channels: Sequence[int], hidden: Sequence[str] = ()) -> Split:
    """By default every state is hidden that no channel reads by itself, the volume aside."""
    states = [name for name in model.spec.states if name != model.volume]
    reads = {channel: [s for s in states if s in read_by(model, channel)] for channel in channels}
    measured = [state for state in states if [state] in reads.values()]
    for name in hidden:
        if name not in model.spec.states:
            raise InputError(unknown("state", name, model.spec.states), "--hidden")
        if name in measured:
            raise InputError(f"{name} is measured by one of the sensors", "--hidden")
    functions = [channel for channel, own in reads.items() if len(own) > 1]
    rest = [state for state in states if state not in measured]
    return Split(measured, functions, list(dict.fromkeys(hidden)) or rest)


def conditions(trajectory: Trajectory, shot: Shot, split: Split) -> Floats:
    """The terms of F_obs, by sampling time and start point. Where J is singular they are 1e7."""
    blocks = _blocks(trajectory, shot, split, trajectory.sampling_steps())
    return np.minimum(_condition(blocks), SINGULAR)


def full_rank(trajectory: Trajectory, shot: Shot, split: Split) -> list[bool]:
    """At each step of the first start point. Units play no part."""
    blocks = _blocks(trajectory, shot, split, np.arange(len(trajectory.hours)))[:, 0]
    for axis in (1, 2):
        blocks = blocks / np.maximum(np.abs(blocks).max(axis=axis, keepdims=True), 1e-300)
    return list(_condition(blocks) < SINGULAR)


def _condition(blocks: Floats) -> Floats:
    sizes = np.linalg.svd(np.where(np.isfinite(blocks), blocks, 0.0), compute_uv=False)
    largest, least = sizes[..., 0], sizes[..., -1]
    is_regular = least > largest / SINGULAR
    return np.asarray(np.divide(largest, least, out=np.full_like(least, np.inf), where=is_regular))


def _blocks(trajectory: Trajectory, shot: Shot, split: Split, steps: Ints) -> Floats:
    """J by step and start point, by central differences that stay within the states' bounds."""
    measured, hidden = (
        [trajectory.names.index(name) for name in names] for names in (split.measured, split.hidden)
    )
    components, own = trajectory.system.components[hidden, None], np.arange(len(hidden))
    blocks = []
    for step in steps.tolist():
        centre = shot.points[step]
        nudge = _NUDGE * (np.abs(centre[hidden]) + components["negligible"])
        up = np.minimum(centre[hidden] + nudge, components["upper"])
        down = np.maximum(centre[hidden] - nudge, components["lower"])
        points = np.tile(centre[:, None, None], (1, 2, len(hidden), 1))
        points[hidden, 0, own], points[hidden, 1, own] = up, down
        flat = points.reshape(len(centre), -1)
        rows = trajectory.rates(flat, step)[measured]
        if split.functions:
            rows = np.vstack([rows, trajectory.outputs(flat, step)[split.functions]])
        rows = rows.reshape(len(rows), *points.shape[1:])
        blocks.append(np.moveaxis((rows[:, 0] - rows[:, 1]) / (up - down), 2, 0))
    return np.array(blocks)
