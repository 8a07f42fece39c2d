"""What a filter would have published of each value of a past run, quickly and many times over.

The run is planned once. Only the model's numbers change between calls, so nothing is parsed or
compiled again. The filter is the one that diagnosis runs while nothing is wrong.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from brothsense.arrays import Bools, Floats, Records
from brothsense.engine.lab import LabValue
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import Steps
from brothsense.estimators.cumulative import accumulate, no_totals
from brothsense.estimators.diagnosis.bank.faults import FAULT, with_slots
from brothsense.estimators.diagnosis.bank.filtering import FIT, Method
from brothsense.estimators.diagnosis.bank.scoring import follow
from brothsense.estimators.input_errors import with_error_states, with_input_errors
from brothsense.estimators.kalman.ukf import UkfOptions
from brothsense.estimators.kalman.unscented import Scaling
from brothsense.models.kernels.system import System, compile_system
from brothsense.models.text.noise import Noise
from brothsense.offline.lab_schedule import thinned
from brothsense.offline.past import Run
from brothsense.units import MS_PER_HOUR

# By section, entry and key of a model: a parameter's value, or a noise level.
Numbers = Mapping[tuple[str, str, str], Any]

_TOLERANCE = 1e-3  # of integration; central differences need the full precision
_NO_FAULTS, _NO_TRAIL = np.empty(0, FAULT), np.empty((0, 0, 0))


class Foretold(NamedTuple):
    """By value, from before it was used. Its `sd` includes the noise of measuring it."""

    mean: Floats
    sd: Floats


class Course(NamedTuple):
    """By step, at its start."""

    values: Floats  # of the states and the adapted parameters
    inputs: Floats
    hours: Floats


class _Detour(NamedTuple):
    """For a sample that is drawn while the results of earlier ones are still awaited."""

    first: int  # the step of the earliest of those
    last: int
    awaited: Bools  # by observation


class Predictor:
    """The filter gets the first lab result and then `every` n-th; with 0 it gets none."""

    def __init__(self, run: Run, settings: RunSettings, every: int) -> None:
        self._model = with_input_errors(settings.model)
        spec = self._model.spec
        self._errors = np.arange(len(settings.model.spec.states), len(spec.states))
        options = UkfOptions(**settings.options)
        is_extended = settings.estimator == "ekf"
        self._system = with_slots(compile_system(self._model, 1e-6 if is_extended else _TOLERANCE))
        self._method = Method(
            Scaling(1e-3, 1e-6, 0.0) if is_extended else options.scaling,
            is_extended,
            float(options.outlier_limit),
            self._system.n_estimated,
            np.zeros(self._system.n_estimated, bool),
        )
        self._channels = [*(("online", n) for n in spec.online), *(("lab", n) for n in spec.lab)]
        self._noises = np.array([getattr(spec, section)[n].sd for section, n in self._channels])
        self._components = {n: j for j, n in enumerate([*spec.states, *self._model.adapted])}
        planned = with_error_states(run.steps(settings), len(self._errors))
        accumulate(self._model, no_totals(self._model), planned.observations)
        given = thinned(run.recording, every).reports
        known_at = {report.result.id: report.known_at / MS_PER_HOUR for report in given}
        self._steps, self._is_scored = _with_lab_asked_first(planned, len(spec.online), known_at)
        seen = self._steps.observations
        self._is_lab = seen["channel"] >= len(spec.online)
        self._gaps = seen["sd"] ** 2 - self._noises[seen["channel"], 0] ** 2  # in totals
        results = {report.result.id: report.result.values for report in run.recording.reports}
        self._assays = np.array(
            [
                _assay(results[own["result_id"]][self._channels[own["channel"]][1]])
                for own in seen[self._is_lab]
            ]
        ).reshape(-1, 3)
        self._detours = list(self._find_detours(known_at))
        self.scored: Records = seen[self._is_scored]

    def __call__(self, numbers: Numbers) -> Foretold | None:
        """For `scored`. None where the filter breaks down."""
        system, noises = self._with(numbers)
        steps, trail = self._noisy(noises), self._trail(system) if self._detours else _NO_TRAIL
        fits = self._filter(system, steps, range(len(steps.table)), _start(system), trail)
        if fits is None:
            return None
        for first, last, awaited in self._detours:
            without = steps._replace(observations=steps.observations.copy())
            without.observations["weight"][awaited] = 0.0
            early = self._filter(system, without, range(first, last + 1), trail[first].copy())
            if early is None:
                return None
            own = slice(steps.table["first"][last], steps.table["stop"][last])
            fits[own] = early[own]
        # Taken at the measured value, a relative noise would make every zero look exact.
        sd, is_lab = fits["sd"].copy(), self._is_lab
        sd[is_lab] = np.hypot(sd[is_lab], self._assay_sds(noises, fits["predicted"]))
        return Foretold(fits["predicted"][self._is_scored], sd[self._is_scored])

    def course(self, numbers: Numbers) -> Course | None:
        system, noises = self._with(numbers)
        steps, trail, n = self._noisy(noises), self._trail(system), system.n_estimated
        if self._filter(system, steps, range(len(trail)), _start(system), trail) is None:
            return None
        values, is_factor = trail[:, 0, :n].copy(), system.components["logarithmic"][:n]
        values[:, is_factor] = np.exp(values[:, is_factor])
        held = trail[:, 0, n : n + steps.inputs.shape[1]]
        inputs = np.where(np.isnan(steps.inputs), held, steps.inputs)
        return Course(np.delete(values, self._errors, axis=1), inputs, steps.table["start"])

    def _filter(
        self, system: System, steps: Steps, taken: range, belief: Floats, trail: Floats = _NO_TRAIL
    ) -> Records | None:
        fits, always = np.zeros(len(steps.observations), FIT), np.full(taken.stop, -np.inf)
        given = system, self._method, steps, np.ones(taken.stop), taken.start, _NO_FAULTS
        return fits if math.isfinite(follow(*given, belief, always, fits, trail)) else None

    def _trail(self, system: System) -> Floats:
        """Room for the belief before each step."""
        size = len(system.components)
        return np.empty((len(self._steps.table), size + 2, size))

    def _noisy(self, noises: Floats) -> Steps:
        seen, is_lab = self._steps.observations.copy(), self._is_lab
        absolute, relative = noises[seen["channel"]].T
        seen["sd"] = np.sqrt(absolute**2 + np.maximum(self._gaps, 0))
        seen["relative_sd"] = np.where(is_lab, 0.0, relative)
        seen["sd"][is_lab] = self._assay_sds(noises, seen["value"]) * seen["weight"][is_lab]
        return self._steps._replace(observations=seen)

    def _assay_sds(self, noises: Floats, sizes: Floats) -> Floats:
        absolute, relative = noises[self._steps.observations["channel"][self._is_lab]].T
        stated, scatter, count = self._assays.T
        usual = np.where(np.isnan(stated), absolute + relative * abs(sizes[self._is_lab]), stated)
        return np.asarray(np.maximum(usual, scatter) / np.sqrt(count))

    def _with(self, numbers: Numbers) -> tuple[System, Floats]:
        """The compiled model and the channels' noises, with these numbers."""
        spec, noises = self._model.spec, self._noises.copy()
        components, parameters = self._system.components.copy(), self._system.parameters.copy()
        initial, is_factor = components["initial"], components["logarithmic"]
        places = list(spec.parameters)
        for (section, name, key), number in sorted(numbers.items(), key=_values_first):
            j = self._components.get(name)
            if section in ("online", "lab"):
                noises[self._channels.index((section, name))] = number
            elif key == "value":
                parameters[places.index(name)] = number
                if j is not None:
                    initial[j] = math.log(number) if is_factor[j] else number
            elif j is not None and key == "sd":
                components["sd"][j] = number.relative if is_factor[j] else number.at(initial[j])
            elif j is not None:
                drift = Noise(number.relative) if is_factor[j] else number
                components["drift"][j], components["relative_drift"][j] = drift
        return self._system._replace(components=components, parameters=parameters), noises

    def _find_detours(self, known_at: Mapping[int, float]) -> Iterator[_Detour]:
        table, seen = self._steps.table, self._steps.observations
        step_of = np.searchsorted(table["stop"], np.arange(len(seen)), side="right")
        is_used = self._is_lab & (seen["weight"] > 0)
        known = np.array([known_at.get(own, -np.inf) for own in seen["result_id"].tolist()])
        for last in np.unique(step_of[self._is_lab]).tolist():
            awaited = is_used & (step_of < last) & (known > table["end"][last])
            if awaited.any():
                yield _Detour(int(step_of[awaited].min()), last, awaited)


def _with_lab_asked_first(
    steps: Steps, n_online: int, used: Mapping[int, float]
) -> tuple[Steps, Bools]:
    """Each lab value comes once without weight, and a used one again after all of its step.

    So no value of a sample helps to foretell another. Also returns which observations are scored.
    """
    seen = steps.observations
    step_of = np.searchsorted(steps.table["stop"], np.arange(len(seen)), side="right")
    is_lab = seen["channel"] >= n_online
    again = np.flatnonzero(is_lab & np.isin(seen["result_id"], list(used)))
    sources = np.concatenate([np.arange(len(seen)), again])
    order = np.argsort(step_of[sources], kind="stable")
    observations, is_first = seen[sources[order]], order < len(seen)
    observations["weight"][is_first & is_lab[sources[order]]] = 0.0
    table = steps.table.copy()
    table["stop"] = np.cumsum(np.bincount(step_of[sources], minlength=len(table)))
    table["first"][1:] = table["stop"][:-1]
    is_scored = is_first & (seen["weight"][sources[order]] > 0)
    return steps._replace(table=table, observations=observations), is_scored


def _start(system: System) -> Floats:
    own = system.components
    return np.vstack([own["initial"], np.diag(own["sd"] ** 2), np.zeros(len(own))])


def _assay(value: LabValue) -> tuple[float, float, float]:
    """The sd that the lab gave, the scatter of the replicates, and their number."""
    count = len(value.replicates)
    scatter = float(np.std(value.replicates, ddof=1)) if count > 1 else 0.0
    return math.nan if value.sd is None else value.sd, scatter, count


def _values_first(item: tuple[tuple[str, str, str], Any]) -> bool:
    return item[0][2] != "value"
