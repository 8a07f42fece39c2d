"""Small models. Tests change their numbers by overrides, which needs no new compilation."""

# One state that only drifts, seen by a probe and by the lab.
WALK = """
name = "walk"
cycle = "5 min"
[states]
x = { unit = "g/L", initial = 10.0, sd = 1.0, drift = 0.1 }
[derivatives]
x = "0"
[online]
probe = { expr = "x", unit = "g/L", sd = 0.2 }
[lab]
x = { expr = "x", unit = "g/L", sd = 0.1 }
"""

# Two tanks in series, with an input and an unknown offset.
LINEAR = """
name = "linear"
cycle = "30 min"
[states]
a = { initial = 1.0, sd = 0.8, drift = 0.3, min = -inf }
b = { initial = 0.5, sd = 0.5, drift = 0.1, min = -inf }
[parameters]
offset = { value = 0.0, sd = 0.3, drift = 0.05, adapt = true }
[inputs]
u = { default = 0.2 }
[expressions]
total = { expr = "a + b", publish = true }
[derivatives]
a = "u - 0.5 * a"
b = "0.5 * a - 0.2 * b + offset"
[online]
first = { expr = "a", sd = 0.4 }
both = { expr = "a + 2 * b", sd = 0.5 }
[lab]
b = { expr = "b", sd = 0.1 }
"""

MONOD = """
name = "monod"
cycle = "5 min"
[states]
V = { unit = "L", initial = 0.5, role = "volume" }
X = { unit = "g/L", initial = 1.0, sd = "10%", drift = "1%" }
S = { unit = "g/L", initial = 10.0, sd = 0.5, drift = "0.01 + 1%" }
[parameters]
mu_max = { value = 0.3, unit = "1/h", sd = "20%", drift = "2%", adapt = true, min = 0.01, max = 2 }
Ks = { value = 0.1, unit = "g/L" }
Yxs = { value = 0.5, unit = "g/g" }
S_feed = { value = 200, unit = "g/L" }
[inputs]
F_feed = { unit = "L/h" }
[expressions]
D = "F_feed / V"
mu = { expr = "mu_max * S / (Ks + S)", unit = "1/h", publish = true }
[derivatives]
V = "F_feed"
X = "(mu - D) * X"
S = "D * (S_feed - S) - mu * X / Yxs"
[online]
CER = { expr = "mu * X * V * (1 / (30 * Yxs) - 1 / 24.6)", unit = "mol/h", sd = "0.0005 + 3%" }
OUR = { expr = "mu * X * V * (1 / (30 * Yxs) - 1.05 / 24.6)", unit = "mol/h", sd = "0.0005 + 3%" }
[lab]
X = { expr = "X", unit = "g/L", sd = "0.1 + 3%" }
S = { expr = "S", unit = "g/L", sd = 0.1 }
"""

# For obe, which needs a channel that reads a state: here one that grows as CER would.
MONOD_REACTING = (
    MONOD.partition("[online]")[0].replace("initial = 1.0", "initial = 0.004")
    + """
[reactions]
mu = { per = "X", yields = { X = 1, S = "-1 / Yxs" } }
[online]
CER = { expr = "X", sd = 0.0005 }
[lab]
X = { expr = "X", unit = "g/L", sd = "0.1 + 3%" }
S = { expr = "S", unit = "g/L", sd = 0.1 }
"""
)

KAGER = {"resampling": "multinomial", "parameter_updates": "lab"}

# A regression on two features of MONOD.
BUMP = {
    "kind": "svr",
    "features": [
        {"expr": "X * V", "low": 0.5, "high": 1.0, "slope": 0.01},
        {"expr": "S", "low": 5.0, "high": 12.0, "slope": -0.001},
    ],
    "target": {"low": 0.0, "high": 0.02},
    "intercept": 0.002,
    "gamma": 2.0,
    "vectors": [[0.1, -0.2], [-0.3, 0.4]],
    "weights": [0.002, -0.001],
}

# A measured input, whose sum the state is.
GAS_DRIVEN = """
name = "gas-driven"
cycle = "5 min"
[states]
X = { unit = "g", initial = 10.0 }
[inputs]
CER = { unit = "mol/h", sd = "5%" }
[derivatives]
X = "25 * CER"
[lab]
X = { expr = "X", unit = "g", sd = 0.1 }
"""
