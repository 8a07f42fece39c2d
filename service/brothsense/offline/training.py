"""Learning an online channel from past runs: what it read when the lab knew the states."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from brothsense.arrays import Floats
from brothsense.engine.planner import Planner
from brothsense.engine.recording import Recording, play
from brothsense.engine.settings import RunSettings
from brothsense.errors import InputError, unknown
from brothsense.estimators.cumulative import accumulate, no_totals
from brothsense.models.kernels.compiler import needed_names
from brothsense.models.kernels.formulas import Formulas, with_given
from brothsense.models.model import TIME, Model
from brothsense.models.text.expressions import Expression, parse_expression
from brothsense.models.text.loading import Overrides, parse_model
from brothsense.models.text.regression import MOST_FEATURES, MOST_VECTORS, Regression
from brothsense.models.text.writing import with_regressions
from brothsense.offline.regression_noise import LeftOut
from brothsense.offline.scores import stand_in
from brothsense.offline.svr import Examples, cross_validate, fit_svr
from brothsense.units import MS_PER_HOUR

Run = tuple[RunSettings, Recording]

_NEAREST = 5  # readings, through which a line gives the channel's value at a sampling time
_REACH_H = 0.5  # or a cycle, if that is longer
_FEWEST_EXAMPLES = 8


@dataclass(frozen=True)
class Trained:
    regression: Regression
    errors: dict[str, LeftOut]  # by run
    assumed: list[str]  # states in the features that no lab measures, taken from the model
    remarks: Counter[str]  # how many samples were left out or amended, by what is to be said


def channels_to_train(runs: Mapping[str, Run]) -> list[str]:
    """Those that have a regression, and readings to renew it from."""
    model = next(iter(runs.values()))[0].model
    channels = [
        name
        for name in model.regressions
        if any(len(_readings(*run, name)[0]) for run in runs.values())
    ]
    if not channels:
        raise InputError(f"say which of {', '.join(model.spec.online)} to learn", "channel")
    return channels


def train_channel(runs: Mapping[str, Run], channel: str, features: Sequence[str] = ()) -> Trained:
    """Without `features`, the channel keeps its own, or else gets all that the lab measures."""
    if len(runs) < 2:
        raise InputError("cross-validation by run needs two different runs or more", "run")
    model = next(iter(runs.values()))[0].model
    if channel not in model.spec.online:
        raise InputError(unknown("online channel", channel, model.spec.online), "channel")
    formulas = _formulas(model, channel, features)
    remarks, examples, hours = Counter[str](), dict[str, Examples](), dict[str, Floats]()
    for name, run in runs.items():
        examples[name], hours[name] = _examples(*run, channel, formulas, remarks)
    for name, own in examples.items():
        if not len(own.targets):
            raise InputError(
                f"has no sample with both readings of {channel} and the lab values that "
                f"{', '.join(formula.text for formula in formulas)} needs",
                name,
            )
    pooled = Examples.pool(examples.values())
    if not _FEWEST_EXAMPLES <= len(pooled.targets) <= MOST_VECTORS:
        raise InputError(
            f"needs {_FEWEST_EXAMPLES} to {MOST_VECTORS} samples, not {len(pooled.targets)}",
            channel,
        )
    names = [formula.text for formula in formulas]
    for name, column in zip([*names, channel], [*pooled.features.T, pooled.targets], strict=True):
        if not np.ptp(column) > 0:
            raise InputError(f"{name} is the same in every sample, so nothing can be learned")
    choice, errors = cross_validate(list(examples.values()))
    return Trained(
        fit_svr(pooled, choice, names),
        {
            n: LeftOut(hours[n], own.targets, e)
            for (n, own), e in zip(examples.items(), errors, strict=True)
        },
        sorted(_needs(model, formulas) & model.spec.states.keys() - _measured(model).keys()),
        remarks,
    )


def with_learned(model: Model, learned: Mapping[str, Regression]) -> Model:
    """Each regression replaces its channel's formula."""
    text, _ = with_regressions(model, learned, model.name)
    regressions = {**model.regressions, **learned}
    online = {name: {"regression": own.model_dump()} for name, own in regressions.items()}
    return parse_model(text, model.source, Overrides(online=online))


def _formulas(model: Model, channel: str, features: Sequence[str]) -> list[Expression]:
    if not features and channel in model.regressions:
        return model.regressions[channel].formulas
    try:
        formulas = [parse_expression(text) for text in features or _measured(model)]
    except ValueError as error:
        raise InputError(str(error), "feature") from None
    known = [*model.arguments, *model.expressions, TIME]
    for name in sorted({name for formula in formulas for name in formula.names} - {*known}):
        raise InputError(unknown("name", name, known), "feature")
    if not 0 < len(formulas) <= MOST_FEATURES:
        raise InputError(f"give between 1 and {MOST_FEATURES}", "feature")
    return formulas


def _measured(model: Model) -> dict[str, str]:
    """The analyte for each state or expression that the lab measures as it is."""
    reads = {channel.expr.text.strip(): analyte for analyte, channel in model.spec.lab.items()}
    return {n: a for n, a in reads.items() if n in model.spec.states or n in model.expressions}


def _needs(model: Model, formulas: Sequence[Expression]) -> set[str]:
    measured = _measured(model)
    return needed_names({n: e for n, e in model.expressions.items() if n not in measured}, formulas)


def _examples(
    settings: RunSettings,
    recording: Recording,
    channel: str,
    formulas: Sequence[Expression],
    remarks: Counter[str],
) -> tuple[Examples, Floats]:
    """With their sampling times. Adds to the `remarks`."""
    model = settings.model
    needs = _needs(model, formulas)
    measured = {name: analyte for name, analyte in _measured(model).items() if name in needs}
    given = [name for name in measured if name in model.expressions]
    evaluate = Formulas(with_given(model, given), formulas)
    unaided = play(settings.replace(estimator="open-loop", options={}), recording)
    course, (times, readings) = unaided.history("revised"), _readings(settings, recording, channel)
    hours, reach = settings.hours(course.cycles), max(_REACH_H, settings.cycle_ms / MS_PER_HOUR)
    rows = []
    for result in (report.result for report in recording.reports):
        time = result.time / MS_PER_HOUR
        lab = {name: result.values[a] for name, a in measured.items() if a in result.values}
        target = _value_at(times, readings, time, reach)
        if lacking := [analyte for name, analyte in measured.items() if name not in lab]:
            remarks[f"left out, as there is no value of {', '.join(lacking)}"] += 1
        elif above := [measured[name] for name, value in lab.items() if value.side > 0]:
            remarks[f"left out, as {', '.join(above)} is above the assay's range"] += 1
        elif np.isnan(target):
            remarks[f"left out, as there is no reading within {reach:.3g} h"] += 1
        else:
            known = {name: stand_in(value) for name, value in lab.items()}
            states = [
                known.get(name, np.interp(time, hours, course.value[:, j]))
                for j, name in enumerate(model.spec.states)
            ]
            inputs = [*course.inputs[settings.cycle_of(result.time)], *(known[n] for n in given)]
            features = evaluate.at(np.array(states), np.array(inputs), time)
            if not np.isfinite(features).all():
                remarks["left out, as a feature has no finite value then"] += 1
                continue
            rows.append([*features, target, time])
            for analyte in (measured[name] for name, value in lab.items() if value.side):
                remarks[f"used with {analyte} at half of its detection limit"] += 1
    table = np.array(rows).reshape(-1, len(formulas) + 2)
    sds = np.array([model.spec.online[channel].sd.at(value) for value in table[:, -2]])
    return Examples(table[:, :-2], table[:, -2], sds), table[:, -1]


def _readings(settings: RunSettings, recording: Recording, channel: str) -> tuple[Floats, Floats]:
    """As an estimator would be given them: converted, cleaned, and summed where cumulative."""
    planner = Planner(settings, replace(recording, events=()).journal())
    observations = planner.plan(0, recording.last_cycle(settings)).observations
    accumulate(settings.model, no_totals(settings.model), observations)
    own = observations["channel"] == list(settings.model.spec.online).index(channel)
    usable = observations[own & (observations["weight"] > 0)]
    return usable["time"], usable["value"]


def _value_at(times: Floats, values: Floats, time: float, reach: float) -> float:
    nearest = np.argsort(np.abs(times - time))[:_NEAREST]
    near = nearest[np.abs(times[nearest] - time) <= reach]
    if len(np.unique(times[near])) < 2:
        return float(values[near[0]]) if len(near) else np.nan
    return float(np.polyfit(times[near] - time, values[near], 1)[1])
