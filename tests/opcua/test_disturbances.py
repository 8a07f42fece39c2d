"""Whatever the server does, the estimates are those of a calm run, or the status says why not."""

import numpy as np
import pytest

from tests.support.disturbances import (
    BRIEF,
    LASTING,
    LENGTHY,
    METERS,
    assert_right_or_doubted,
    disturbed,
)


def test_a_short_run_with_a_mix_of_faults(tmp_path):
    assert_right_or_doubted(disturbed(tmp_path, 0, 60, BRIEF))


@pytest.mark.validation
@pytest.mark.parametrize("seed", range(1, 13))
def test_long_runs_with_every_fault(tmp_path, seed):
    lasting = np.random.default_rng(seed).choice(LASTING, seed // 2 % 3, replace=False)
    kinds = BRIEF + LENGTHY + ("clock-reset",) * (seed == 7)
    options = {"history": seed % 4 != 0, "feed": list(METERS)[seed % 3]}
    assert_right_or_doubted(disturbed(tmp_path, seed, 240, kinds, lasting, **options))
