"""F_obs of Bogaerts and Vande Wouwer: how hard the hidden states are to tell from the others."""

from collections.abc import Iterable, Sequence

import numpy as np

from brothsense.arrays import Floats
from brothsense.models.jacobians import Jacobians


def observability_measure(
    jacobians: Jacobians,
    course: Iterable[tuple[Floats, Floats, float]],
    measured: Sequence[int],
    hidden: Sequence[int],
) -> float:
    """The sum of sqrt(cond(J'J)) over points with their inputs and times; lower is better.

    J is the derivative of the `measured` states' rates by the `hidden` components. It is infinite
    where those rates cannot tell the hidden components apart at all.
    """
    if len(measured) < len(hidden):
        return np.inf
    block = np.ix_(measured, hidden)
    return float(sum(np.linalg.cond(jacobians.rates(*moment)[1][block]) for moment in course))
