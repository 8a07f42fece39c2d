"""A model linearised about a point, by its symbolic derivatives.

The model is compiled together with its tangent equations, and each lane of a block carries one
direction. So the ordinary integrator also solves the variational equation dS/dt = A(x) S, with
the same error control and the same implicit method where the kinetics are stiff.

That equation knows nothing of when a switch happens, and has no solution where a root starts from
zero. There, the model is integrated from nudged points, and differences take its place.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from brothsense.arrays import Floats
from brothsense.models.kernels.compiler import compile_program, needed_names
from brothsense.models.kernels.differentiation import Differentiator, tangent_of
from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.switching.switches import switches_of
from brothsense.models.kernels.system import System, compile_system, evaluate_outputs
from brothsense.models.model import Model
from brothsense.models.text.expressions import Expression

_NUDGE = 1e-5
_TOLERANCE_FOR_DIFFERENCES = 1e-9


class Jacobians:
    """Each method returns values, and their derivatives with a column for each of `point`.

    A point is as in `system`. To differentiate by a parameter, mark it as adapted.
    """

    def __init__(self, model: Model) -> None:
        self.system = compile_system(model)
        self._joint = _joint_system(model, self.system)
        self._precise = self.system._replace(tolerance=_TOLERANCE_FOR_DIFFERENCES)
        self._may_slide = any(switches_of(model).kinds)
        self._sizes = _sizes(self.system)
        self._logarithmic = np.flatnonzero(self.system.components["logarithmic"])

    def flow(
        self, point: Floats, inputs: Floats, start: float, end: float
    ) -> tuple[Floats, Floats]:
        """The point at `end`, and the transition matrix."""
        n, transition = self.system.n_states, np.eye(len(point))
        if not self.system.switches:
            points = self._points(point)
            integrate(self._joint, points, inputs, start, end)
            if math.isfinite(points[0].sum()):
                transition[:n] = points[n : 2 * n] / self._sizes[: len(point)]
                return np.concatenate([points[:n, 0], point[n:]]), transition

        def advanced(points: Floats) -> Floats:
            integrate(self._precise, points, inputs, start, end)
            return points[:n]

        states, transition[:n] = self._differences(advanced, point)
        return np.concatenate([states, point[n:]]), transition

    def outputs(self, point: Floats, inputs: Floats, time: float) -> tuple[Floats, Floats]:
        results = evaluate_outputs(self._joint, self._points(point), inputs, time)
        half = self.system.n_outputs
        values, slopes = results[:half, 0], results[half:] / self._sizes[: len(point)]
        if not self._may_slide and math.isfinite(results.sum()):
            return values, slopes
        true, differences = self._differences(
            lambda points: evaluate_outputs(self.system, points, inputs, time), point
        )
        # On a switch, what slides follows the parameters and inputs, but jumps with the states.
        is_wrong, slides = ~np.isfinite(slopes), ~np.isclose(true, values, rtol=1e-9, atol=0)
        is_wrong[slides, self.system.n_states :] = True
        return true, np.where(is_wrong, differences, slopes)

    def _differences(
        self, function: Callable[[Floats], Floats], point: Floats
    ) -> tuple[Floats, Floats]:
        """Central ones, as far as the bounds allow."""
        n, components = len(point), self.system.components[: len(point)]
        nudges = _NUDGE * (np.abs(point) + 0.1 * self._sizes[:n])
        up = np.minimum(point + nudges, components["upper"])
        down = np.maximum(point - nudges, components["lower"])
        points, own = np.repeat(point[:, None], 2 * n + 1, axis=1), np.arange(n)
        points[own, 1 + own], points[own, 1 + n + own] = up, down
        results = function(points)
        with np.errstate(invalid="ignore"):  # callers look for what is not finite
            changes = results[:, 1 : n + 1] - results[:, n + 1 :]
        return results[:, 0], changes / np.where(up > down, up - down, 1.0)

    def _points(self, point: Floats) -> Floats:
        """Rows: the states, their tangents, then each other component followed by its tangent."""
        n, count = self.system.n_states, len(point)
        sizes = self._sizes[:count].copy()
        sizes[self._logarithmic] *= np.exp(point[self._logarithmic])
        directions, points = np.diag(sizes), np.empty((2 * count, count))
        points[:n], points[n : 2 * n] = point[:n, None], directions[:n]
        points[2 * n :: 2], points[2 * n + 1 :: 2] = point[n:, None], directions[n:]
        return points


def _sizes(system: System) -> Floats:
    """How long each direction is, so that its error is controlled as the component's own is."""
    return np.asarray(1e3 * system.components["negligible"])


def _joint_system(model: Model, system: System) -> System:
    spec, n = model.spec, system.n_states
    still = [*spec.parameters, *spec.inputs]
    arguments = [
        *spec.states,
        *map(tangent_of, spec.states),
        *spec.parameters,
        *map(tangent_of, still),
        *spec.inputs,
    ]

    def compiled(formulas: Sequence[Expression]) -> int:
        needed = needed_names(model.expressions, formulas)
        used = {name: e for name, e in model.expressions.items() if name in needed}
        differentiator = Differentiator(model.arguments, used)
        results = differentiator.differentiate(formulas)
        return compile_program(arguments, differentiator.named, results, model.tables)

    names = [*spec.states, *model.adapted, *spec.inputs]
    values, tangents = system.components.copy(), np.zeros_like(system.components)
    values["row"] = [arguments.index(name) for name in names]
    tangents["row"] = [arguments.index(tangent_of(name)) for name in names]
    tangents["lower"], tangents["upper"], tangents["negligible"] = -np.inf, np.inf, _sizes(system)
    components = np.zeros(2 * len(names), system.components.dtype)
    components[:n], components[n : 2 * n] = values[:n], tangents[:n]
    components[2 * n :: 2], components[2 * n + 1 :: 2] = values[n:], tangents[n:]
    return system._replace(
        derivatives=compiled([spec.derivatives[name] for name in spec.states]),
        outputs=compiled(model.outputs),
        switches=0,
        n_states=2 * n,
        n_outputs=2 * system.n_outputs,
        time_row=len(arguments),
        parameters=np.concatenate([system.parameters, np.zeros(len(still))]),
        components=components,
    )
