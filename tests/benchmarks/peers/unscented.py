"""brothsense's unscented filter with FilterPy and `solve_ivp`, and as a JAX scan."""

import math

import jax
import jax.numpy as jnp
import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.integrate import solve_ivp

from tests.benchmarks.peers.penicillin import LOGARITHMIC, STATES, derivatives, outputs, rk4_step

jax.config.update("jax_enable_x64", True)
_POINTS = MerweScaledSigmaPoints(15, alpha=0.5, beta=2.0, kappa=0.0)
JITTER = 1e-14  # the volume has no variance, which their Cholesky factorisation refuses


def filterpy_filter(problem):
    tolerance = problem.system.tolerance
    control = {"rtol": tolerance, "atol": tolerance * problem.negligible[:STATES]}

    def flow(point, hours, feeds):
        parameters = np.exp(point[STATES : STATES + 4]).tolist()
        solution = solve_ivp(
            lambda _, states: derivatives(states.tolist(), parameters, feeds),
            (0, hours),
            point[:STATES],
            first_step=hours,
            **control,
        )
        return np.concatenate([solution.y[:, -1], point[STATES:]])

    def run():
        ukf = UnscentedKalmanFilter(
            15, 2, problem.hours, lambda x: outputs(math, x.tolist())[:2], flow, _POINTS
        )
        ukf.x, ukf.P = problem.initial.copy(), np.diag(problem.sd**2 + JITTER)
        means, variances = [], []
        for feeds, measured, worth in zip(*problem.data, strict=True):
            ukf.Q = np.diag(problem.drift_sd(ukf.x[:, None])[:, 0] ** 2 + JITTER)
            ukf.predict(feeds=feeds.tolist())
            predicted = np.array(ukf.hx(ukf.x))
            ukf.update(measured, np.diag(problem.variance(np, predicted, measured, worth)))
            means.append(ukf.x)
            variances.append(ukf.P.diagonal())
        return intervals(np.array(means), np.array(variances))

    return run


def jax_filter(problem, substeps):
    def draw(mean, covariance):
        root = math.sqrt(0.25 * 15) * jnp.linalg.cholesky(covariance)
        return mean[:, None] + jnp.hstack([jnp.zeros((15, 1)), root, -root])

    def moments(points):
        mean = points @ _POINTS.Wm
        centred = points - mean[:, None]
        return mean, (centred * _POINTS.Wc) @ centred.T

    def cycle(belief, data):
        (feeds, measured, worth), points = data, draw(*belief)
        parameters = jnp.exp(points[STATES : STATES + 4])
        states = jax.lax.fori_loop(
            0,
            substeps,
            lambda _, states: rk4_step(jnp, states, parameters, feeds, problem.hours / substeps),
            points[:STATES],
        )
        mean, covariance = moments(points.at[:STATES].set(states))
        covariance += jnp.diag(problem.drift_sd(mean[:, None])[:, 0] ** 2 + JITTER)
        points = draw(mean, covariance)
        joint, spread = moments(jnp.vstack([points, *outputs(jnp, points)[:2]]))
        total = spread[15:, 15:] + jnp.diag(problem.variance(jnp, joint[15:], measured, worth))
        gain = jnp.linalg.solve(total, spread[15:, :15]).T
        mean, covariance = mean + gain @ (measured - joint[15:]), covariance - gain @ total @ gain.T
        return (mean, covariance), (mean, covariance.diagonal())

    scan = jax.jit(lambda belief, data: jax.lax.scan(cycle, belief, data)[1])
    start = problem.initial, np.diag(problem.sd**2 + JITTER)
    return lambda: intervals(*map(np.asarray, scan(start, problem.data)))


def intervals(means, variances):
    table = means[..., None] + 1.959964 * np.sqrt(variances)[..., None] * [0, -1, 1]
    table[:, LOGARITHMIC] = np.exp(table[:, LOGARITHMIC])
    return table
