"""Spectra of a known mixture, and calibrations of them."""

import numpy as np
import pandas as pd

from brothsense.offline.calibration.choices import Choices
from brothsense.offline.calibration.samples import Reference, Source
from brothsense.offline.calibration.training import train
from tests.support.models import WALK

AXIS = np.arange(1000.0, 1120.0, 2.0)


def band(centre, width):
    return np.exp(-(((AXIS - centre) / width) ** 2) / 2)


FOREIGN = band(1100, 4)


def spectra_of(amounts, seed=0, noise=1e-4):
    """Beside the analyte stands another solute, whose band overlaps."""
    rng, amounts = np.random.default_rng(seed), np.atleast_1d(amounts)
    other = rng.uniform(0, 10, len(amounts))
    mixed = 0.2 + 0.01 * (np.outer(amounts, band(1040, 10)) + np.outer(other, band(1055, 12)))
    return mixed + rng.normal(0, noise, mixed.shape)


def source(values, spectra, name="standards"):
    references = [Reference(str(i), v, np.array([i])) for i, v in enumerate(values)]
    return Source(name, spectra, None, references)


def calibration(shift=0.0, unit="g/L", factor=1.0):
    """Of 0 to 20 g/L. It reads `shift` too high."""
    amounts = np.linspace(0, 20, 15)
    values = factor * (amounts + shift + np.random.default_rng(1).normal(0, 0.1, 15))
    choices = Choices(ranges=[(1010, 1118)], snv=False, derivative=0, components=2)
    return train("x", unit, AXIS, [source(values, spectra_of(amounts))], choices).calibration


def table(spectra, **columns):
    return pd.DataFrame(columns | {f"{at:g}": spectra[:, i] for i, at in enumerate(AXIS)})


def walk_reactor(folder, stored=None, signal=(), **keys):
    """The model's probe has no bias of its own."""
    (folder / "walk.toml").write_text(WALK)
    (folder / "x.json").write_text((stored or calibration()).model_dump_json())
    signals = {"probe": {"calibration": "x.json", **dict(signal)}}
    return {"model": "walk.toml", "clock": "source", "signals": signals, **keys}
