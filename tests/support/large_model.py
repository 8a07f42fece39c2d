"""A model at the limits of a model file: 100 states and channels, and nearly 3,000 operations."""

import tomlkit

STATES, ADAPTED = 100, 20


def largest_model():
    states, parameters, expressions, derivatives, online = {}, {}, {}, {}, {}
    for k in range(STATES):
        x, before, after = (f"x{(k + shift) % STATES}" for shift in (0, -1, 1))
        states[x] = {"initial": 1 + k / 100, "sd": "5%", "drift": "1%"}
        parameters |= {f"{name}{k}": 0.3 + k / 1000 for name in "abcd"}
        parameters[f"q{k}"] = {"value": 0.2, "sd": "10%", "adapt": k < ADAPTED}
        expressions[f"r{k}"] = (
            f"q{k} * {x} / (a{k} + {x} + {x}^2 / b{k}) * exp(-c{k} * {after}) * {before}^d{k}"
            f" * max(0, 1 - {after} / 50) / (1 + log(1 + {x}) * tanh({before}))"
        )
        derivatives[x] = f"r{(k - 1) % STATES} - r{k} + F * (1 - {x}) - 0.01 * sqrt({x})"
        online[f"y{k}"] = {"expr": x, "sd": 0.2}
    tables = {"states": states, "parameters": parameters, "inputs": {"F": {"default": 0.01}}}
    tables |= {"expressions": expressions, "derivatives": derivatives, "online": online}
    return tomlkit.dumps({"name": "largest", "cycle": "5 min", **tables})
