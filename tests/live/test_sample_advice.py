from types import SimpleNamespace

import numpy as np
import pytest

from brothsense.estimators.diagnosis.wording import _sample_advice
from brothsense.estimators.findings import Finding
from brothsense.live.status.sample_advice import analyte_to_sample
from brothsense.models.text.loading import load_model
from tests.support.models import MONOD


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("advice") / "monod.toml"
    path.write_text(MONOD)
    return load_model(str(path))


def estimate(model, **half_widths):
    """X is 10 g/L, which its assay reads to 0.4 g/L. That of S reads to 0.1 g/L."""
    half = np.array([[half_widths.get(q.name, np.nan) for q in model.quantities]])
    return SimpleNamespace(value=10 + 0 * half, lo=10 - half, hi=10 + half)


@pytest.mark.parametrize(
    ("kind", "subject", "half_widths", "advised"),
    [
        ("sensor", "CER", {"X": 3, "S": 1}, "S"),
        ("sensor", "CER", {"X": 5, "S": 1}, "X"),
        ("lab", "X", {"X": 1, "S": 5}, "X"),
        ("unexplained", "X", {"X": 1, "S": 5}, "X"),
        ("unexplained", "", {}, None),  # as from an estimator without intervals
    ],
)
def test_the_analyte_in_doubt_or_else_the_least_known(model, kind, subject, half_widths, advised):
    finding = Finding(kind, subject, 1.0, 0.9, "Something is wrong.")
    assert analyte_to_sample(model, finding, estimate(model, **half_widths)) == advised


def test_the_analyte_that_tells_rivals_apart_comes_before_all_others(model):
    finding = Finding("lab", "X", 1.0, 0.6, f"One or the other. {_sample_advice(model, 1)}")
    assert analyte_to_sample(model, finding, estimate(model, X=9, S=0.1)) == "S"
