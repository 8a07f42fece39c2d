import numpy as np
import pytest

from brothsense.live.acquisition.buffer import Reading, ReadingBuffer


def test_a_full_buffer_drops_the_oldest_of_the_busiest_signal_and_marks_the_gap():
    buffer = ReadingBuffer(capacity=100)
    buffer.keep(Reading("feed", 0, 1.0))
    for time in range(1000):
        buffer.keep(Reading("CER", time, float(time)))
        assert buffer.waiting <= 100
    with buffer.taking() as series:
        assert series["feed"].values.tolist() == [1.0]
        times, values = series["CER"]
    assert times[0] == 0
    assert np.isnan(values[0])
    assert values[1:].tolist() == list(range(buffer.dropped, 1000))


def test_readings_wait_on_if_they_cannot_be_journalled():
    buffer = ReadingBuffer()
    buffer.keep(Reading("CER", 1, 1.0))
    buffer.keep(Reading("CER", 2, 2.0))

    def fail():
        with buffer.taking():
            buffer.keep(Reading("CER", 2, 3.0))
            raise OSError("full")

    with pytest.raises(OSError, match="full"):
        fail()
    with buffer.taking() as series:
        assert series["CER"].values.tolist() == [1.0, 3.0]
    assert buffer.waiting == 0
