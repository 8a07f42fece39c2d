"""Every shape of model in `support.switched`, against SciPy."""

import pytest

from tests.support.switched import GATES, SCHEDULES, assert_follows_scipy

pytestmark = pytest.mark.validation

CYCLES = ["30 s", "1 min", "5 min", "20 min", "1 h"]


@pytest.mark.parametrize("gate", GATES)
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_every_shape_follows_scipy(schedule, gate):
    first = 100 * (len(GATES) * list(SCHEDULES).index(schedule) + list(GATES).index(gate))
    errors = [assert_follows_scipy(schedule, gate, first + k, CYCLES) for k in range(10)]
    print(f"{schedule}, {gate}: the largest error is {max(errors):.1e}")
