"""An observability survey in words, tables and charts."""

from itertools import groupby

import numpy as np

from brothsense.estimators.contract import Z_95
from brothsense.offline.observability.survey import START_ERROR, Survey, typical
from brothsense.offline.past import channel_names
from brothsense.offline.reports.document import Document
from brothsense.offline.reports.panels import line, panels, titled

_RANK_TOLERANCE = 1e-13
_WORTH_NAMING = 0.1
_MOST_SPANS = 5


def describe(survey: Survey, document: Document) -> None:
    model, names = survey.trajectory.model, channel_names(survey.trajectory.model)
    sensors = ", ".join(names[channel] for channel in survey.channels) or "no sensor"
    document.heading(f"What can be told from {sensors}")
    document.table(
        ["quantity", "verdict", "from", "start error left"],
        [
            (name, verdict, "" if from_h is None else f"{from_h:.3g} h", f"{100 * left:.0f} %")
            for name, (verdict, from_h, left) in survey.verdicts.items()
        ],
    )
    sizes = np.linalg.eigvalsh(survey.gramian.information)
    document.paragraph(
        f"Each state starts wrong by {100 * START_ERROR:g} % or its sd, and each parameter by its "
        "sd, all at once. A quantity is observable from when the readings have halved that error. "
        f"The Gramian has rank {np.sum(sizes > _RANK_TOLERANCE * sizes[-1])} of "
        f"{len(survey.verdicts)}."
    )
    document.heading("The online sensors' rank test, and F_obs")
    document.paragraph(_rank_test(survey))
    document.heading("The 95 % intervals to expect with the model's noise levels, plus or minus")
    document.table(
        ["quantity", "unit", "with these sensors", "with none"], expected_intervals(survey)
    )
    document.heading("What would help most")
    if not survey.gains:
        document.paragraph("The model has no other channel. Add one to its file to try it.")
        return
    rows = []
    for channel, overall, narrowing in survey.gains:
        most = [k for k in np.argsort(-narrowing)[:3] if narrowing[k] >= _WORTH_NAMING]
        where = ", ".join(f"{model.quantities[k].name} {100 * narrowing[k]:.0f} %" for k in most)
        rows.append((names[channel], f"{100 * max(overall, 0):.0f} %", where))
    document.table(["adding", "narrows the main intervals by", "most of all"], rows)


def expected_intervals(survey: Survey) -> list[tuple[str, str, float, float]]:
    """Each uncertain quantity and its unit, then the half width with the sensors and without."""
    widths = Z_95 * typical(survey.sds), Z_95 * typical(survey.sds_unaided)
    rows = zip(survey.trajectory.model.quantities, *widths, strict=True)
    return [(q.name, q.unit, aided, unaided) for q, aided, unaided in rows if unaided]


def draw(survey: Survey, document: Document) -> None:
    trajectory = survey.trajectory
    hours, left = trajectory.hours, survey.gramian.start_left
    lines = [line(name, hours, left[:, trajectory.names.index(name)]) for name in survey.verdicts]
    n = sum(name in trajectory.model.spec.states for name in survey.verdicts)
    groups = {"States": lines[:n], "Adapted parameters": lines[n:]}
    document.heading("The share of each start error that the readings so far leave")
    for title, own in groups.items():
        if own:
            document.figure(panels({title: own}))
    traces = {
        titled(quantity.label, quantity.unit): [
            line("with these sensors", hours, Z_95 * survey.sds[:, k]),
            line("with none", hours, Z_95 * survey.sds_unaided[:, k], line_dash="dot"),
        ]
        for k, quantity in enumerate(trajectory.model.quantities)
        if survey.sds_unaided[:, k].any()
    }
    if traces:
        document.heading("The intervals to expect, over time")
        document.figure(panels(traces))


def _rank_test(survey: Survey) -> str:
    test, hours = survey.rank_test, survey.trajectory.hours
    if test is None:
        return f"These do not apply, as {survey.split.obstacle}."
    hidden, spans = ", ".join(survey.split.hidden), []
    for is_full, steps in groupby(range(len(hours)), test.full_rank.__getitem__):
        if is_full:
            own = hours[list(steps)]
            spans.append(f"from {own[0]:.3g} to {own[-1]:.3g} h")
    if not spans:
        return f"The rank for {hidden} is never full: at no one moment can they be told apart."
    when = ", ".join(spans[:_MOST_SPANS]) + " and at later times" * (len(spans) > _MOST_SPANS)
    if len(survey.split.hidden) == 1:
        return f"The rank for {hidden} is full {when}. F_obs needs two hidden states or more."
    left_out = f", leaving out {test.singular_samples} without full rank"
    return (
        f"The rank for {hidden} is full {when}. F_obs over the sampling times is "
        f"{test.f_obs:.4g}{left_out * bool(test.singular_samples)}; lower is better."
    )
