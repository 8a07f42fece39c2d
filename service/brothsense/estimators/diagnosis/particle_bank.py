"""`pf` with rival explanations.

A cloud of particles for each explanation would cost too much. So a bank of unscented filters weighs
them, and the particles stand in for the leading one while that has no fault at work.
"""

import numpy as np

from brothsense.arrays import Floats
from brothsense.estimators.contract import Estimates, State, Steps
from brothsense.estimators.diagnosis.kalman_bank import KalmanBank, Lead
from brothsense.estimators.kalman.spread import suited_to
from brothsense.estimators.kalman.ukf import UkfOptions
from brothsense.estimators.particle.pf import ParticleFilter, PfOptions
from brothsense.models.model import Model

_CLOUD, _STANDING = "cloud_", "standing"
_CLEAR_LEAD = 0.9


class ParticleBank:
    def __init__(self, model: Model, options: PfOptions, seed: int) -> None:
        self._particles = ParticleFilter(model, options, seed, relaxes=True)
        scaling = suited_to(model, UkfOptions()).scaling
        self._bank = KalmanBank(model, scaling, options.outlier_limit)

    def start(self) -> State:
        return _joined(self._bank.start(), self._particles.start(), -np.inf, 1.0)

    def advance(self, state: State, steps: Steps) -> tuple[State, Estimates]:
        cloud = {k.removeprefix(_CLOUD): v for k, v in state.items() if k.startswith(_CLOUD)}
        followed, chance = state[_STANDING].tolist()  # NaN while the particles follow none
        leads: list[Lead] = []
        state, estimates = self._bank.advance(state, steps, leads)
        rows, first = np.append(0, np.cumsum(steps.table["reports"])), 0
        for lead in [*leads, None]:
            stop = lead.step + 1 if lead else len(steps.table)
            is_followed = not np.isnan(followed)
            stays = is_followed and (lead is None or lead.continues(followed))
            if is_followed and stop > first:
                cloud, own = self._particles.advance(cloud, steps.part(first, stop))
                chances = np.full(len(own.table), chance)
                if lead and steps.table["reports"][lead.step]:
                    chances[-1] = lead.chance * stays
                _stand_in(estimates.table[rows[first] : rows[stop]], own.table, chances)
            if lead:
                first, chance, followed = stop, lead.chance, followed if stays else np.nan
                if not stays and lead.is_sound and lead.chance >= _CLEAR_LEAD:
                    cycle = int(steps.table["cycle"][lead.step])
                    cloud = self._particles.drawn_from(lead.mean, lead.covariance, cycle)
                    followed = lead.latest_onset
        return _joined(state, cloud, followed, chance), estimates


def _joined(bank: State, cloud: State, followed: float, chance: float) -> State:
    own = {_CLOUD + name: array for name, array in cloud.items()}
    return bank | own | {_STANDING: np.array([followed, chance])}


def _stand_in(mixture: Floats, own: Floats, chances: Floats) -> None:
    """Where their explanation clearly leads, the particles give the estimate.

    Their interval then also covers the mixture's. That has the rivals in it, and a cloud's own is
    too narrow where the data say nothing, as each resampling loses some of its spread.
    """
    rows = chances >= _CLEAR_LEAD
    mixture[rows, :, 0] = own[rows, :, 0]
    mixture[rows, :, 1] = np.minimum(own[rows, :, 1], mixture[rows, :, 1])
    mixture[rows, :, 2] = np.maximum(own[rows, :, 2], mixture[rows, :, 2])
