"""Random numbers for kernels, keyed by seed and step.

The generator is Doty-Humphrey's SFC64, as in NumPy. NumPy's own cannot be seeded without the GIL,
and takes three times as long for a normal number.
"""

import math

import numpy as np
from numpy.typing import NDArray

from brothsense.arrays import Floats
from brothsense.jit import inner, routine
from brothsense.models.kernels.packs import WIDTH, read, root, write
from brothsense.models.kernels.vectors import logarithm, padded, sine_and_cosine

Stream = NDArray[np.uint64]  # three words and a counter

_WARM_UP = 24  # numbers thrown away, after which streams of like keys have nothing in common


def key_of(seed: int) -> Stream:
    return np.random.SeedSequence(seed).generate_state(4, np.uint64).astype(np.uint64)


@routine
def stream_of(key: Stream, cycle: int, place: int) -> Stream:
    stream = key.copy()
    stream[0] ^= np.uint64(cycle)
    stream[1] ^= np.uint64(place)
    fill_uniform(stream, np.empty(_WARM_UP))
    return stream


@inner
def fill_uniform(stream: Stream, values: Floats) -> None:
    """From 0 up to, but not including, 1."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    for i in range(len(values)):
        word = a + b + counter
        counter += np.uint64(1)
        a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
        c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + word
        values[i] = np.int64(word >> np.uint64(11)) * 2.0**-53
    stream[0], stream[1], stream[2], stream[3] = a, b, c, counter


@routine
def normals(stream: Stream, count: int) -> Floats:
    """By Box and Muller's method, which has no branches and so works on packs."""
    half = padded((count + 1) // 2)
    values = np.empty(2 * half)
    fill_uniform(stream, values)
    for i in range(0, half, WIDTH):  # two short loops overlap their rounds better than a long one
        write(values, i, root(-2.0 * logarithm(1.0 - read(values, i))))
    for i in range(0, half, WIDTH):
        sine, cosine = sine_and_cosine(2 * math.pi * (read(values, half + i) - 0.5))
        write(values, half + i, read(values, i) * sine)
        write(values, i, read(values, i) * cosine)
    return values[:count]
