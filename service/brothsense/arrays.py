"""Names for the array types used throughout."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Objects = NDArray[np.object_]
# A structured array, and one of its items. Kernels read fields as attributes, and compile much
# faster from one such array than from one array a field.
Records = Any
Record = Any
