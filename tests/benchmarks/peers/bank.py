"""A bank of unscented filters that each assume one fault: brothsense's, and JAX's under `vmap`.

A fault is a gas rate's gain or a feed's true share, from some onset on. Its size is a further
component, after those of the model. Both banks weigh their filters by the readings' likelihood.
"""

import math

import jax
import jax.numpy as jnp
import numpy as np

from brothsense.estimators.contract import blank_estimates
from brothsense.estimators.diagnosis.bank.effects import OFFSET_SDS
from brothsense.estimators.diagnosis.bank.explanations import Explanation, bank_of
from brothsense.estimators.diagnosis.bank.faults import (
    BIASED,
    FAULT,
    INPUT_SLOTS,
    SHARE,
    with_fault,
    with_slots,
)
from brothsense.estimators.diagnosis.bank.filtering import FIT, Method
from brothsense.estimators.diagnosis.bank.weighing import REVIEWED, run_bank
from brothsense.estimators.kalman.unscented import Scaling
from tests.benchmarks.peers.penicillin import MODEL, STATES, derivatives, outputs, rk4_step
from tests.benchmarks.peers.unscented import JITTER, intervals

jax.config.update("jax_enable_x64", True)
TOLERANCE = 1e-3  # with which diagnosis weighs explanations
FAULTS = [
    (kind, subject, onset)
    for kind in (BIASED, SHARE)
    for subject in range(2)
    for onset in (0.1, 6.1, 12.1, 18.1, 24.1, 30.1)
]
_N, _SD, _DRIFT, _OUTLIER_LIMIT = 15, 0.1, 0.01, 4.0
_ALPHA, _BETA = 0.5, 2.0


def own_bank(problem):
    """One review of all steps. Both banks return each filter's last estimate, and its weight."""
    system, steps = with_slots(problem.system)._replace(tolerance=TOLERANCE), problem.steps
    method = Method(Scaling(_ALPHA, _BETA, 0.0), False, _OUTLIER_LIMIT, _N, np.zeros(_N, bool))
    initial, sd = system.components["initial"], system.components["sd"]
    beliefs = np.array([np.vstack([initial, np.diag(sd**2), 0 * sd])] * 3)
    explanations = []
    for kind, subject, onset in FAULTS:
        slot = len(problem.system.components) + INPUT_SLOTS * (kind == BIASED)
        own = {"slot": slot, "shift": float(kind == SHARE), "sd": _SD, "drift": _DRIFT}
        faults = with_fault(np.empty(0, FAULT), kind, subject, onset, **own)
        explanations.append(Explanation(faults, 0.0, beliefs))
    first, due = steps.part(0, 1), np.array([problem.cycles])
    results = np.empty(len(steps.observations), FIT), *blank_estimates(MODEL, first)[:2]

    def run():
        watching = np.zeros((system.n_channels, 4)), np.zeros(STATES)
        bank = bank_of(explanations, np.eye(len(FAULTS))[0], *watching)
        history = system, method, steps, np.ones(problem.cycles), 0
        run_bank(*history, system, first, due, bank, 0.0, -1, *results)
        reviewed = bank.beliefs[:, REVIEWED]
        variances = reviewed[:, 1:].diagonal(axis1=1, axis2=2)
        return intervals(reviewed[:, 0, :_N], variances[:, :_N]), bank.scores

    return run


def jax_bank(problem, substeps):
    hours = problem.hours

    def cycle(fault, carried, data):
        (kind, subject, onset), (mean, covariance, score) = fault, carried
        end, feeds, measured, worth = data
        is_at_fault = (jnp.arange(2) == subject) & (onset < end)
        is_biased, is_shared = is_at_fault & (kind == BIASED), is_at_fault & (kind == SHARE)
        size = jnp.where(kind == SHARE, jnp.maximum(mean[_N], 0.3), jnp.maximum(1 + mean[_N], 1))
        growth = (_DRIFT * size) ** 2 * hours + _SD**2 * (onset >= end - hours)
        points = _draw(mean, covariance.at[_N, _N].add(growth * (onset < end)))

        def true_feeds(points):
            return feeds[:, None] * jnp.where(is_shared[:, None], points[_N], 1.0)

        parameters, fed = jnp.exp(points[STATES : STATES + 4]), true_feeds(points)
        states = jax.lax.fori_loop(
            0,
            substeps,
            lambda _, states: rk4_step(jnp, states, parameters, fed, hours / substeps),
            points[:STATES],
        )
        points = points.at[:STATES].set(states)
        mean, covariance = _moments(jnp.vstack([points, *outputs(jnp, points)[:2]]))
        covariance += _drift(problem, points[:, :1], mean, true_feeds(points[:, :1]))
        for k in range(2):
            seen = _N + 1 + k, is_biased[k], measured[k], worth[k]
            mean, covariance, log_likelihood = _assimilate(problem, mean, covariance, *seen)
            score += log_likelihood
        return (mean[: _N + 1], covariance[: _N + 1, : _N + 1], score), None

    def follow(fault, data):
        mean = jnp.append(problem.initial, 1.0 * (fault[0] == SHARE))
        start = mean, jnp.diag(np.append(problem.sd**2, 0.0)), 0.0
        return jax.lax.scan(lambda *given: cycle(fault, *given), start, data)[0]

    bank = jax.jit(jax.vmap(follow, (0, None)))
    faults, data = np.array(FAULTS), (problem.steps.table["end"].copy(), *problem.data)

    def run():
        means, covariances, scores = map(np.asarray, bank(faults, data))
        variances = covariances.diagonal(axis1=1, axis2=2)
        return intervals(means[:, :_N], variances[:, :_N]), scores - np.logaddexp.reduce(scores)

    return run


def _draw(mean, covariance):
    covariance += JITTER * jnp.eye(_N + 1)
    root = _ALPHA * math.sqrt(_N) * jax.lax.linalg.cholesky(covariance, symmetrize_input=False)
    return mean[:, None] + jnp.hstack([jnp.zeros((_N + 1, 1)), root, -root])


def _moments(points):
    offsets, weight = points[:, 1:] - points[:, :1], 1 / (2 * _ALPHA**2 * _N)
    shift = weight * offsets.sum(axis=1)
    covariance = weight * offsets @ offsets.T + (_BETA - _ALPHA**2) * jnp.outer(shift, shift)
    return points[:, 0] + shift, covariance


def _drift(problem, centre, mean, feeds):
    """What it adds to the joint covariance. The gas rates see only the part that lasts."""
    nudges = 1e-6 * (abs(centre[:_N, 0]) + problem.negligible)
    points = centre[:_N] + nudges[:, None] * np.eye(_N, _N + 1, 1)
    readings = jnp.stack(outputs(jnp, points)[:2])
    slopes = (readings[:, 1:] - readings[:, :1]) / nudges
    few = points[:, : STATES + 1]
    rates = jnp.stack(derivatives(few[:STATES], jnp.exp(few[STATES : STATES + 4]), feeds))
    relaxing = (rates[:, 0] - rates[:, 1:].diagonal()) / nudges[:STATES] * problem.hours
    lasting = jnp.ones(_N).at[:STATES].set(0.5 / jnp.maximum(relaxing, 0.5))
    variances = problem.drift_sd(mean[:_N, None])[:, 0] ** 2
    cross, unseen = slopes * variances * lasting, jnp.zeros((2, 1))
    return jnp.block(
        [
            [jnp.diag(jnp.append(variances, 0.0)), jnp.hstack([cross, unseen]).T],
            [cross, unseen, cross @ slopes.T],
        ]
    )


def _assimilate(problem, mean, covariance, row, is_biased, measured, worth):
    """One reading, with the heavy tails of brothsense's likelihood."""
    error = jnp.where(is_biased, mean[_N], 0.0)
    reach = is_biased * (abs(mean[row]) + OFFSET_SDS * problem.noise[0])
    gain = 1 + error * jnp.sign(mean[row])
    cross = gain * covariance[row] + reach * covariance[_N]
    predicted, spread = mean[row] + error * reach, gain * cross[row] + reach * cross[_N]
    residual, noise = measured - predicted, problem.variance(jnp, predicted, measured, 1.0)
    sd = jnp.sqrt(spread + problem.variance(jnp, 0.0, measured, worth))
    density = 8 / (3 * math.pi * math.sqrt(5)) / sd / (1 + (residual / sd) ** 2 / 5) ** 3
    density += 0.003 * 0.25 / (abs(residual) + 3 * sd + 0.25 * abs(measured))
    surprise = residual / jnp.sqrt(spread + noise / jnp.maximum(worth, 1.0))
    total = (spread + noise / worth) * jnp.maximum(abs(surprise) / _OUTLIER_LIMIT, 1.0) ** 2
    gains = cross / total
    return mean + gains * residual, covariance - jnp.outer(gains, cross), jnp.log(density)
