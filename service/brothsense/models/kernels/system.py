"""A compiled model as kernels see it, and the evaluation of its outputs.

A *point* is a column of numbers: the states, the adapted parameters (by their logarithm where
`logarithmic`), and then the inputs. The inputs are estimated only while one is unknown; at other
times points are cut off after the parameters.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import typeof

from brothsense.arrays import Floats, Record, Records
from brothsense.jit import GIVEN_ROW, GIVEN_TABLE, NUMBER, TABLE, inner, kernel, part, routine
from brothsense.jit.linking import call_part
from brothsense.models.kernels.compiler import LANES, call, compile_formulas, word
from brothsense.models.kernels.packs import (
    WIDTH,
    if_among_first,
    read,
    read_first,
    read_one,
    write,
    write_first,
)
from brothsense.models.kernels.switching import switches
from brothsense.models.kernels.vectors import aligned, exponential
from brothsense.models.model import Model
from brothsense.models.text.noise import Noise
from brothsense.models.text.schema import Bounded, Parameter

COMPONENT = np.dtype(
    [
        ("row", np.int64),  # of a block
        ("logarithmic", np.bool_),
        ("lower", float),
        ("upper", float),
        ("initial", float),
        ("sd", float),
        ("drift", float),  # these two per square root of an hour
        ("relative_drift", float),
        ("negligible", float),  # below this size the integrator's tolerance is absolute
    ],
    align=True,
)


class System(NamedTuple):
    derivatives: int  # addresses of compiled formulas
    outputs: int
    switches: int  # the address of the two hooks below and a `Layout`; zero without switches
    n_states: int
    n_estimated: int  # states and adapted parameters
    n_online: int
    n_channels: int  # online and lab
    n_outputs: int  # channels and published expressions
    time_row: int  # of a block; results follow it
    tolerance: float  # relative error allowed in an integration step
    parameters: Floats
    components: Records  # of a point


SYSTEM = typeof(System(0, 0, 0, 0, 0, 0, 0, 0, 0, 0.0, np.empty(0), np.empty(0, COMPONENT)))
INTEGRATE_HOOK, BLEND_HOOK = range(2)
WORK_ROWS = 8  # for each state: the last rows of a block, which are the integrator's


def compile_system(model: Model, tolerance: float = 1e-6) -> System:
    spec, own = model.spec, switches.switches_of(model)
    described = {
        **{n: _linear(s, s.initial, s.sd, s.drift) for n, s in spec.states.items()},
        **{n: _parameter(p) for n, p in model.adapted.items()},
        **{n: _linear(u, u.default or 0.0, Noise(), u.drift) for n, u in spec.inputs.items()},
    }
    components = np.array(
        [(own.arguments.index(n), *c, 0) for n, c in described.items()], COMPONENT
    )
    sizes = np.maximum(np.abs(components["initial"]), components["sd"])
    components["negligible"] = 1e-3 * np.where((sizes > 0) & (sizes < 1), sizes, 1.0)
    if model.volume:  # formulas divide by it, so no point may have quite none
        volume = components[model.arguments.index(model.volume)]
        volume["lower"] = max(volume["lower"], 1e-3 * volume["initial"])
    return System(
        compile_formulas(model, [spec.derivatives[name] for name in spec.states]),
        compile_formulas(model, model.outputs),
        _link_switches(model) if own.functions else 0,
        len(spec.states),
        len(spec.states) + len(model.adapted),
        len(spec.online),
        len(spec.online) + len(spec.lab),
        len(model.outputs),
        len(own.arguments),
        tolerance,
        np.array([p.value for p in spec.parameters.values()] + [0] * len(own.rows), dtype=float),
        components,
    )


def _link_switches(model: Model) -> int:
    # Imported here, as that code is built on this module.
    from brothsense.models.kernels.switching.compiling import link_switches

    return link_switches(model)


def _linear(spec: Bounded, value: float, sd: Noise, drift: Noise) -> tuple[float, ...]:
    return False, spec.min, spec.max, min(max(value, spec.min), spec.max), sd.at(value), *drift


def _parameter(spec: Parameter) -> tuple[float, ...]:
    if not spec.logarithmic:
        return _linear(spec, spec.value, spec.sd, spec.drift)
    lower = math.log(spec.min) if spec.min > 0 else -math.inf
    return (
        True,
        lower,
        math.log(spec.max),
        math.log(spec.value),
        spec.sd.relative,
        spec.drift.relative,
        0,
    )


@inner
def clip(value: float, lower: float, upper: float) -> float:
    """Unlike `min` and `max`, this passes NaN on."""
    return lower if value < lower else upper if value > upper else value


@inner
def bounded(value: float, component: Record) -> float:
    return clip(value, component.lower, component.upper)


@routine
def new_block(system: System, inputs: Floats, lanes: int) -> Floats:
    """A block with the model's parameters and the given inputs in its first lanes."""
    n, parameters = system.n_states, system.parameters
    rows = system.time_row + 1 + max(n, system.n_outputs) + WORK_ROWS * n
    block = aligned(rows * LANES).reshape((rows, LANES))
    for j in range(len(parameters)):
        for i in range(0, lanes, WIDTH):
            write(block, (n + j, i), read_one(parameters, j))
    load_inputs(system, block, inputs, lanes)
    return block


@inner
def load_inputs(system: System, block: Floats, inputs: Floats, lanes: int) -> None:
    first = system.n_states + len(system.parameters)
    for u in range(len(inputs)):
        for i in range(0, lanes, WIDTH):
            write(block, (first + u, i), read_one(inputs, u))


@inner
def load(system: System, block: Floats, points: Floats, first: int, lanes: int) -> None:
    """Copy `lanes` points, from column `first` on, into a block. The last one fills its pack."""
    for j in range(len(points)):
        row, is_logarithm = system.components[j].row, system.components[j].logarithmic
        last = read_one(points, (j, first + lanes - 1))
        for i in range(0, lanes, WIDTH):
            value = if_among_first(lanes - i, read_first(points, (j, first + i), lanes - i), last)
            write(block, (row, i), exponential(value) if is_logarithm else value)


@kernel
def evaluate_outputs(system: System, points: Floats, inputs: Floats, time: float) -> Floats:
    """The model's outputs, a row each, at every point."""
    outputs = np.empty((system.n_outputs, points.shape[1]))
    evaluate_into(system, points, inputs, time, outputs)
    return outputs


@part(SYSTEM, GIVEN_TABLE, GIVEN_ROW, NUMBER, TABLE)
def evaluate_into(
    system: System, points: Floats, inputs: Floats, time: float, outputs: Floats
) -> bool:
    block = new_block(system, inputs, min(points.shape[1], LANES))
    return evaluate_in(system, block, points, time, outputs)


@part(SYSTEM, TABLE, GIVEN_TABLE, NUMBER, TABLE, allocates=False)
def evaluate_in(
    system: System, block: Floats, points: Floats, time: float, outputs: Floats
) -> bool:
    """With a block that holds all that the rows of `points` do not give."""
    count, results = points.shape[1], system.time_row + 1
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        load(system, block, points, first, lanes)
        for i in range(0, lanes, WIDTH):
            write(block, (system.time_row, i), time)
        call(system.outputs, block, lanes)
        if system.switches:
            arguments = system, system.outputs, system.n_outputs, block, lanes, True
            call_part(word(system.switches, BLEND_HOOK), arguments)
        for j in range(system.n_outputs):
            for i in range(0, lanes, WIDTH):
                write_first(outputs, (j, first + i), lanes - i, read(block, (results + j, i)))
    return True
