"""brothsense's particle filter in vectorised NumPy, and in JAX."""

import jax
import jax.numpy as jnp
import numpy as np

from tests.benchmarks.peers.penicillin import LOGARITHMIC, STATES, outputs, rk4_step

jax.config.update("jax_enable_x64", True)
COUNT = 2500
_BANDWIDTH = max((4 / (COUNT * 17)) ** (1 / 19), 0.5)
_LEVELS = [0.5, 0.025, 0.975]


def numpy_filter(problem, substeps):
    drifting = np.flatnonzero(problem.drift + problem.relative_drift)

    def run():
        random = np.random.Generator(np.random.SFC64(1))
        points, weights, table = _start(problem, random), np.full(COUNT, 1 / COUNT), []
        for feeds, measured, worth in zip(*problem.data, strict=True):
            points[:STATES] = numpy_flow(points, feeds, problem.hours, substeps)
            normals = random.standard_normal((len(drifting), COUNT))
            points[drifting] += problem.drift_sd(points[drifting], drifting) * normals
            points = _bounded(np, problem, points)
            readings = np.stack(outputs(np, points))
            weights = _reweigh(np, problem, weights, readings[:2], measured, worth)
            if 1 / (weights @ weights) < COUNT / 2:
                draws = random.random(), random.standard_normal(points.shape)
                points, weights, readings = _resample(np, problem, points, weights, *draws)
            table.append(_intervals(np.vstack([points, readings[2:]]), weights))
        return np.array(table)

    return run


def numpy_flow(points, feeds, hours, substeps):
    states, parameters = points[:STATES], np.exp(points[STATES : STATES + 4])
    for _ in range(substeps):
        states = rk4_step(np, states, parameters, feeds, hours / substeps)
    return states


def jax_filter(problem, substeps):
    """The intervals are left to NumPy, which sorts many times faster than XLA on a processor."""
    drifting = np.flatnonzero(problem.drift + problem.relative_drift)

    @jax.jit
    def cycle(points, weights, key, feeds, measured, worth):
        key, for_drift, for_offset, for_spread = jax.random.split(key, 4)
        parameters = jnp.exp(points[STATES : STATES + 4])
        states = jax.lax.fori_loop(
            0,
            substeps,
            lambda _, states: rk4_step(jnp, states, parameters, feeds, problem.hours / substeps),
            points[:STATES],
        )
        points = points.at[:STATES].set(states)
        normals = jax.random.normal(for_drift, (len(drifting), COUNT))
        points = points.at[drifting].add(problem.drift_sd(points[drifting], drifting) * normals)
        points = _bounded(jnp, problem, points)
        readings = jnp.stack(outputs(jnp, points))
        weights = _reweigh(jnp, problem, weights, readings[:2], measured, worth)

        def resample():
            draws = jax.random.uniform(for_offset), jax.random.normal(for_spread, points.shape)
            return _resample(jnp, problem, points, weights, *draws)

        points, weights, readings = jax.lax.cond(
            1 / (weights @ weights) < COUNT / 2, resample, lambda: (points, weights, readings)
        )
        return points, weights, key, jnp.vstack([points, readings[2:]])

    def run():
        points = jnp.asarray(_start(problem, np.random.default_rng(2)))
        weights, key, table = jnp.asarray(np.full(COUNT, 1 / COUNT)), jax.random.key(2), []
        for data in zip(*problem.data, strict=True):
            points, weights, key, reported = cycle(points, weights, key, *data)
            table.append(_intervals(np.asarray(reported), np.asarray(weights)))
        return np.array(table)

    return run


def _start(problem, random):
    normals = random.standard_normal((len(problem.sd), COUNT))
    return _bounded(np, problem, problem.initial[:, None] + problem.sd[:, None] * normals)


def _bounded(xp, problem, points):
    return xp.clip(points, problem.lower[:, None], problem.upper[:, None])


def _reweigh(xp, problem, weights, readings, measured, worth):
    variance = problem.variance(xp, readings @ weights, measured, worth)
    logs = -(0.5 / variance) @ (measured[:, None] - readings) ** 2
    weights = weights * xp.exp(logs - logs.max())
    return weights / weights.sum()


def _resample(xp, problem, points, weights, offset, normals):
    """Systematically, with Liu and West's kernel."""
    mean = (points @ weights)[:, None]
    centred = points - mean
    root = xp.linalg.cholesky((centred * weights) @ centred.T + 1e-14 * xp.eye(len(points)))
    chosen = xp.searchsorted(xp.cumsum(weights)[:-1], (offset + xp.arange(COUNT)) / COUNT)
    points = mean + (1 - _BANDWIDTH**2) ** 0.5 * centred[:, chosen] + (_BANDWIDTH * root) @ normals
    points = _bounded(xp, problem, points)
    return points, xp.full_like(weights, 1 / COUNT), xp.stack(outputs(xp, points))


def _intervals(values, weights):
    table = np.empty((len(values), 3))
    for row, quantity in zip(table, values, strict=True):
        order = quantity.argsort()
        row[:] = quantity[order[weights[order].cumsum().searchsorted(_LEVELS)]]
    table[LOGARITHMIC] = np.exp(table[LOGARITHMIC])
    return table
