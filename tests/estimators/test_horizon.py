import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

from brothsense import InputError
from tests.support.models import MONOD, WALK
from tests.support.runs import estimate, settings_for

NO_FEED = {"F_feed": ([0], 0.0)}
EXACT = {
    "states": {"X": {"sd": 2, "drift": 0}, "S": {"sd": 5, "drift": 0}},
    "parameters": {"Ks": 20},
    "adapt": [],
    "cycle": "1 h",
}
SAMPLED = np.arange(1, 9.0)
SUBSTRATE = [13.5, 12.7, 11.6, 10.9, 9.7, 8.8, 7.6, 6.7]


def course(start):
    def rates(_, y):
        return 0.3 * y[1] / (20 + y[1]) * y[0] * np.array([1, -2])

    return solve_ivp(rates, (0, 8), start, t_eval=SAMPLED, rtol=1e-10, atol=1e-12).y


@pytest.mark.parametrize("most", [10, 2.5])
def test_fho_finds_the_most_likely_start_within_bounds(most):
    def residuals(start):
        return [*(start - [1, 10]) / [2, 5], *(course(start)[1] - SUBSTRATE) / 0.1]

    best = least_squares(residuals, [1, 10], bounds=([0, 0], [most, 50])).x
    assert (best[0] == pytest.approx(most)) == (most == 2.5)
    lab = [(hour, {"S": value}) for hour, value in zip(SAMPLED, SUBSTRATE, strict=True)]
    options = {"fho": {"start_bounds": {"X": [0, most]}, "outlier_limit": 1e6}}
    played = estimate(MONOD, NO_FEED, lab, estimator="fho", options=options, **EXACT)
    assert [played["X"][-1], played["S"][-1]] == pytest.approx(course(best)[:, -1], rel=1e-3)


def test_the_moving_horizon_keeps_a_bounded_state_over_two_weeks():
    hours = np.arange(14 * 24 + 1.0)
    probe = {"probe": (hours, 10 + 0.1 * np.sin(hours))}
    options = {"mhe": {"window": "6 h", "refit_after": 0.5}}

    def size(until):
        readings = {"probe": tuple(column[: until + 1] for column in probe["probe"])}
        played = estimate(WALK, readings, estimator="mhe", options=options, cycle="1 h")
        return sum(array.size for array in played.archive.last_checkpoint().state.values())

    assert size(14 * 24) == size(24)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [({"XX": [0, 1]}, "did you mean 'X'"), ({"X": [2, 3]}, "holds the initial 1")],
)
def test_bad_start_bounds_are_refused(bounds, message):
    with pytest.raises(InputError, match=message):
        settings_for(MONOD, estimator="fho", options={"fho": {"start_bounds": bounds}})
