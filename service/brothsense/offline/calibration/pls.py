"""Partial least squares for one analyte, its cross-validation, and its limits on T² and Q."""

import warnings

import numpy as np
from scipy import stats
from sklearn.cross_decomposition import PLSRegression

from brothsense.arrays import Bools, Floats, Ints
from brothsense.signals.calibration import Projection

_CONFIDENCE = 0.99  # of the limits on T² and Q
# The fewest components are taken whose error an F test at this level cannot tell from the least.
_F_LEVEL = 0.75


def fit(prepared: Floats, values: Floats, components: int) -> Projection:
    """With fewer components, if the spectra or the values leave nothing for more to explain."""
    mean, intercept = prepared.mean(axis=0), float(values.mean())
    size, spread = float(np.abs(prepared - mean).max()), float(values.std())
    sizes = np.linalg.svd(prepared - mean, compute_uv=False)
    components = min(components, int((sizes > 1e-9 * np.linalg.norm(prepared)).sum()))
    if not components or not spread:
        nothing = np.empty((len(mean), 0))
        return Projection(mean, nothing, nothing, np.empty(0), np.empty(0), intercept)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "y residual is constant")
        # Scaled as a whole, since scikit-learn's tolerances are absolute.
        pls = PLSRegression(components, scale=False).fit(prepared / size, values / spread)
    variances = pls.x_scores_.var(axis=0, ddof=1)
    return Projection(
        mean,
        pls.x_rotations_ / size,
        pls.x_loadings_ * size,
        variances,
        pls.y_loadings_[0] * spread,
        intercept,
    ).first(int((variances > 0).sum()))


def cross_validate(
    prepared: Floats, values: Floats, sample: Ints, folds: Ints, most: int
) -> tuple[Floats, Floats]:
    found, q = np.empty((2, len(prepared), most))
    for fold in np.unique(folds):
        out: Bools = folds[sample] == fold
        fitted = fit(prepared[~out], values[sample[~out]], most)
        for count in range(most):
            found[out, count], _, q[out, count] = fitted.first(count + 1).apply(prepared[out])
    nearest = np.searchsorted(sample, np.arange(len(values)))
    return found[nearest] - values[:, None], q


def enough_components(errors: Floats) -> int:
    press = (errors**2).sum(axis=0)
    tolerated = press.min() * stats.f.ppf(_F_LEVEL, len(errors), len(errors))
    return int(np.argmax(press <= tolerated)) + 1


def t2_limit(samples: int, components: int) -> float:
    """For a new spectrum, from the F distribution."""
    n, k = samples, components
    return float(k * (n**2 - 1) / (n * (n - k)) * stats.f.ppf(_CONFIDENCE, k, n - k))


def q_limit(q: Floats) -> float:
    """Box's scaled chi-squared, matched to spectra that were left out.

    Those trained on are explained too well, and a limit from them would refuse good spectra.
    """
    mean, variance = float(q.mean()), float(q.var(ddof=1))
    if variance == 0:
        return mean
    return float(variance / (2 * mean) * stats.chi2.ppf(_CONFIDENCE, 2 * mean**2 / variance))
