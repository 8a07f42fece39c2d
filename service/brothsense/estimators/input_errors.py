"""The errors of measured inputs, as states that any estimator carries and nobody else sees.

The true input is its reading plus `sd` times an error e. That follows Ornstein and Uhlenbeck's
process, de = -e dt / tau + sqrt(2 / tau) dW, so its variance is one and it persists for the
`correlation` time tau. Over a long time t it adds 2 sd^2 tau t to the variance of the input's sum.
"""

import math

import numpy as np

from brothsense import units
from brothsense.estimators.contract import Estimates, Estimator, State, Steps
from brothsense.estimators.jumps import UNAFFECTED
from brothsense.models.model import Model
from brothsense.models.text import schema
from brothsense.models.text.expressions import parse_expression
from brothsense.models.text.noise import Noise

_PARTS = ("true", "error", "sd", "relative_sd", "correlation")


def with_input_errors(model: Model) -> Model:
    """The model itself if no input has an `sd`. The new states follow its own."""
    spec, states, parameters, derivatives, expressions, renamed = model.spec, {}, {}, {}, {}, {}
    for name, own in spec.inputs.items():
        if own.sd is None or not any(own.sd):
            continue
        true, error, sd, relative, tau = (f"{name}__{part}" for part in _PARTS)
        hours = units.milliseconds(own.correlation) / units.MS_PER_HOUR
        states[error] = schema.State(
            initial=0.0, sd=Noise(1.0), drift=Noise(math.sqrt(2 / hours)), min=-math.inf
        )
        derivatives[error] = parse_expression(f"-{error} / {tau}")
        # As parameters, the numbers can change without a new compilation.
        for key, value in zip((sd, relative, tau), (*own.sd, hours), strict=True):
            parameters[key] = schema.Parameter(value=value, unit="1")
        size = name if own.min >= 0 else f"abs({name})"
        expressions[true] = schema.Derived(expr=f"{name} + ({sd} + {relative} * {size}) * {error}")
        renamed[name] = true
    if not renamed:
        return model

    spec = spec.renaming(renamed)
    changed = spec.replace(
        states=spec.states | states,
        parameters=spec.parameters | parameters,
        expressions=spec.expressions | expressions,
        derivatives=spec.derivatives | derivatives,
    )
    return Model(model.text, model.source, changed)


def with_error_states(steps: Steps, count: int) -> Steps:
    """For a model with so many errors, which no event changes."""
    amounts = np.hstack([steps.amounts, np.zeros((len(steps.table), count))])
    unaffected = np.full(count if len(steps.scaling) else 0, UNAFFECTED)
    return steps._replace(amounts=amounts, scaling=np.append(steps.scaling, unaffected))


class HidingInputErrors:
    """An estimator of the `inner` model, which has the errors, as one of the user's model."""

    def __init__(self, model: Model, inner: Model, estimator: Estimator) -> None:
        self._errors = np.arange(len(model.spec.states), len(inner.spec.states))
        self._estimator = estimator

    def start(self) -> State:
        return self._estimator.start()

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state, found = self._estimator.advance(state, with_error_states(steps, len(self._errors)))
        table = np.ascontiguousarray(np.delete(found.table, self._errors, axis=1))
        return state, found._replace(table=table)
