"""Fed-batch models with switches, bounds and events, and their course by SciPy.

The reference shares nothing with the product. It is told the times of the schedule, locates the
thresholds as events, and has the uptake of an empty substrate worked out by hand.
"""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from brothsense.engine.events import Event
from tests.support.runs import estimate, ms

HOURS, FEED, YIELD = 8, 100.0, 0.5
CYCLES = ["30 s", "6 min", "1 h"]
STATES = ["V", "X", "S", "P", "active", "fed"]

# A substrate that is taken up at a fixed rate from `t_on`, while there is any.
UPTAKE = """
name = "uptake"
cycle = "6 min"
[states]
S = { unit = "g/L", initial = 10 }
P = { unit = "g/L", initial = 0 }
[parameters]
q = 2
floor = 0
t_on = 0
[inputs]
F = { unit = "g/L/h", default = 0 }
[expressions]
r = { expr = "q * step(S - floor) * step(t - t_on)", publish = true }
[derivatives]
S = "F - r"
P = "r"
[online]
probe = { expr = "P", sd = 0.03 }
[lab]
P = { expr = "P", sd = 0.1 }
"""


def _window(t, p):
    return float(p.a <= t <= p.a + p.w)


def _sine_edges(p):
    half = math.acos(0.9) * p.a / (2 * math.pi)
    return [k * p.a + side * half for k in range(20) for side in (-1, 1)]


def _edges(p):
    return [p.a - p.w, p.a, p.a + p.w]


# The feed's course: as a formula, as a function, and the times at which it jumps or bends.
SCHEDULES = {
    "window": ("step(t - a) * step(a + w - t) / w", lambda t, p: _window(t, p) / p.w, _edges),
    "named": ("(step(since) - step(since - w)) / w", lambda t, p: _window(t, p) / p.w, _edges),
    "parabola": ("step(since * (w - since)) / w", lambda t, p: _window(t, p) / p.w, _edges),
    "clock": ("step(age - a) * step(a + w - age) / w", lambda t, p: _window(t, p) / p.w, _edges),
    "peak": (
        "max(0, 1 - abs(since) / w) / w",
        lambda t, p: max(0, 1 - abs(t - p.a) / p.w) / p.w,
        _edges,
    ),
    "ramp": (
        "min(max(since / w, 0), 1)",
        lambda t, p: min(max((t - p.a) / p.w, 0), 1),
        _edges,
    ),
    "periodic": (
        f"3 * step(cos({2 * math.pi} * t / a) - 0.9)",
        lambda t, p: 3.0 * (math.cos(2 * math.pi * t / p.a) >= 0.9),
        _sine_edges,
    ),
}
# What stops the uptake, and whether its threshold is of the amount and not the concentration.
GATES = {
    "plain": ("step(S - floor)", False),
    "reversed": ("(1 - step(floor - S))", False),
    "twice": ("step(S - floor) * step(2 * S - 2 * floor)", False),
    "amount": ("step(S * V - floor)", True),
}


def switched_model(schedule, gate):
    return f"""
name = "switched"
[states]
V = {{ unit = "L", initial = 1.0, role = "volume" }}
X = {{ unit = "g/L", initial = 1.0 }}
S = {{ unit = "g/L", initial = 1.0 }}
P = {{ unit = "g/L", initial = 0.0 }}
active = {{ initial = 0.5, max = 1, role = "other" }}
fed = {{ initial = 0.0, role = "other" }}
age = {{ initial = 0.0, role = "other" }}
[parameters]
a = 1.0
w = 1.0
dose = 0.0
base = 0.0
floor = 0.0
q = 1.0
X_on = 1.0
wakes = 0.1
[expressions]
since = "t - a"
F = "base + dose * {SCHEDULES[schedule][0]}"
r = "q * active * X * {GATES[gate][0]}"
share = "0.7 * step(X - X_on)"
[derivatives]
V = "F"
X = "{YIELD} * (1 - share) * r - F / V * X"
S = "F / V * ({FEED} - S) - r"
P = "share * r - F / V * P"
active = "wakes"
fed = "{FEED} * F"
age = "1"
"""


def draw(seed):
    """Parameters, the start's substrate, and events: two boluses at any time, and a sample."""
    random = np.random.default_rng(seed)
    parameters = {
        "a": random.uniform(1, 6),
        "w": 10 ** random.uniform(-2.5, 0),
        "dose": random.uniform(0.005, 0.05),
        "base": random.choice([0, 1]) * random.uniform(0, 0.02),
        "floor": random.choice([0, 0, 1e-9, 1e-6, 0.01, 0.5]),
        "q": random.uniform(0.5, 2.5),
        "X_on": random.uniform(1.2, 4),
        "wakes": random.uniform(0.05, 0.5),
    }
    water, sugar = ms(random.uniform(0.1, HOURS - 0.1, 2)).tolist()
    events = [
        Event(0, water, "bolus", 0.1, {}),
        Event(1, sugar, "bolus", 0.01, {"S": random.uniform(0.2, 3)}),
        Event(2, int(ms(random.integers(1, HOURS))), "sample", 0.2, {}),
    ]
    return {k: float(v) for k, v in parameters.items()}, random.uniform(0.6, 5), events


def _stretch(schedule, by_amount, p, y, start, end):
    """Across a time in which the feed is smooth."""

    def flow(t):
        return p.base + p.dose * schedule(min(max(t, start + 1e-12), end - 1e-12), p)

    def excess(t, y):
        return y[2] * (y[0] if by_amount else 1) - p.floor

    def supply(t, y):
        return flow(t) / y[0] * (FEED - (0 if by_amount else y[2]))

    def spare(t, y):
        return p.q * min(y[4], 1) * y[1] - supply(t, y)

    def growth(t, y, uptake, share):
        return YIELD * (1 - share) * uptake - flow(t) / y[0] * y[1]

    def uptake(t, y):
        return {"on": spare(t, y) + supply(t, y), "off": 0.0, "empty": supply(t, y)}[mode]

    def holding_share(t, y):
        """The share that keeps X at its threshold."""
        return growth(t, y, uptake(t, y), 0) / (YIELD * uptake(t, y) + 1e-300)

    def rates(t, y):
        dilution, r = flow(t) / y[0], uptake(t, y)
        share = {"below": 0.0, "above": 0.7, "at": holding_share(t, y)}[size]
        return [
            flow(t),
            growth(t, y, r, share),
            dilution * (FEED - y[2]) - r,
            share * r - dilution * y[3],
            p.wakes,
            FEED * flow(t),
        ]

    def event(function):
        function.terminal, function.direction = True, -1
        return function

    # Each mode ends a little beyond its edge, so that the next one is plain to see.
    ends = {
        "on": lambda t, y: excess(t, y) + 1e-11,
        "off": lambda t, y: 1e-11 - excess(t, y),
        "empty": lambda t, y: spare(t, y) + 1e-9,
        "below": lambda t, y: p.X_on - y[1] + 1e-11,
        "above": lambda t, y: y[1] - p.X_on + 1e-11,
        "at": lambda t, y: min(holding_share(t, y), 0.7 - holding_share(t, y)) + 1e-9,
    }
    t = start
    while t < end:
        mode = "on" if excess(t, y) > 0 else "off"
        if abs(excess(t, y)) < 1e-10:
            mode = "empty" if spare(t, y) > 0 else "on"
            y[2] = p.floor / (y[0] if by_amount else 1)
        size = "above" if y[1] > p.X_on else "below"
        if abs(y[1] - p.X_on) < 1e-10:
            needed, y[1] = holding_share(t, y), p.X_on
            size = "below" if needed <= 0 else "above" if needed >= 0.7 else "at"
        events = [event(ends[mode]), event(ends[size])]
        found = solve_ivp(rates, (t, end), y, events=events, rtol=1e-11, atol=1e-13, max_step=0.05)
        assert found.success
        t, y = found.t[-1], found.y[:, -1].copy()
    return y


def by_scipy(schedule, gate, parameters, substrate, events):
    """The states at each whole hour."""
    p, (_, function, edges) = SimpleNamespace(**parameters), SCHEDULES[schedule]
    y, time, rows = np.array([1, 1, substrate, 0, 0.5, 0.0]), 0.0, []
    stops = {*range(1, HOURS + 1), *edges(p), *(event.time / ms(1) for event in events)}
    for stop in sorted(own for own in stops if 0 < own <= HOURS):
        y, time = _stretch(function, GATES[gate][1], p, y, time, stop), stop
        for event in (own for own in events if own.time / ms(1) == stop):
            if event.kind == "bolus":
                y[1:4] *= y[0] / (y[0] + event.volume)
                y[2] += event.amounts.get("S", 0) / (y[0] + event.volume)
            y[0] += event.volume if event.kind == "bolus" else -event.volume
        y[4] = min(y[4], 1)
        rows += [y.copy()] * int(stop == int(stop))
    return np.array(rows)


def assert_follows_scipy(schedule, gate, seed, cycles=CYCLES, estimator="open-loop", **tuning):
    """Returns the largest error, relative to one more than the value."""
    parameters, substrate, events = draw(seed)
    expected, worst = by_scipy(schedule, gate, parameters, substrate, events), 0.0
    for cycle in cycles:
        run = estimate(
            switched_model(schedule, gate),
            events=events,
            until=HOURS,
            parameters=parameters,
            initial={"S": substrate},
            cycle=cycle,
            estimator=estimator,
            **tuning,
        )
        found = np.array([[run.at(h, name) for name in STATES] for h in range(1, HOURS + 1)])
        assert found == pytest.approx(expected, rel=2e-5, abs=2e-5), cycle
        contents = found[:, 1] / YIELD + found[:, 2] + found[:, 3]
        sampled = events[2].volume * contents[events[2].time // ms(1) - 1]
        given = 1 / YIELD + substrate + found[-1, 5] + events[1].amounts["S"]
        assert found[-1, 0] * contents[-1] + sampled == pytest.approx(given, rel=1e-5), cycle
        assert not any(run.archive.history("revised").findings), cycle
        worst = max(worst, (np.abs(found - expected) / (1 + expected)).max())
    return worst
