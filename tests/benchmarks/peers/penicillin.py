"""The penicillin model as a user of NumPy, JAX or SciPy would write it, and a run of it.

A point is the seven states and then the eight adapted parameters, all but the last of these by
their logarithm. `xp` is `numpy`, `jax.numpy` or `math`.
"""

import math
from types import SimpleNamespace

import numpy as np
from scipy.integrate import solve_ivp

from brothsense.models.text.loading import load_model

MODEL = load_model("penicillin")
C = SimpleNamespace(**{name: p.value for name, p in MODEL.spec.parameters.items()})
STATES = 7
LOGARITHMIC = slice(7, 14)


def _reactions(states, parameters):
    _, a0, a1, glc, gnt, _, pox = states
    mu_p, alpha_pox, alpha_p, demand = parameters
    sugar = glc + gnt
    branching = C.mu_0 * a1 * glc / (C.K_0 + glc)
    branching_gnt = C.mu_0_gnt * a1 * gnt / ((C.K_0_gnt + gnt) * (1 + glc / C.K_I_branching))
    extension = C.mu_e * a0 * glc / (C.K_e + glc)
    extension_gnt = C.mu_e_gnt * a0 * gnt / ((C.K_e_gnt + gnt) * (1 + glc / C.K_I_extension))
    oxidation = C.mu_god * glc * glc / (C.K_god + glc)
    r_pen = mu_p * a1 * sugar * pox / ((C.K_p + sugar * (1 + sugar / C.K_I)) * (C.K_pox + pox))
    r_glc = -demand * (C.alpha_0 * branching + C.alpha_e * extension) - alpha_p * r_pen - oxidation
    r_gnt = oxidation - demand * C.alpha_gnt * (branching_gnt + extension_gnt)
    r_tips = branching + branching_gnt - C.gamma_1 * a0 / (C.K_1 + sugar)
    return r_tips, extension + extension_gnt, r_glc, r_gnt, r_pen, -alpha_pox * r_pen


def derivatives(states, parameters, feeds):
    """`parameters` are the first four adapted ones, in their own units."""
    volume, a0, a1, glc, gnt, pen, pox = states
    r_tips, r_x, r_glc, r_gnt, r_pen, r_pox = _reactions(states, parameters)
    flow, per_litre = feeds[0] + feeds[1], 1 / volume
    dilution = flow * per_litre
    return (
        flow + 0 * volume,
        r_tips - dilution * a0,
        r_x - r_tips - dilution * a1,
        r_glc + feeds[0] * C.Glc_feed * per_litre - dilution * glc,
        r_gnt - dilution * gnt,
        r_pen - (C.mu_h + dilution) * pen,
        r_pox + feeds[1] * C.POX_feed * per_litre - dilution * pox,
    )


def outputs(xp, point):
    """CER and OUR, then biomass and its growth rate."""
    *parameters, gas_gain, o2_gain = (xp.exp(point[j]) for j in range(STATES, STATES + 6))
    _, r_x, r_glc, r_gnt, r_pen, r_pox = _reactions(point[:STATES], parameters)
    x, glc, gnt = r_x / 24.6, r_glc * (6 / 180.16), r_gnt * (6 / 196.16)
    pen, pox, scale = r_pen * (16 / 350.39), r_pox * (8 / 152.15), -gas_gain * point[0]
    electrons = 4.2 * x + 4 * glc + 22 / 6 * gnt + 4.5 * pen + 4.25 * pox
    biomass = point[1] + point[2]
    return (
        scale * (x + glc + gnt + pen + pox),
        scale * o2_gain * electrons / 4,
        biomass,
        r_x / biomass,
    )


def rk4_step(xp, states, parameters, feeds, hours):
    def rates(at):
        return xp.stack(derivatives(at, parameters, feeds))

    k1 = rates(states)
    k2 = rates(states + hours / 2 * k1)
    k3 = rates(states + hours / 2 * k2)
    k4 = rates(states + hours * k3)
    return states + hours / 6 * (k1 + 2 * (k2 + k3) + k4)


def culture(hours):
    """Feeds and gas rates every 30 s, with 2 % of noise; the truth is the model's own course."""

    def feeds(t):
        return 0.009 + 4e-4 * np.minimum(t, 96), 0.002 + 2e-5 * np.minimum(t, 96)

    times = np.arange(round(hours * 120) + 1) / 120
    start = [state.initial for state in MODEL.spec.states.values()]
    adapted = [parameter.value for parameter in MODEL.adapted.values()][:6]
    states = solve_ivp(
        lambda t, y: derivatives(y, adapted[:4], feeds(t)),
        (0, times[-1]),
        start,
        "LSODA",
        times,
        rtol=1e-8,
        atol=1e-10,
    ).y
    rates = np.array(outputs(np, [*states, *map(math.log, adapted)])[:2])
    rates *= 1 + 0.02 * np.random.default_rng(0).standard_normal(rates.shape)
    signals = dict(zip(("F_glc", "F_pox", "CER", "OUR"), (*feeds(times), *rates), strict=True))
    return times, signals, dict(zip(MODEL.spec.states, states, strict=True))
