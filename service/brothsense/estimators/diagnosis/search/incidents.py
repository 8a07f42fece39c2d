"""Explanations of one moment: a wrong lab value, a state's jump, or substrate that was left."""

import math
from collections.abc import Iterator

import numpy as np

from brothsense.arrays import Ints, Records
from brothsense.estimators.diagnosis.bank.faults import JUMPED, SHIFTED, WRONG_VALUE, with_fault
from brothsense.estimators.diagnosis.search.culture import culture_of, states_read_by
from brothsense.estimators.diagnosis.search.trials import Trial
from brothsense.models.kernels.system import evaluate_outputs
from brothsense.models.model import Model

# Priors, for each value:
_WRONG, _LAB_JUMP, _MINOR_JUMP, _ONLINE_JUMP = 0.01, 5e-4, 0.02, 1e-5
_WRONG_SAMPLE, _WRONG_TOO = 0.003, 0.5  # its first value, and each further one
_REPEATED_SLIP = 0.3  # a wrong unit, if the last value had the same
_GREAT_JUMP = 100.0  # a factor beyond which jumps are much rarer than slips
_SURPRISING_SD = 2.5
_GROSS = 1.25  # times the outlier limit: what is less surprising is minor
_TIMING_H = 1.0
_RECENT_VALUES = 4  # of an analyte, which may still be doubted
# A state below this share of its peak has run out. The prior and sizes of what may be left:
_RUN_OUT, _LEFT, _LEFT_SHARES = 0.03, 0.1, (0.08, 0.3)

Incident = tuple[Records, int]  # a trial's faults with it, and the step at which it acts


class Incidents:
    def __init__(self, model: Model) -> None:
        culture = culture_of(model) - {model.volume}
        self._substances = [j for j, name in enumerate(model.spec.states) if name in culture]
        self._states, self._n_online = states_read_by(model), len(model.spec.online)

    def of(self, trial: Trial, first: int) -> Iterator[Incident]:
        """Jumps are sought from step `first` on."""
        steps, sizes = trial.past.steps, np.abs(trial.fits["surprise"])
        for channel in np.unique(steps.observations["channel"][sizes > _SURPRISING_SD]).tolist():
            own = trial.readings(channel)
            own = own[trial.fits["shortfall"][own] > 0]  # not those already left out
            at = steps.table["stop"][: trial.past.reviewed].searchsorted(own, "right")
            if channel < self._n_online:
                jumps = np.flatnonzero((at >= first) & (sizes[own] > trial.limit))[:1]
            else:
                jumps = np.flatnonzero((at >= first) & (sizes[own] > _SURPRISING_SD))
                yield from _wrong_values(trial, own[-_RECENT_VALUES:], at[-_RECENT_VALUES:])
            for i in jumps:
                yield from self._jump(trial, int(own[i]), int(at[i]))
        yield from _wrong_sample(trial)
        yield from self._leftovers(trial)

    def _jump(self, trial: Trial, k: int, s: int) -> Iterator[Incident]:
        """Of the state that the channel depends on most, by as much as the value asks."""
        system, steps = trial.past.system, trial.past.steps
        seen, fit, mean = steps.observations[k], trial.fits[k], trial.trail[s, 0]
        states, residual = self._states[seen["channel"]], seen["value"] - fit["predicted"]
        point = mean[: trial.past.n_point, None]
        points = np.repeat(point, 1 + len(states), axis=1)
        nudges = 1e-3 * (np.abs(mean[states]) + system.components["negligible"][states])
        points[states, 1 + np.arange(len(states))] += nudges
        outputs = evaluate_outputs(system, points, steps.inputs[s], seen["time"])[seen["channel"]]
        if np.isfinite(outputs).all() and (changes := outputs[1:] - outputs[0]).any():
            i, is_minor = np.abs(changes).argmax(), _is_minor(trial, k, s)
            is_lab = seen["channel"] >= self._n_online
            chance = (_MINOR_JUMP if is_minor else _LAB_JUMP) if is_lab else _ONLINE_JUMP
            factor = abs(residual) / (abs(fit["predicted"]) + 3 * fit["sd"] - 2 * seen["sd"])
            own = {
                "sd": 1.0,
                "scale": residual * nudges[i] / changes[i],
                "log_prior": math.log(chance) - math.log1p((factor / _GREAT_JUMP) ** 2),
            }
            yield (
                with_fault(trial.faults, JUMPED, states[i], seen["time"], is_minor=is_minor, **own),
                s,
            )

    def _leftovers(self, trial: Trial) -> Iterator[Incident]:
        """When its substrate runs out, a culture often goes on for a while, on its by-products."""
        means, starts = trial.trail[:, 0], trial.past.steps.table["start"]
        for j in self._substances:
            peaks = np.maximum.accumulate(means[:, j])
            is_out = (means[:, j] < _RUN_OUT * peaks) & (
                trial.past.system.components["lower"][j] == 0
            )
            for s in (np.flatnonzero(is_out[1:] & ~is_out[:-1])[-2:] + 1).tolist():
                own = {"end": starts[s], "scale": peaks[s], "log_prior": math.log(_LEFT)}
                for share in _LEFT_SHARES:
                    size = {"shift": share, "sd": 0.7 * share, "is_minor": True}
                    yield with_fault(trial.faults, SHIFTED, j, starts[s], **own, **size), s


def _is_minor(trial: Trial, k: int, s: int) -> bool:
    """Whether a value is off by no more than models often are, in size and in timing."""
    system, steps, fit = trial.past.system, trial.past.steps, trial.fits[k]
    seen, earlier = steps.observations[k], steps.table["end"][s] - _TIMING_H
    then = int(steps.table["end"][:s].searchsorted(earlier, "right"))
    points = trial.trail[[then, s], 0, : trial.past.n_point].T.copy()
    before, now = evaluate_outputs(system, points, steps.inputs[s], seen["time"])[seen["channel"]]
    return bool((abs(fit["surprise"]) - _GROSS * trial.limit) * fit["sd"] <= abs(now - before))


def _wrong_values(trial: Trial, own: Ints, at: Ints) -> Iterator[Incident]:
    """A wrong value that was believed makes the next one surprising, so both are tried."""
    for i, (k, s) in enumerate(zip(own.tolist(), at.tolist(), strict=True)):
        pair = list(zip(own[i : i + 2].tolist(), at[i : i + 2].tolist(), strict=True))
        if np.abs(trial.fits["surprise"][own[i : i + 2]]).max() > _SURPRISING_SD:
            seen = trial.past.steps.observations[k]
            fields = {
                "reference": seen["value"],
                "log_prior": math.log(_chance_of_being_wrong(trial, k)),
                "is_minor": all(_is_minor(trial, *value) for value in pair),
            }
            yield with_fault(trial.faults, WRONG_VALUE, seen["channel"], seen["time"], **fields), s


def _wrong_sample(trial: Trial) -> Iterator[Incident]:
    """A mix-up, or a wrong dilution, spoils several values of the latest sample."""
    past, faults = trial.past, trial.faults
    own = np.arange(past.last["first"], past.last["stop"])
    fits, is_lab = trial.fits[own], past.steps.observations["channel"][own] >= past.system.n_online
    own = own[is_lab & (fits["shortfall"] > 0) & (np.abs(fits["surprise"]) > _SURPRISING_SD)]
    for k in own.tolist() if len(own) > 1 else ():
        seen, prior = past.steps.observations[k], _WRONG_SAMPLE if k == own[0] else _WRONG_TOO
        fields = {"reference": seen["value"], "log_prior": math.log(prior)}
        fields["is_minor"] = _is_minor(trial, k, past.reviewed - 1)
        faults = with_fault(faults, WRONG_VALUE, seen["channel"], seen["time"], **fields)
    if len(own) > 1:
        yield faults, past.reviewed - 1


def _chance_of_being_wrong(trial: Trial, k: int) -> float:
    """A slip by a power of ten is often made twice, and the second is then no coincidence."""
    seen, fits = trial.past.steps.observations, trial.fits
    pair = [*np.flatnonzero(seen["channel"][:k] == seen["channel"][k])[-1:], k]
    with np.errstate(all="ignore"):
        decades = np.log10(seen["value"][pair] / fits["predicted"][pair])
        power = np.round(decades[-1])
        is_slip = len(pair) == 2 and 1 <= abs(power) < 7 and (np.abs(decades - power) < 0.08).all()
    if is_slip and fits["shortfall"][pair[0]] == 0:
        # It is foretold as closely as a right value, which the likelihood of a wrong one is not.
        return float(_REPEATED_SLIP * 2 * abs(seen["value"][k]) / max(seen["sd"][k], 1e-30))
    return _WRONG
