import numpy as np
import pytest

from brothsense.engine.ramps import present_ramp

HOURS = np.arange(361) / 60
NOISE = np.random.default_rng(0).normal(0, 0.02, len(HOURS))


@pytest.mark.parametrize("noise", [0, NOISE], ids=["exact", "noisy"])
@pytest.mark.parametrize(
    ("rates", "level", "slope"),
    [
        pytest.param(np.ones(361), 1, 0, id="steady"),
        pytest.param(1 + 0.1 * HOURS, 1.6, 0.1, id="rising"),
        pytest.param(np.round(2 - 0.1 * HOURS, 2), 1.4, -0.1, id="falling"),
        pytest.param(np.where(HOURS < 3, 1, 2), 2, 0, id="stepped"),
        pytest.param(np.where(HOURS < 5.95, 1, 0), 0, 0, id="stopped"),
        pytest.param(np.where(HOURS < 2, 0, 1 + 0.1 * HOURS), 1.6, 0.1, id="started"),
        pytest.param(np.minimum(1 + 0.1 * HOURS, 1.3), 1.3, 0, id="levelled"),
        pytest.param(np.where(np.arange(361) % 20 < 5, 4, 0), 1, 0, id="pulsed"),
        pytest.param(np.where((np.arange(361) % 20 < 5) & (HOURS < 4), 4, 0), 0, 0, id="paused"),
        pytest.param(np.where(HOURS < 5, np.nan, 1), 1, 0, id="found"),
    ],
)
def test_the_present_ramp(rates, level, slope, noise):
    ramp = present_ramp(HOURS, rates + noise)
    assert ramp.level == pytest.approx(level, abs=0.03)
    assert ramp.slope == pytest.approx(slope, rel=0.05)


def test_an_unknown_feed_stays_unknown():
    assert np.isnan(present_ramp(HOURS, np.where(HOURS < 6, 1, np.nan)).level)
