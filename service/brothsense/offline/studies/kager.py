"""Kager, Herwig and Stelzer: what adaptation and rollback are worth in a penicillin fed-batch."""

from dataclasses import replace
from typing import Any

import numpy as np

from brothsense.engine.recording import Recording, Report
from brothsense.models.text.loading import load_model
from brothsense.offline.studies.findings import Conditions, Findings, Result, chart
from brothsense.offline.studies.runs import estimate, recorded, rms
from brothsense.units import MS_PER_HOUR

_SCHEME: dict[str, Any] = {
    "estimator": "pf",
    "adapt": ["mu_p", "alpha_pox"],
    "online": {"CER": 0.04**0.5, "OUR": 0.03**0.5},
    "options": {"pf": {"resampling": "multinomial", "parameter_updates": "lab"}},
}
_DELAY_MS = 6 * MS_PER_HOUR
_PAPER: dict[tuple[str, str], float | str] = {
    ("the paper's scheme", "X"): 1.66,
    ("the paper's scheme", "PEN"): 0.37,
    ("the paper's scheme", "POX"): 0.42,
    ("no adaptation", "PEN"): 1.03,
    ("6 h late, rolled back", "PEN"): 0.33,
    ("6 h late, applied on arrival", "PEN"): "-",
    ("6 h late, rolled back", "POX"): "-",
    ("6 h late, applied on arrival", "POX"): "-",
    ("the catalogue's defaults", "X"): "-",
    ("the catalogue's defaults", "PEN"): "-",
    ("the catalogue's defaults", "POX"): "-",
}
_METHOD = (
    "The paper's two real runs are not public, so its errors and ours are not of the same data; "
    "its 1.03 and 0.33 are of the one run in which its scheme had 0.22. "
    "Ours are of the published estimate against the truth, averaged over {runs} simulated plants "
    "whose kinetics differ from the model's. The filter has 2,500 particles, a cycle of 30 min, "
    "CER and OUR, and PEN and POX from the lab every 6 h, an hour late. The paper's scheme adapts "
    "two parameters, at lab results only, resamples multinomially, and takes the gas rates to be "
    "as noisy as the paper does."
)


def study(conditions: Conditions) -> Findings:
    model, runs = load_model("penicillin"), conditions.repeats or 5
    errors: dict[tuple[str, str], list[float]] = {key: [] for key in _PAPER}
    for seed in conditions.each(range(conditions.seed, conditions.seed + runs)):
        run = conditions.simulate("penicillin", seed, 1)
        prompt = recorded(run, ("F_glc", "F_pox", "CER", "OUR"), ("PEN", "POX"))
        cases = {
            "the paper's scheme": (prompt, _SCHEME),
            "no adaptation": (prompt, _SCHEME | {"adapt": []}),
            "6 h late, rolled back": (_late(prompt, misdated_by=0), _SCHEME),
            "6 h late, applied on arrival": (_late(prompt, misdated_by=_DELAY_MS), _SCHEME),
            "the catalogue's defaults": (prompt, {}),
        }
        courses = {
            case: estimate(model, recording, cycle="30 min", seed=seed, **tuning)
            for case, (recording, tuning) in cases.items()
        }
        for case, name in errors:
            errors[case, name].append(rms(courses[case].at(run.time_h, name) - run.truth[name]))
        if seed == conditions.seed:
            charts = [
                chart(
                    f"{name}, first plant",
                    "g/L",
                    {"truth": (run.time_h, run.truth[name])}
                    | {case: course.curve(name) for case, course in courses.items()},
                )
                for name in ("PEN", "POX", "X")
            ]
    mean = {key: float(np.mean(values)) for key, values in errors.items()}
    results = {f"{c}: RMSE of {n}, g/L": Result(_PAPER[c, n], e) for (c, n), e in mean.items()}
    cut = 1 - mean["the paper's scheme", "PEN"] / mean["no adaptation", "PEN"]
    results["PEN error that adaptation saves, %"] = Result(79, 100 * cut)
    claims = {
        "adaptation removes most of the error in PEN": cut >= 0.5,
        "going back to the sampling time improves PEN and POX": all(
            mean["6 h late, rolled back", name] < mean["6 h late, applied on arrival", name]
            for name in ("PEN", "POX")
        ),
    }
    title = "Kager, Herwig and Stelzer: a particle filter with late lab results"
    return Findings(title, _METHOD.format(runs=runs), results, claims, charts)


def _late(recording: Recording, misdated_by: int) -> Recording:
    end = max(readings.times[-1] for readings in recording.series.values())
    reports = [
        Report(replace(result, time=result.time + misdated_by), result.time + _DELAY_MS)
        for result in (report.result for report in recording.reports)
        if result.time + _DELAY_MS <= end
    ]
    return replace(recording, reports=reports)
