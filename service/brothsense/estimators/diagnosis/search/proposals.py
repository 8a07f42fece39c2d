"""A trial's faults with a rival added at some onset, or with a cause ended."""

import math

import numpy as np

from brothsense.arrays import Records
from brothsense.estimators.diagnosis.bank.effects import OFFSET_SDS
from brothsense.estimators.diagnosis.bank.faults import (
    BIASED,
    BOLUS,
    ERRATIC,
    FLOW,
    INPUT_SLOTS,
    OF_INPUTS,
    OF_SENSORS,
    SHARE,
    SHIFTED,
    STUCK,
    ended,
    with_fault,
)
from brothsense.estimators.diagnosis.search.culture import changes_volume
from brothsense.estimators.diagnosis.search.recovery import recovered
from brothsense.estimators.diagnosis.search.rivals import Rival
from brothsense.estimators.diagnosis.search.trials import Trial
from brothsense.models.kernels.integrator import integrate
from brothsense.models.kernels.system import evaluate_outputs
from brothsense.models.model import Model

# Factors on a rival's prior:
_FAILS_AGAIN = 10.0  # a sensor or an input that has failed in one way, for another way
_CHANGES_AGAIN = 5.0  # a culture that has changed
_CAPACITY = 20.0  # the fall of a capacity, which is how a culture collapses
_DROPOUT = 100.0  # a channel that falls at once below its `dropout` share
_REPEATS = 1000.0  # a noisy sensor that repeats one value exactly

_LEAST_REPEATS = 3
_LEAST_ADDITION = 0.003  # of the volume in an hour, for a feed that has not run yet
_FALLS = np.arange(21) * 0.2  # of a parameter's logarithm, to see where it begins to matter


class Proposals:
    def __init__(self, model: Model) -> None:
        self._inputs = list(model.spec.inputs.values())
        self._volume = list(model.spec.states).index(model.volume) if model.volume else 0
        self._fills = [changes_volume(model, name) for name in model.spec.inputs]

    def with_rival(self, trial: Trial, rival: Rival, s: int, hours: float) -> Records | None:
        """From the start of step `s`, which stands for `hours` of onsets. None if pointless."""
        faults, onset = trial.faults, float(trial.past.steps.table["start"][s])
        prior = rival.per_hour * hours
        for subject in rival.subjects:
            if (own := self._particulars(trial, rival, subject, s)) is None:
                return None
            family = next((kinds for kinds in (OF_SENSORS, OF_INPUTS) if rival.kind in kinds), ())
            replaced = [
                place
                for place, (kind, other, _, _, end, *_) in enumerate(faults.tolist())
                if kind in family and other == subject and end > onset
            ]
            if replaced:
                if faults["onset"][replaced].max() >= onset:
                    return None
                faults = ended(faults, replaced, onset, 0.0)
            if (slot := _free_slot(trial, faults, rival.kind, onset)) is None:
                return None
            prior *= own.pop("odds", 1.0) * (_FAILS_AGAIN if replaced else 1.0)
            fields = {name: getattr(rival, name) for name in ("shift", "sd", "drift", "trend")}
            fields |= {"slot": slot, "is_general": rival.is_general, "log_prior": math.log(prior)}
            if subject != rival.subjects[0]:
                fields["log_prior"] = 0.0  # one cause, whose prior counts once
            faults = with_fault(faults, rival.kind, subject, onset, **fields | own)
        return faults

    def _particulars(
        self, trial: Trial, rival: Rival, subject: int, s: int
    ) -> dict[str, float] | None:
        """The fault's fields that depend on the run, and any `odds` on its prior."""
        if rival.kind in OF_SENSORS:
            return _of_sensor(trial, rival, subject, s)
        if rival.kind == SHIFTED:
            return _of_parameter(trial, rival, subject, s)
        if rival.kind not in (SHARE, FLOW, BOLUS):
            return {}
        logged = trial.logged[:, subject]
        if rival.kind == SHARE:
            return {} if logged[s:].any() else None
        least = _LEAST_ADDITION * trial.trail[s, 0, self._volume] * self._fills[subject]
        is_in_use = logged.any() or self._inputs[subject].default is None
        scale = max(logged[: s + 1].max(), least)
        return {"scale": scale} if is_in_use and scale > 0 else None


def _of_sensor(trial: Trial, rival: Rival, channel: int, s: int) -> dict[str, float] | None:
    readings = trial.readings(channel)
    first = int(readings.searchsorted(trial.past.steps.table["first"][s]))
    if first == len(readings):
        return None
    seen, fits = trial.past.steps.observations[readings], trial.fits[readings[first:]]
    values = seen["value"]
    if rival.kind != STUCK:  # an error is as likely in one order of magnitude as in the next
        reach = abs(fits["predicted"][0]) + OFFSET_SDS * seen["sd"][first]
        error = abs(values[first] - fits["predicted"][0]) / reach if reach > 0 else 0.0
        return {"sd": max(rival.sd, min(error, 1e6))}
    repeats = int(np.argmax(values[::-1] != values[-1]))
    earlier = values[: len(values) - repeats][-2 * _LEAST_REPEATS :]
    was_noisy = len(set(earlier.tolist())) == 2 * _LEAST_REPEATS
    if repeats >= max(_LEAST_REPEATS, len(values) - first) and was_noisy:
        return {"reference": values[-1], "odds": _REPEATS}
    # A sensor that reads zero would else explain any signal that is near zero anyway.
    is_missing = (np.abs(values[first:]) < 0.25 * fits["predicted"]) & (fits["surprise"] < -3)
    share = seen["dropout"][first]
    is_dropout = share > 0 and is_missing[0] and values[first] < share * fits["predicted"][0]
    return {"odds": _DROPOUT if is_dropout else 1.0} if is_missing.any() else None


def _of_parameter(trial: Trial, rival: Rival, j: int, s: int) -> dict[str, float] | None:
    component, value = trial.past.system.components[j], trial.trail[s, 0, j]
    scale = 1.0 if component["logarithmic"] else max(abs(value), component["sd"])
    if rival.shift < 0 and (j, s) not in trial.spare:
        trial.spare[j, s] = _spare_capacity(trial, j, s)
    spare = trial.spare[j, s] if rival.shift < 0 else 0.0
    is_within = (
        component["lower"] <= value + (0.5 * rival.shift - spare) * scale <= component["upper"]
    )
    if not (scale > 0 and is_within) or (rival.is_general and not spare):
        return None
    onset = trial.past.steps.table["start"][s]
    has_changed = any(f[0] == SHIFTED and f[3] <= onset < f[4] for f in trial.faults.tolist())
    odds = (_CAPACITY if spare else 1.0) * (_CHANGES_AGAIN if has_changed else 1.0)
    return {"shift": rival.shift - spare, "scale": scale, "reference": value, "odds": odds}


def _spare_capacity(trial: Trial, j: int, s: int) -> float:
    """By how much a parameter's logarithm can fall at step `s` with little effect in an hour.

    While its substrate limits a rate, the capacity does not show in it. Small shifts would never
    find that capacity's collapse.
    """
    system, steps = trial.past.system, trial.past.steps
    if not system.components["logarithmic"][j]:
        return 0.0
    inputs, start = steps.inputs[s], steps.table["start"][s]
    points = np.repeat(trial.trail[s, 0, : trial.past.n_point, None], len(_FALLS), 1)
    points[j] -= _FALLS
    integrate(system, points, inputs, start, start + 1.0)
    with np.errstate(all="ignore"):
        outputs = evaluate_outputs(system, points, inputs, start + 1.0)[: system.n_channels]
        changes = np.abs(outputs - outputs[:, :1]) / np.abs(outputs).max(axis=1, keepdims=True)
    effects = np.where(changes > 0, changes, 0.0).max(axis=0, initial=0.0)
    return float(_FALLS[max(int(np.argmax(effects > 0.1 * effects.max())) - 1, 0)])


def with_recovery(trial: Trial, cause: list[int], s: int, hours: float) -> Records | None:
    end, fault = float(trial.past.steps.table["start"][s]), trial.faults[cause[0]]
    if end <= fault["onset"] or fault["kind"] == SHIFTED:
        return None
    return recovered(trial.faults, cause, end, hours)


def _free_slot(trial: Trial, faults: Records, kind: int, onset: float) -> int | None:
    """A parameter can do without one, and then has no trend."""
    if kind not in (BIASED, ERRATIC, SHARE, FLOW, SHIFTED):
        return -1
    slots = range(trial.past.n_point, trial.trail.shape[2])
    own = slots[:INPUT_SLOTS] if kind in OF_INPUTS else slots[INPUT_SLOTS:]
    taken = [fault[2] for fault in faults.tolist() if fault[4] > onset]
    return next((slot for slot in own if slot not in taken), -1 if kind == SHIFTED else None)
