import numpy as np
import pytest
from numba.core.errors import TypingError

from brothsense.jit import GIVEN_ROW, ROW, WHOLE, kernel, part


@part(GIVEN_ROW, WHOLE, ROW)
def _add_up(values, room, result):
    sums = np.zeros(room)
    for value in values:
        sums[0] += value
    result[0] = sums[0]
    return True


@kernel
def add_up(values, room):
    result = np.empty(1)
    _add_up(values, room, result)
    return result[0]


def test_a_part_takes_writable_and_read_only_arrays():
    assert add_up(np.arange(4.0), 1) == add_up(np.frombuffer(np.arange(4.0).tobytes()), 1) == 6


def test_a_strided_array_is_refused_rather_than_misread():
    with pytest.raises(TypingError):
        add_up(np.arange(4.0)[::2], 1)


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_failure_inside_a_part_reaches_the_caller():
    with pytest.raises(MemoryError, match="_add_up failed"):
        add_up(np.arange(4.0), 2**58)
