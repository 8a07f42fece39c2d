import numpy as np
import pytest

from brothsense.engine.journal import MemoryJournal
from tests.support.models import WALK
from tests.support.runs import estimate, ms, series, settings_for

MINUTES = np.arange(12 * 60 + 1)
HOURS = MINUTES / 60
NOISE = np.random.default_rng(0).normal(0, 0.2, len(HOURS))
GROWING = 2 * np.exp(0.2 * HOURS)


def ignored_at(values, every=1, **keys):
    """The minutes at which the probe counts as frozen."""
    source = MemoryJournal({"probe": series(HOURS[::every], values[::every])})
    conditioner = settings_for(WALK, online={"probe": keys}).conditioner
    return MINUTES[1:][conditioner.observe(source, "probe", ms(HOURS)).weights == 0].tolist()


def stuck(values):
    return np.where((HOURS >= 6) & (HOURS < 10), values[360], values)


@pytest.mark.parametrize(
    ("values", "every", "first"),
    [
        (GROWING + NOISE, 1, 380),
        (np.round(GROWING + NOISE, 1), 1, 380),
        ((GROWING + NOISE).astype(np.float32), 1, 380),
        (GROWING + NOISE, 10, 420),
        ((GROWING + NOISE)[MINUTES // 15 * 15], 1, 434),
    ],
    ids=["noisy", "rounded", "32 bits", "read rarely", "held between analyses"],
)
def test_a_noisy_sensor_that_stands_still_is_ignored_until_it_moves(values, every, first):
    assert ignored_at(stuck(values), every) == [*range(first, 600, every)]


@pytest.mark.parametrize(
    "values",
    [
        np.full(len(HOURS), 7.0),
        stuck(GROWING),
        stuck(np.round(GROWING, 2)),
        stuck(np.round(GROWING + NOISE / 10, 0)),
        stuck(np.round(10 + 3 * np.sin(HOURS), 2)),
        stuck(np.cumsum(np.abs(NOISE))),
        np.maximum(12 - 2 * HOURS + NOISE, 0.05) * (HOURS < 6) + 0.05 * (HOURS >= 6),
        (GROWING + NOISE)[MINUTES // 45 * 45],
    ],
    ids=["constant", "exact", "rounded", "coarse", "smooth", "counter", "used up", "held"],
)
def test_a_signal_that_may_well_stay_the_same_is_used(values):
    assert ignored_at(values) == []


def test_the_model_can_give_the_time_or_switch_it_off():
    assert ignored_at(stuck(GROWING), frozen_after="1 h") == [*range(420, 600)]
    assert ignored_at(stuck(GROWING + NOISE), frozen_after="0 s") == []


def test_a_frozen_probe_is_named_and_no_longer_narrows_the_interval():
    played = estimate(WALK, {"probe": (HOURS, stuck(10 + NOISE))})
    (finding,) = played.archive.history("revised").findings[9 * 12]
    assert (finding.subject, finding.message[:15]) == ("probe", "probe is frozen")
    sd = played.sd("x")
    assert sd[9 * 12] ** 2 == pytest.approx(sd[76] ** 2 + 0.1**2 * (9 - 76 / 12), rel=0.01)
