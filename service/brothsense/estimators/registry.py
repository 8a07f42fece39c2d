"""The estimators by name."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from brothsense.documents import Table, validate
from brothsense.errors import InputError, unknown
from brothsense.estimators.contract import Estimator
from brothsense.estimators.cumulative import Accumulating
from brothsense.estimators.diagnosis.checks.bounds import BoundWatching
from brothsense.estimators.diagnosis.checks.residual_checks import ResidualChecks
from brothsense.estimators.diagnosis.checks.switch_times import doubting_switch_times
from brothsense.estimators.diagnosis.kalman_bank import KalmanBank
from brothsense.estimators.diagnosis.particle_bank import ParticleBank
from brothsense.estimators.experience import ExperienceWatching
from brothsense.estimators.extrapolation import RangeWatching
from brothsense.estimators.horizon.fho import (
    FhoOptions,
    HorizonObserver,
    MheOptions,
    check_start_bounds,
)
from brothsense.estimators.input_errors import HidingInputErrors, with_input_errors
from brothsense.estimators.kalman.ekf import ExtendedKalmanFilter
from brothsense.estimators.kalman.spread import suited_to
from brothsense.estimators.kalman.ukf import UkfOptions, UnscentedKalmanFilter
from brothsense.estimators.observer.obe import ObserverBasedEstimator
from brothsense.estimators.observer.rate_tuning import ObeOptions
from brothsense.estimators.outliers import RobustOptions
from brothsense.estimators.particle.pf import ParticleFilter, PfOptions
from brothsense.estimators.smoothing.smoother import Smoother
from brothsense.models.model import Model


class _Method(NamedTuple):
    options: type[Table]
    build: Callable[[Model, Any, int], Estimator]
    check: Callable[[Model, Any], object] | None = None  # refuses a model it cannot work with
    adapts: bool = True  # whether it estimates parameters, and inputs' errors
    with_rivals: Callable[[Model, Any, int], Estimator] | None = None  # in place of `build`


METHODS = {
    "open-loop": _Method(
        Table,
        lambda model, _, seed: UnscentedKalmanFilter(
            model, suited_to(model, UkfOptions()), open_loop=True
        ),
    ),
    "ukf": _Method(
        UkfOptions,
        lambda model, options, seed: UnscentedKalmanFilter(model, suited_to(model, options)),
        with_rivals=lambda model, options, _: KalmanBank(
            model, suited_to(model, options).scaling, options.outlier_limit
        ),
    ),
    "pf": _Method(PfOptions, ParticleFilter, with_rivals=ParticleBank),
    "ekf": _Method(
        RobustOptions,
        lambda model, options, _: ExtendedKalmanFilter(model, options),
        with_rivals=lambda model, options, _: KalmanBank(model, None, options.outlier_limit),
    ),
    "fho": _Method(
        FhoOptions, lambda model, options, _: HorizonObserver(model, options), check_start_bounds
    ),
    "mhe": _Method(
        MheOptions,
        lambda model, options, _: HorizonObserver(model, options, options.window),
        check_start_bounds,
    ),
    "obe": _Method(
        ObeOptions,
        lambda model, options, _: ObserverBasedEstimator(model, options),
        ObserverBasedEstimator,
        adapts=False,
    ),
}
_BY_SLOPES = ("ekf", "fho", "mhe")


def check_options(name: str, given: Mapping[str, Any]) -> Table:
    """The options of an estimator, with defaults filled in."""
    if name not in METHODS:
        raise InputError(unknown("estimator", name, METHODS), "estimator")
    return validate(METHODS[name].options, dict(given), f"options.{name}")


def check_needs(name: str, model: Model, options: Mapping[str, Any]) -> None:
    """Refuse a model that lacks what the estimator needs, before a run starts with it."""
    if check := METHODS[name].check:
        check(model, check_options(name, options))


def compile_search(name: str, model: Model) -> None:
    """Compile what an estimator with diagnosis needs once a run goes wrong. All banks share it."""
    if METHODS[name].with_rivals:
        options = UkfOptions()
        inner = with_input_errors(model)
        KalmanBank(inner, options.scaling, options.outlier_limit).compile_search()


def build_estimator(
    name: str, model: Model, options: Mapping[str, Any], seed: int, diagnosis: bool = False
) -> Estimator:
    checked = check_options(name, options)
    with_rivals = METHODS[name].with_rivals if diagnosis else None
    inner = with_input_errors(model) if METHODS[name].adapts else model
    estimator = (with_rivals or METHODS[name].build)(inner, checked, seed)
    if inner is not model:
        estimator = HidingInputErrors(model, inner, estimator)
    if name != "open-loop":
        estimator = _checked(model, estimator, widens=diagnosis, is_plain=not with_rivals)
    return _with_model_checks(name, model, estimator)


def build_smoother(
    name: str, model: Model, options: Mapping[str, Any], diagnosis: bool
) -> Estimator:
    """That of `ekf` for `ekf`, and of `ukf` for all others. It takes a run's steps all at once."""
    own = UkfOptions(**{key: options[key] for key in options.keys() & UkfOptions.model_fields})
    inner, kind = with_input_errors(model), "ekf" if name == "ekf" else "ukf"
    plain = None if diagnosis else METHODS[kind].build(inner, own, 0)
    scaling = suited_to(inner, own).scaling if kind == "ukf" else None
    smoother: Estimator = Smoother(inner, scaling, own.outlier_limit, plain)
    if inner is not model:
        smoother = HidingInputErrors(model, inner, smoother)
    smoother = _checked(model, smoother, widens=diagnosis, is_plain=not diagnosis)
    return _with_model_checks(kind, model, smoother)


def without_kinetics(name: str, model: Model) -> set[str]:
    """The states that an estimator does not move by the model's own rates."""
    reactions = model.spec.reactions.values() if name == "obe" else ()
    return {state for reaction in reactions for state in reaction.yields}


def _with_model_checks(name: str, model: Model, estimator: Estimator) -> Estimator:
    if name in _BY_SLOPES:
        estimator = doubting_switch_times(name, model, estimator)
    return BoundWatching(model, estimator, without_kinetics(name, model))


def _checked(model: Model, estimator: Estimator, *, widens: bool, is_plain: bool) -> Estimator:
    if model.spec.learned:
        estimator = ExperienceWatching(model, estimator)
    if model.regressions:
        estimator = RangeWatching(model, estimator)
    if any(channel.cumulative for channel in model.spec.online.values()):
        estimator = Accumulating(model, estimator)
    return ResidualChecks(model, estimator, widens=widens, is_plain=is_plain)
