"""The observer-based estimator of reaction rates, with an asymptotic observer for the states.

It needs no kinetics. The balances are integrated with the estimated rates, and the readings tell
how much further each reaction has really gone. All states are corrected along the yield matrix K,
which leaves x2 - K2 K1^-1 x1 to transport alone: that is Bastin and Dochain's asymptotic observer.
The method has no intervals.
"""

import numpy as np

from brothsense.arrays import Floats, Record
from brothsense.errors import InputError
from brothsense.estimators.contract import (
    ACCEPTED,
    CHANGE,
    DISPUTED,
    UNMATCHED,
    Estimates,
    State,
    Steps,
    blank_estimates,
    breakdown,
)
from brothsense.estimators.jumps import apply_jump
from brothsense.estimators.observer.rate_tuning import ObeOptions, RateTuning
from brothsense.estimators.outliers import innovation_sd, judge, no_streaks, reading_variance
from brothsense.models.kernels.integrator import integrate
from brothsense.models.model import Model
from brothsense.models.reactions import ReactionScheme

_PATIENCE_H = 2.0  # for the other channels, before a reading is said to be of no use


class ObserverBasedEstimator:
    def __init__(self, model: Model, options: ObeOptions) -> None:
        self._model, self._options, spec = model, options, model.spec
        if not spec.reactions:
            raise InputError(
                f"obe needs the model's [reactions] with their yields, and {model.name!r} has none",
                "estimator",
            )
        if model.adapted:
            raise InputError("obe estimates the reactions' rates, and no parameters", "adapt")
        self._scheme = ReactionScheme(model)
        self._tuning = RateTuning(self._scheme.rates, options)
        self._system, self._yields = self._scheme.system, self._scheme.yields
        self._reads = _states_read(model)
        online = sorted({j for k, j in self._reads.items() if k < len(spec.online)})
        if (rank := _rank(self._yields[online])) < len(spec.reactions):
            raise InputError(
                f"obe needs online channels that each read one state, and that tell the "
                f"{len(spec.reactions)} reactions apart; those of {model.name!r} tell {rank}",
                "estimator",
            )
        # Cutting a noisy concentration off at zero would break the balance for good.
        reacting = np.flatnonzero(self._yields.any(axis=1))
        self._system.components["lower"][reacting] = -np.inf
        self._system.components["upper"][reacting] = np.inf
        self._bounds = np.array([(s.min, s.max) for s in spec.states.values()]).T

    def start(self) -> State:
        n, names = self._system.n_states, self._scheme.rates
        point, inputs = np.split(self._system.components["initial"][: -len(names)].copy(), [n])
        nominal = np.nan_to_num(self._scheme.kinetics.at(point, inputs, 0))
        given = self._options.initial_rates
        return {
            "point": point,
            "inputs": inputs,  # as last known
            "rates": np.array([given.get(n, r) for n, r in zip(names, nominal, strict=True)]),
            "typical": np.abs(nominal),
            "error": np.zeros(len(names)),
            "exposure": np.zeros(len(names)),  # G, integrated since the last correction
            "corrected_at": np.zeros(1),
            "pending": np.full((2, n), np.nan),  # by state: an unused residual, and its sd
            "streaks": no_streaks(self._system),
        }

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        state = {name: array.copy() for name, array in state.items()}
        estimates = blank_estimates(self._model, steps)
        rows, point = iter(estimates.table), state["point"]
        for s, step in enumerate(steps.table):
            np.copyto(state["inputs"], steps.inputs[s], where=~np.isnan(steps.inputs[s]))
            self._predict(state, step["start"], step["end"])
            if not np.isfinite(point).all():
                raise breakdown(self._model, step["end"])
            for k in range(step["first"], step["stop"]):
                if steps.observations[k]["channel"] in self._reads:
                    judged = estimates.judgements[["predicted", "surprise", "verdict", "sd"]]
                    judged[k] = self._observe(state, steps.observations[k])
            self._correct(state, step["end"])
            if step["jumps"]:
                apply_jump(
                    self._system, step, steps.amounts[s], steps.scaling, point.reshape(-1, 1)
                )
                state["pending"][:] = np.nan
            if step["reports"]:
                within = np.clip(point, *self._bounds)
                next(rows)[:, 0] = self._scheme.quantities.at(within, _drive(state), step["end"])
        return state, estimates

    def _predict(self, state: State, start: float, end: float) -> None:
        point, drive = state["point"], _drive(state)
        before = self._scheme.regressors.at(point, drive, start)
        integrate(self._system, point.reshape(-1, 1), drive, start, end)
        after = self._scheme.regressors.at(point, drive, end)
        state["exposure"] += (before + after) / 2 * (end - start)

    def _observe(self, state: State, observation: Record) -> tuple[float, float, int, float]:
        channel, value = observation["channel"], observation["value"]
        j, is_online = self._reads[channel], channel < self._system.n_online
        predicted = float(state["point"][j])
        # For want of a covariance: the state is as doubtful as at the start, and since the last
        # correction the rates may have been off by their whole size.
        spread = list(self._model.spec.states.values())[j].sd.at(predicted) ** 2
        if is_online:
            rates = np.maximum(np.abs(state["rates"]), state["typical"])
            extents = np.abs(state["error"]) + rates * np.abs(state["exposure"])
            spread += float(np.abs(self._yields[j]) @ extents) ** 2
        surprise, variance, verdict = judge(
            self._system,
            observation,
            predicted,
            spread,
            self._options.outlier_limit,
            state["streaks"],
        )
        scatter = innovation_sd(observation, predicted, spread)
        if verdict == DISPUTED:
            verdict, state["streaks"][channel, 0] = CHANGE, 0.0
        if verdict not in (ACCEPTED, CHANGE):
            return predicted, surprise, verdict, scatter
        if not is_online:
            share = 1.0 if verdict == CHANGE else spread / (spread + variance)
            state["point"][j] += share * (value - predicted) if surprise else 0.0
        else:
            waited = observation["time"] - state["corrected_at"][0]
            if waited > _PATIENCE_H and not np.isnan(state["pending"][0, j]):
                verdict = UNMATCHED
            sd = reading_variance(observation, predicted, spread) ** 0.5
            state["pending"][:, j] = value - predicted, sd
        return predicted, surprise, verdict, scatter

    def _correct(self, state: State, time: float) -> None:
        """Once enough states have been read to tell the reactions apart."""
        read = np.flatnonzero(~np.isnan(state["pending"][0]))
        yields = self._yields[read]
        if _rank(yields) < len(state["rates"]):
            return
        residuals, sds = state["pending"][:, read]
        weights = np.maximum(sds.min() / sds, 1e-6)
        extents = np.linalg.lstsq(yields * weights[:, None], residuals * weights)[0]
        if time == 0:  # nothing has reacted yet, so these readings are the start values
            state["point"][read] += residuals
        else:
            hours, error = time - state["corrected_at"][0], np.zeros(len(extents))
            if hours > 0 and (state["exposure"] > 0).all():
                excess = (state["error"] - extents) / state["exposure"]
                error, left = self._tuning.relax(
                    state["error"], excess, state["exposure"] / hours, yields, hours
                )
                state["rates"] += left - excess
            state["point"] += self._yields @ (extents - error)
            state["error"] = error
        state["corrected_at"][0], state["exposure"][:], state["pending"][:] = time, 0.0, np.nan


def _drive(state: State) -> Floats:
    return np.concatenate([state["inputs"], state["rates"]])


def _rank(matrix: Floats) -> int:
    return int(np.linalg.matrix_rank(matrix)) if matrix.size else 0


def _states_read(model: Model) -> dict[int, int]:
    """The state that each channel reads, for the channels that read just one as it is."""
    spec, states = model.spec, list(model.spec.states)
    plain = [None if c.regression or c.cumulative else c.expr for c in spec.online.values()]
    formulas = [*plain, *(channel.expr for channel in spec.lab.values())]
    return {
        channel: states.index(formula.text.strip())
        for channel, formula in enumerate(formulas)
        if formula and formula.text.strip() in states
    }
