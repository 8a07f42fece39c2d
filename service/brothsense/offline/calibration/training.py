"""Training a calibration, with its preprocessing and size chosen by cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from brothsense.arrays import Floats, Ints
from brothsense.errors import InputError
from brothsense.models.text.regression import Range
from brothsense.offline.calibration import pls
from brothsense.offline.calibration.choices import Choices
from brothsense.offline.calibration.samples import Source
from brothsense.offline.past import Progress, unwatched
from brothsense.signals.calibration import Calibration, Component
from brothsense.signals.spectra import Preprocessing

FEWEST_SAMPLES = 6
_USUAL_COMPONENTS = 12
_MOST_FOLDS = 20
_RUNS_FOR_FOLDS = 3
_DIGITS = 9  # that are stored


@dataclass(frozen=True, eq=False)
class Trial:
    """One preprocessing, cross-validated. Columns are for one component, two, and so on."""

    preprocessing: Preprocessing
    errors: Floats  # a row for each sample, from its nearest spectrum
    q: Floats  # a row for each spectrum
    components: int

    @property
    def curve(self) -> Floats:
        return np.asarray(np.sqrt((self.errors**2).mean(axis=0)))

    @property
    def rmsecv(self) -> float:
        return float(self.curve[self.components - 1])


@dataclass(frozen=True)
class Trained:
    calibration: Calibration
    chosen: Trial
    trials: list[Trial]
    by_run: bool  # whether whole runs were left out, or else single samples


def train(
    analyte: str,
    unit: str,
    axis: Floats,
    sources: Sequence[Source],
    choices: Choices,
    progress: Progress = unwatched,
) -> Trained:
    """The spectra of one sample are replicates, and are always left out together."""
    sources = [source for source in sources if source.references]
    pairs = [(source, reference) for source in sources for reference in source.references]
    if len(pairs) < FEWEST_SAMPLES:
        raise InputError(
            f"only {len(pairs)} values of {analyte} have a spectrum to train on; "
            f"a calibration needs {FEWEST_SAMPLES}, and is better with 30"
        )
    values = np.array([reference.value for _, reference in pairs])
    if np.ptp(values) == 0:
        raise InputError(f"every value of {analyte} is {values[0]:g}, so nothing can be learned")
    spectra = np.vstack([source.spectra[reference.rows] for source, reference in pairs])
    sample = np.repeat(np.arange(len(pairs)), [len(reference.rows) for _, reference in pairs])
    folds = np.array([sources.index(source) for source, _ in pairs])
    by_run = len(sources) >= _RUNS_FOR_FOLDS and _fewest_left(folds) >= FEWEST_SAMPLES
    if not by_run:
        folds = np.arange(len(pairs)) % _MOST_FOLDS
    most = _fewest_left(folds) - 2
    if (choices.components or 0) > most:
        raise InputError(f"these samples allow at most {most}", "--components")
    most = min(most, max(_USUAL_COMPONENTS, choices.components or 0))
    candidates = choices.candidates(axis)
    points = candidates[0].points(axis)
    if not np.ptp(spectra[:, points], axis=0).any():
        raise InputError("all the spectra are the same, so nothing can be learned")
    trials = []
    for done, preprocessing in enumerate(candidates, 1):
        prepared = preprocessing.apply(points, spectra)
        errors, q = pls.cross_validate(prepared, values, sample, folds, most)
        trials.append(
            Trial(preprocessing, errors, q, choices.components or pls.enough_components(errors))
        )
        progress(done / len(candidates))
    chosen = min(trials, key=lambda trial: trial.rmsecv)
    prepared = chosen.preprocessing.apply(points, spectra)
    fitted = pls.fit(prepared, values[sample], chosen.components)
    if not len(fitted.slopes):
        raise InputError(f"nothing in the spectra changes with {analyte}")
    # Even spectra without noise are rounded, so Q has a floor.
    floor = float(1e-10 * (prepared**2).sum(axis=1).mean())
    calibration = Calibration(
        kind="pls",
        version=1,
        analyte=analyte,
        unit=unit,
        samples=len(values),
        trained=Range(low=values.min(), high=values.max()),
        rmsecv=chosen.rmsecv,
        t2_limit=pls.t2_limit(len(values), len(fitted.slopes)),
        q_limit=max(pls.q_limit(chosen.q[:, chosen.components - 1]), floor),
        preprocessing=chosen.preprocessing,
        intercept=fitted.intercept,
        axis=axis.tolist(),
        mean=_rounded(fitted.mean),
        components=[
            Component(rotation=_rounded(r), loading=_rounded(p), variance=variance, slope=slope)
            for r, p, variance, slope in zip(
                fitted.rotations.T, fitted.loadings.T, fitted.variances, fitted.slopes, strict=True
            )
        ],
    )
    return Trained(calibration, chosen, trials, by_run)


def _fewest_left(folds: Ints) -> int:
    return len(folds) - int(np.bincount(folds).max())


def _rounded(numbers: Floats) -> list[float]:
    return [float(f"{number:.{_DIGITS}g}") for number in numbers]
