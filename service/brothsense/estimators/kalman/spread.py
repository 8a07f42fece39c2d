"""How far the unscented filters spread their sigma points for a model."""

from brothsense.estimators.kalman.ukf import UkfOptions
from brothsense.models.kernels.switching.switches import TIMED, switches_of
from brothsense.models.model import Model


def suited_to(model: Model, options: UkfOptions) -> UkfOptions:
    """With `alpha` at least 1 if a state works a switch.

    Nearer points take the corner there for a strong curvature, and the mean then stalls short of
    the threshold: a substrate never runs out.
    """
    is_smooth = all(kind == TIMED for kind in switches_of(model).kinds)
    return options if is_smooth else options.replace(alpha=max(options.alpha, 1.0))
