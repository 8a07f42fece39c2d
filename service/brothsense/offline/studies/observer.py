"""The tuning of observer-based estimators, on a HEK-293 culture."""

from typing import Any

import numpy as np
import tomlkit

from brothsense.engine.recording import Recording
from brothsense.models.model import Model
from brothsense.models.text.loading import load_model, parse_model
from brothsense.offline.studies.findings import Conditions, Findings, Result, chart
from brothsense.offline.studies.runs import Course, estimate, feed, rms, series

_RATES = ("mu_R", "mu_F")
# Each rate's low value, its step, and when it goes up and down in turn.
_WAVES = {"mu_R": (0.02, 0.02, range(5, 80, 10)), "mu_F": (0.005, 0.01, range(10, 80, 10))}
_WATCHED_H = 5.0  # after each change
_BAND = 0.05  # of the step
_METHOD = (
    "Both growth rates are estimated from glucose and lactate without noise, as in the paper's "
    "simulations. The reference run has the catalogue's defaults. For the square waves omega is "
    "10 1/h and gamma 25 in both tunings, and a rate has settled once it stays within 5 % of the "
    "step; one that has not after 5 h counts as 5 h. The paper switches the maximum rates, which "
    "soon exhausts the glucose, so that the true rates no longer hold still after a switch. Here "
    "the rates themselves are switched."
)


def reference_run(model: Model, end: float = 110, cycle: str = "5 min") -> tuple[Recording, Course]:
    """The readings without noise, and the truth."""
    flows = {"F_in": feed(lambda t: np.where(t < 100, 0.0005, 0), end)}
    truth = estimate(model, Recording(flows), estimator="open-loop", cycle=cycle)
    readings = {f"{name}_fia": series(*truth.curve(name)) for name in ("Glc", "Lac")}
    return Recording(flows | readings), truth


def study(conditions: Conditions) -> Findings:
    model = load_model("hek293")
    recording, truth = reference_run(model)
    default = estimate(model, recording)
    wrong = estimate(model, recording, initial={"X": 1.2 * float(truth["X"][0])})
    late = truth.hours >= 20
    results = {
        f"reference run: RMSE of {rate} after 20 h, 1/h": Result(
            "-", rms((default[rate] - truth[rate])[late])
        )
        for rate in _RATES
    }
    off = 100 * abs(wrong["X"][-1] / truth["X"][-1] - 1)
    results["X at the end, from a start 20 % off: error, %"] = Result("small", off)
    charts = [chart("X", "1e6 cells/mL", {"truth": truth.curve("X"), "obe": wrong.curve("X")})]

    recording, truth = reference_run(_with_waves(model), 80, "2 min")
    results["square waves: growth of X, first to last change"] = Result(
        "over 10", float(np.divide(*truth.at(np.array([75.0, 5.0]), "X")))
    )
    courses, spread = {}, {}
    for tuning in conditions.each(("decoupled", "classical")):
        options = {"omega": 10, "tuning": tuning, "initial_rates": dict.fromkeys(_RATES, 0)}
        courses[tuning] = estimate(model, recording, cycle="2 min", options={"obe": options})
        times = [time for rate in _RATES for time in _settling_times(courses[tuning], truth, rate)]
        results[f"{tuning}: shortest settling time, h"] = Result("-", min(times))
        results[f"{tuning}: longest settling time, h"] = Result("-", max(times))
        spread[tuning] = max(times) / min(times)
    for rate in _RATES:
        curves = {name: course.curve(rate) for name, course in {"truth": truth, **courses}.items()}
        charts.append(chart(rate, "1/h", curves))
    claims = {
        "the decoupled tuning settles equally fast (within 20 %) at any biomass": (
            spread["decoupled"] <= 1.2
        ),
        "the classical tuning does not": spread["classical"] > 1.2,
        "the asymptotic observer tracks X (within 2 % at the end)": off <= 2,
    }
    return Findings("Tuning of observer-based estimators", _METHOD, results, claims, charts)


def _with_waves(model: Model) -> Model:
    document: Any = tomlkit.parse(model.text)
    for rate, (low, step, times) in _WAVES.items():
        changes = "".join(f" {'+-'[k % 2]} {step} * step(t - {t})" for k, t in enumerate(times))
        document["expressions"][rate]["expr"] = f"{low}{changes}"
    return parse_model(tomlkit.dumps(document), model.source)


def _settling_times(course: Course, truth: Course, rate: str) -> list[float]:
    _, step, changes = _WAVES[rate]
    unsettled = course.hours[np.abs(course[rate] - truth[rate]) > _BAND * step]
    return [float(unsettled[unsettled < at + _WATCHED_H].max() - at) for at in changes]
