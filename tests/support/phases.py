"""A model with phases whose course is known exactly, and quick to work out by hand."""

# `made` is the integral of `rate`, `hours` the time spent induced, and `clock` the time since.
PHASED = """
name = "phased"
cycle = "30 min"
[states]
made = { unit = "g", initial = 0, sd = 0.1, drift = 0.01, min = -inf }
hours = { unit = "h", initial = 0 }
area = { unit = "h^2", initial = 0 }
[parameters]
T = { value = 37, unit = "°C", min = 4, max = 45, settable = true, label = "Temperature" }
rate = { value = 1, unit = "g/h" }
gain = 1
[phases]
growth = { label = "Growth" }
induced = { label = "Induction", set = { rate = 3 } }
cooled = { set = { T = 10, rate = 0 } }
[inputs]
F = { unit = "g/h", default = 0 }
[expressions]
clock = { expr = "t_induced", unit = "h", publish = true }
temperature = { expr = "T", unit = "°C", publish = true }
[derivatives]
made = "gain * rate + F"
hours = "induced"
area = "t_induced"
[online]
scale = { expr = "made", unit = "g", sd = 0.1 }
[lab]
made = { expr = "made", unit = "g", sd = 0.1 }
"""
