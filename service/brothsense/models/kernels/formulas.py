"""Formulas other than a model's outputs, evaluated at reported values."""

from collections.abc import Sequence

import numpy as np

from brothsense.arrays import Floats
from brothsense.models.kernels.compiler import compile_formulas
from brothsense.models.kernels.system import System, compile_system, evaluate_outputs
from brothsense.models.model import Model
from brothsense.models.text.expressions import Expression
from brothsense.models.text.schema import Input


def with_given(model: Model, names: Sequence[str]) -> Model:
    """The model with some expressions as further inputs, and with no parameter adapted."""
    spec = model.spec.replace(
        parameters={n: p.replace(adapt=False) for n, p in model.spec.parameters.items()},
        inputs=model.spec.inputs | dict.fromkeys(names, Input()),
        expressions={n: e for n, e in model.spec.expressions.items() if n not in names},
        reactions={},
    )
    return Model(model.text, model.source, spec)


def in_own_units(system: System) -> System:
    """Changes `system` so that its points hold parameters as they are, and no logarithms."""
    components = system.components
    for key in ("initial", "lower", "upper"):
        components[key][components["logarithmic"]] = np.exp(
            components[key][components["logarithmic"]]
        )
    components["logarithmic"] = False
    return system


class Formulas:
    def __init__(self, model: Model, formulas: Sequence[Expression]) -> None:
        system = in_own_units(compile_system(model))
        self._system = system._replace(
            outputs=compile_formulas(model, formulas), n_outputs=len(formulas)
        )

    def at(self, values: Floats, inputs: Floats, time: float) -> Floats:
        """`values` start with the states and the adapted parameters, in their own units."""
        point = np.array(values[: self._system.n_estimated]).reshape(-1, 1)
        return evaluate_outputs(self._system, point, np.array(inputs, float), float(time))[:, 0]
