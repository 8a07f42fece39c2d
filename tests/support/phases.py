"""A model with phases whose course is known exactly, and quick to work out by hand."""

from tests.support.service import at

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


def phased_run(api, name, start_h, hours, induced_h=None, reactor="R1", *, ends=True):
    """A run of that model without feed, in a service. Returns its id."""

    def post(route, **body):
        return api.post(f"../{reactor}/{route}", json=body).raise_for_status().json()

    run = post("runs", name=name, started_at=at(start_h))
    post("readings", time=at(start_h + hours), values={"F": 0})
    if induced_h is not None:
        post("events", kind="phase", phase="induced", time=at(start_h + induced_h))
    if ends:
        post(f"runs/{run['id']}/end")
    return run["id"]
