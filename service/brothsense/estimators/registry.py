"""The estimators by name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from brothsense.documents import Table, validate
from brothsense.errors import InputError, unknown
from brothsense.estimators.contract import Estimator
from brothsense.estimators.pf import ParticleFilter, PfOptions
from brothsense.estimators.ukf import UkfOptions, UnscentedKalmanFilter
from brothsense.models.model import Model


class _Method(NamedTuple):
    options: type[Table]
    build: Callable[[Model, Any, int], Estimator]


METHODS = {
    "open-loop": _Method(
        Table, lambda model, _, seed: UnscentedKalmanFilter(model, UkfOptions(), open_loop=True)
    ),
    "ukf": _Method(UkfOptions, lambda model, options, seed: UnscentedKalmanFilter(model, options)),
    "pf": _Method(PfOptions, ParticleFilter),
}


def check_options(name: str, given: Mapping[str, Any]) -> Table:
    """The options of an estimator, with defaults filled in."""
    if name not in METHODS:
        raise InputError(unknown("estimator", name, METHODS), "estimator")
    return validate(METHODS[name].options, dict(given), f"options.{name}")


def build_estimator(name: str, model: Model, options: Mapping[str, Any], seed: int) -> Estimator:
    checked = check_options(name, options)
    return METHODS[name].build(model, checked, seed)
