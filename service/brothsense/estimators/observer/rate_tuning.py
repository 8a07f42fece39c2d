"""The error dynamics of the observer-based estimator, solved exactly over any length of time.

With z = K1^-1 x1 for the measured states x1, and e the error of its estimate:

    de/dt = G (theta - theta^) - Omega e        dtheta^/dt = Gamma e

The decoupled tuning has Gamma = gamma / G, which gives each rate the poles of
s^2 + omega s + gamma whatever the biomass. The classical one has Gamma = (K1 G)' gamma K1.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from brothsense.arrays import Floats
from brothsense.errors import InputError, unknown
from brothsense.estimators.outliers import RobustOptions

Omega = Annotated[float, Field(gt=0, le=1e4)]


class ObeOptions(RobustOptions):
    omega: Omega | dict[str, Omega] = 1.0  # 1/h, for all rates or by name
    damping: Annotated[float, Field(ge=0.1, le=10)] = 1.0  # 1 is a double pole
    tuning: Literal["decoupled", "classical"] = "decoupled"
    initial_rates: dict[str, float] = Field(default_factory=dict)  # else by the model's kinetics


class RateTuning:
    def __init__(self, rates: Sequence[str], options: ObeOptions) -> None:
        given = options.omega if isinstance(options.omega, dict) else {}
        for name in sorted({*given, *options.initial_rates} - {*rates}):
            raise InputError(unknown("reaction", name, rates), "options.obe")
        others = ObeOptions().omega if isinstance(options.omega, dict) else options.omega
        self.omega = np.array([given.get(name, others) for name in rates], dtype=float)
        self._gamma = (self.omega / (2 * options.damping)) ** 2
        self._is_classical = options.tuning == "classical"

    def relax(
        self, error: Floats, excess: Floats, regressor: Floats, yields: Floats, hours: float
    ) -> tuple[Floats, Floats]:
        """e and theta^ - theta after `hours` in which the true rates and G stayed the same."""
        from scipy.linalg import expm

        if self._is_classical:
            root = np.sqrt(self._gamma)
            gain = (regressor * root)[:, None] * (yields.T @ yields) * root
        else:
            gain = np.diag(self._gamma / regressor)
        matrix = np.block([[-np.diag(self.omega), -np.diag(regressor)], [gain, 0 * gain]])
        error, excess = np.split(expm(matrix * hours) @ np.concatenate([error, excess]), 2)
        return error, excess
