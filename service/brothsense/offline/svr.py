"""Fitting a plane and a support vector regression on what it leaves over."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from brothsense.arrays import Floats
from brothsense.models.text.regression import Feature, Range, Regression

# Features and target are scaled to ranges of one.
_GAMMAS = (0.3, 1.0, 3.0, 10.0)
_PENALTIES = (0.001, 0.01, 0.1, 1.0, 10.0)
_TUBE = 0.5  # of the smallest standard deviation
_LEAST_SD = 1e-4


class Examples(NamedTuple):
    features: Floats  # a row an example
    targets: Floats
    sds: Floats  # of the targets

    @staticmethod
    def pool(parts: Iterable["Examples"]) -> "Examples":
        return Examples(*map(np.concatenate, zip(*parts, strict=True)))


class Choice(NamedTuple):
    penalty: float
    gamma: float


def fit_svr(examples: Examples, choice: Choice, names: Sequence[str]) -> Regression:
    """Examples count by their precision, so small values are fitted as well as large ones."""
    from sklearn.linear_model import LinearRegression
    from sklearn.svm import SVR

    target, ranges = _range(examples.targets), [_range(column) for column in examples.features.T]
    scaled = (examples.features - [r.centre for r in ranges]) / [r.width for r in ranges]
    sds = np.maximum(examples.sds / target.width, _LEAST_SD)
    plane = LinearRegression().fit(scaled, examples.targets, sample_weight=sds**-2)
    rest = (examples.targets - plane.predict(scaled)) / target.width
    svr = SVR(C=choice.penalty, gamma=choice.gamma, epsilon=_TUBE * sds.min(), tol=0.1 * sds.min())
    svr.fit(scaled, rest, sample_weight=np.median(sds) / sds)
    return Regression(
        kind="svr",
        features=[
            Feature(expr=name, low=r.low, high=r.high, slope=slope)
            for name, r, slope in zip(names, ranges, plane.coef_.tolist(), strict=True)
        ],
        target=target,
        intercept=float(plane.intercept_ + target.width * svr.intercept_[0]),
        gamma=choice.gamma,
        vectors=svr.support_vectors_.tolist(),
        weights=(target.width * svr.dual_coef_[0]).tolist(),
    )


def predict(regression: Regression, features: Floats) -> Floats:
    centre, width, slope = np.array([(f.centre, f.width, f.slope) for f in regression.features]).T
    scaled = (features - centre) / width
    vectors = np.reshape(regression.vectors, (-1, len(centre)))
    kernels = np.exp(-regression.gamma * cdist(scaled, vectors, "sqeuclidean"))
    return np.asarray(regression.intercept + scaled @ slope + kernels @ regression.weights)


def cross_validate(runs: Sequence[Examples]) -> tuple[Choice, list[Floats]]:
    """A choice that foretells each run well from the others, and its errors on each.

    Samples of one run share its errors, so leaving out single samples would flatter the fit. The
    smoothest choice within a standard error of the best wins, as a filter reads every wiggle in
    the regression as a change of rate.
    """
    names = ["0"] * runs[0].features.shape[1]
    rests = [Examples.pool([*runs[:i], *runs[i + 1 :]]) for i in range(len(runs))]
    pooled = Examples.pool(runs)
    sds = np.maximum(pooled.sds, _LEAST_SD * np.ptp(pooled.targets))
    errors = {
        choice: [
            predict(fit_svr(rest, choice, names), run.features) - run.targets
            for run, rest in zip(runs, rests, strict=True)
        ]
        for choice in map(Choice._make, product(_PENALTIES, _GAMMAS))
    }
    losses = {choice: np.abs(np.concatenate(own) / sds) for choice, own in errors.items()}
    least = min(losses.values(), key=np.mean)
    good_enough = least.mean() + least.std() / np.sqrt(len(least))
    best = next(choice for choice, loss in losses.items() if loss.mean() <= good_enough)
    return best, errors[best]


def _range(values: Floats) -> Range:
    """With one run left out, a column may have become constant."""
    low, high = float(values.min()), float(values.max())
    return Range(low=low, high=high if high > low else low + 1 + abs(low))
