"""A fit in words, tables and charts."""

from collections.abc import Iterator, Mapping

import numpy as np
from plotly.graph_objects import Figure, Heatmap, Scatter

from brothsense.offline.fitting.errors import OUTLIER_SD
from brothsense.offline.fitting.intervals import Estimate
from brothsense.offline.fitting.search import Fit
from brothsense.offline.fitting.set_aside import missed_phases
from brothsense.offline.fitting.trade_off import Compromise, regular_samples
from brothsense.offline.observability.measure import Split
from brothsense.offline.past import channel_names
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import line, marks, panels, titled

_CONFOUNDED = 0.9
_POOR_FIT = 2.0
_UNMOVED = 1e-3
_DASHES = {"before": "dot"}
_COSTLY = 3.0  # times F_ml; the paper's choice doubled it


def describe(fit: Fit, document: Document) -> None:
    units = {name: p.unit for name, p in fit.problem.model.spec.parameters.items()}
    document.heading("Parameters, the most influential first")
    document.table(
        ["parameter", "unit", "was", "fitted", "95 % interval", "sensitivity"],
        [
            (e.name, units[e.name], f"{e.start:g}", f"{e.value:.4g}", _interval(e), e.sensitivity)
            for e in sorted(fit.estimates, key=lambda estimate: -estimate.sensitivity)
        ],
    )
    document.paragraph(
        "Sensitivity is how many standard deviations the fit moves when the parameter alone "
        f"changes by a tenth. {fit.agreeing} of {fit.starts} starts found this optimum."
    )
    for warning in warnings(fit):
        document.paragraph(warning)
    document.heading("Residuals")
    document.table(
        ["channel", "values", "outliers", "scatter / stated noise", "counts for"], _channels(fit)
    )
    document.paragraph(
        "A channel counts for less than its sd would say where its errors are larger than that, "
        "or last from one value to the next."
    )
    if rows := list(_start_values(fit)):
        document.heading("Each run's own start values, which are not written to the model")
        document.table(["", *(part.trajectory.run.name for part in fit.problem.parts)], rows)


def draw(fit: Fit, document: Document, weighted: Compromise | None = None) -> None:
    model = fit.problem.model
    stages = {"before": np.zeros_like(fit.coordinates), "fitted": fit.coordinates}
    if weighted and weighted.weight:
        stages[f"weight {weighted.weight:g}"] = weighted.coordinates
    specs = [*model.spec.online.values(), *model.spec.lab.values()]
    for part in fit.problem.parts:
        trajectory, traces = part.trajectory, dict[str, list[Scatter]]()
        observations, curves = trajectory.steps.observations, {}
        for name, coordinates in stages.items():
            points = part.at(coordinates).points
            curves[name] = np.hstack([trajectory.outputs(p, s) for s, p in enumerate(points)])
        for channel in np.unique(observations["channel"]):
            own = observations[observations["channel"] == channel]
            traces[titled(channel_names(model)[channel], specs[channel].unit)] = [
                marks("measured", own["time"], own["value"], marker_size=5),
                *(
                    line(name, trajectory.hours, curve[channel], line_dash=_DASHES.get(name))
                    for name, curve in curves.items()
                ),
            ]
        document.heading(f"Run {trajectory.run.name}")
        document.figure(panels(traces))
    names = [estimate.name for estimate in fit.estimates]
    cells = Heatmap(x=names, y=names, z=fit.correlation, zmin=-1, zmax=1, colorscale="RdBu")
    document.heading("Correlations")
    document.figure(Figure(cells.update(texttemplate="%{z:.2f}")))


def describe_trade_off(
    fit: Fit, split: Split, found: Mapping[float, Compromise], weight: float, document: Document
) -> None:
    document.heading(f"Identified for estimating {', '.join(split.hidden)}")
    values = [fit.changes(own.coordinates)["parameters"] for own in found.values()]
    document.table(
        ["weight", *(f"{own:g}" for own in found)],
        [
            ("F_ml", *(f"{own.f_ml:.1f}" for own in found.values())),
            ("F_obs", *(f"{own.f_obs:.1f}" for own in found.values())),
            *((name, *(float(own[name]["value"]) for own in values)) for name in values[0]),
        ],
    )
    regular = np.concatenate(list(regular_samples(fit, split).values()))
    if not regular.all():
        document.paragraph(
            f"F_obs leaves out {np.sum(~regular)} of {len(regular)} sampling times, at which the "
            "sensors cannot tell these states apart at all."
        )
    if not weight:
        document.paragraph("The model file gets the values for the weight 0.")
    else:
        document.paragraph(
            f"The model file gets the values for the weight {weight:g}. They are biased on "
            "purpose, and the intervals above are those of the weight 0. Check with `validate` "
            "that the estimates gain by it."
        )
    if found[weight].f_ml > _COSTLY * found[0].f_ml:
        document.paragraph(
            f"This weight raises F_ml from {found[0].f_ml:.3g} to {found[weight].f_ml:.3g}, so the "
            "model no longer follows the runs. Try a smaller one."
        )


def trade_off_chart(found: Mapping[float, Compromise]) -> Figure:
    _, f_ml, f_obs, _ = zip(*found.values(), strict=True)
    weights = [f"{weight:g}" for weight in found]
    traces = {
        "F_ml: the misfit": [line("F_ml", weights, f_ml, mode="lines+markers")],
        "F_obs: how hard the hidden states are to tell": [
            line("F_obs", weights, f_obs, mode="lines+markers")
        ],
    }
    return panels(traces, "weight of F_obs").update_xaxes(type="category")


def _interval(estimate: Estimate) -> str:
    return f"{estimate.lo:.4g} to {estimate.hi:.4g}" if estimate.is_determined else "not determined"


def warnings(fit: Fit) -> Iterator[str]:
    if idle := [estimate.name for estimate in fit.estimates if not estimate.has_effect]:
        yield f"No measurement depends on {', '.join(idle)}: not determined, and left unchanged."
    for k, estimate in enumerate(fit.estimates):
        if estimate.bound:
            yield (
                f"{estimate.name} sits at its {estimate.bound}. Widen that if it is not a physical "
                "limit; if it is, the model or another value is wrong."
            )
        if estimate.has_effect and not estimate.is_determined:
            yield (
                f"The data cannot determine {estimate.name}: its value is one of many that fit. "
                "Hold it at a known value, or add a run in which it matters."
            )
        for other, correlation in zip(fit.estimates[:k], fit.correlation[k, :k], strict=True):
            if abs(correlation) > _CONFOUNDED and estimate.has_effect and other.has_effect:
                yield (
                    f"{other.name} and {estimate.name} can stand in for each other "
                    f"(correlation {correlation:.2f})."
                )
    for name, scale in zip(channel_names(fit.problem.model), fit.misfit.scale, strict=True):
        if scale > _POOR_FIT:
            yield (
                f"The model misses {name} by {scale:.2g} times its stated noise. The intervals "
                "allow for that, but check the equations, the units and the sd."
            )
    yield from missed_phases(fit)
    if len(fit.problem.parts) == 1:
        yield "These intervals are of one run, and do not cover how runs differ."
    if not fit.converged:
        yield "The search had not come to rest. Fit again from the model that was written."
    elif fit.agreeing == 1 < fit.starts:
        yield "Only one start found this optimum, so there may be a better: try more --starts."


def _channels(fit: Fit) -> Iterator[tuple[object, ...]]:
    pairs = zip(fit.errors, fit.problem.predictions(fit.coordinates), strict=True)
    surprises = np.concatenate([errors.surprises(predicted) for errors, predicted in pairs])
    observations = np.concatenate([errors.observations for errors in fit.errors])
    for channel, name in enumerate(channel_names(fit.problem.model)):
        own = surprises[(observations["channel"] == channel) & (observations["weight"] > 0)]
        if len(own):
            scale, redundancy = (float(by_channel[channel]) for by_channel in fit.misfit)
            outliers = int(np.sum(np.abs(own) > OUTLIER_SD))
            scatter = f"{scale:.2f}" if scale > 1 else "within it"
            yield (
                name,
                len(own),
                outliers,
                scatter + ", but for the outliers" * bool(outliers and fit.errors[0].robust),
                f"{100 / (scale**2 * redundancy):.3g} %",
            )


def _start_values(fit: Fit) -> Iterator[tuple[object, ...]]:
    """Those that the fit moved in any run."""
    parts, n = fit.problem.parts, len(fit.estimates)
    moved = [
        {
            own.name: own.value(coordinate)
            for own, coordinate in zip(
                part.unknowns[n:], fit.coordinates[part.columns[n:]], strict=True
            )
            if abs(coordinate) > _UNMOVED
        }
        for part in parts
    ]
    for name in parts[0].trajectory.names:
        if any(name in values for values in moved):
            yield name, *(values.get(name, "as given") for values in moved)
