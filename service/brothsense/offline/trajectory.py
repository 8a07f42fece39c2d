"""What the model alone makes of a run, from many start points at once."""

from typing import NamedTuple

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import Steps
from brothsense.estimators.cumulative import accumulate, no_totals
from brothsense.estimators.diagnosis.checks.bounds import HeldStates
from brothsense.estimators.jumps import apply_jump
from brothsense.jit import kernel
from brothsense.models.kernels.formulas import in_own_units
from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.system import System, compile_system, evaluate_outputs
from brothsense.offline.past import Run

_SAMPLES_IF_NO_LAB = 12


class Shot(NamedTuple):
    """The last axis is that of the start points. Both are NaN from where the equations fail."""

    predicted: Floats  # by observation
    points: Floats  # by step and component: at the step's end, before any jump


class Trajectory:
    """Its points hold the states and the adapted parameters, all in their own units."""

    def __init__(self, run: Run, settings: RunSettings) -> None:
        self.run, self.model = run, settings.model
        self.names = [*self.model.spec.states, *self.model.adapted]
        self.system = in_own_units(compile_system(self.model))
        self.start: Floats = self.system.components["initial"][: len(self.names)].copy()
        self.steps = run.steps(settings)
        accumulate(self.model, no_totals(self.model), self.steps.observations)
        self.notes = self._hold_unknown_inputs()

    @property
    def hours(self) -> Floats:
        return np.asarray(self.steps.table["end"])

    def step_of_observations(self) -> Ints:
        table = self.steps.table
        return np.repeat(np.arange(len(table)), table["stop"] - table["first"])

    def sampling_steps(self) -> Ints:
        """Where the lab took samples, or else evenly spaced steps."""
        is_lab = self.steps.observations["channel"] >= self.system.n_online
        if is_lab.any():
            return np.unique(self.step_of_observations()[is_lab])
        return np.unique(np.linspace(0, len(self.hours) - 1, _SAMPLES_IF_NO_LAB).astype(np.int64))

    def shoot(self, starts: Floats) -> Shot:
        """The points share the integrator's steps, so their differences are smooth."""
        shot = Shot(
            np.full((len(self.steps.observations), starts.shape[1]), np.nan),
            np.full((len(self.hours), *starts.shape), np.nan),
        )
        _shoot(self.system, self.steps, np.array(starts, order="C"), *shot)
        return shot

    def held_states(self, shot: Shot) -> list[str]:
        """A note for each state that a bound holds, in the course from the first start point."""
        reported = shot.points[self.steps.table["reports"], :, :1]
        return HeldStates(self.model).notes(self.steps, np.repeat(reported, 3, axis=2))

    def outputs(self, points: Floats, step: int) -> Floats:
        return self._evaluate(self.system, points, step)

    def rates(self, points: Floats, step: int) -> Floats:
        system = self.system
        as_outputs = system._replace(outputs=system.derivatives, n_outputs=system.n_states)
        return self._evaluate(as_outputs, points, step)

    def _evaluate(self, system: System, points: Floats, step: int) -> Floats:
        inputs, time = self.steps.inputs[step], float(self.hours[step])
        return evaluate_outputs(system, np.ascontiguousarray(points), inputs, time)

    def _hold_unknown_inputs(self) -> list[str]:
        notes, table = [], self.steps.table
        for column, name in enumerate(self.model.spec.inputs):
            values = self.steps.inputs[:, column]
            is_unknown = np.isnan(values)
            before = np.append(self.system.components["initial"][len(self.names) + column], values)
            values[:] = before[np.maximum.accumulate((np.arange(len(values)) + 1) * ~is_unknown)]
            if hours := (table["end"] - table["start"])[is_unknown].sum():
                notes.append(
                    f"{self.run.name}: {name} is unknown for {hours:.3g} h, and was taken to stay "
                    "as it last was"
                )
        return notes


@kernel
def _shoot(system: System, steps: Steps, points: Floats, predicted: Floats, course: Floats) -> None:
    for s in range(len(steps.table)):
        step, inputs = steps.table[s], steps.inputs[s]
        integrate(system, points, inputs, step.start, step.end)
        for j in range(points.shape[0]):
            if not abs(points[j, 0]) < np.inf:
                return
            for i in range(points.shape[1]):
                course[s, j, i] = points[j, i]
        if step.stop > step.first:
            outputs = evaluate_outputs(system, points, inputs, step.end)
            for k in range(step.first, step.stop):
                for i in range(points.shape[1]):
                    predicted[k, i] = outputs[steps.observations[k].channel, i]
        if step.jumps:
            apply_jump(system, step, steps.amounts[s], steps.scaling, points)
