import numpy as np
import pytest

from brothsense import load_model
from tests.support.runs import estimate


def test_penicillin_matches_the_reference_solution():
    hours = np.arange(0, 96.01, 0.1)
    middle = hours + 0.05  # a reading is held until the next
    feeds = {"F_glc": (hours, 0.009 + 4e-4 * middle), "F_pox": (hours, 0.002 + 2e-5 * middle)}
    gases = (
        '[expressions]\nc = { expr = "%s", publish = true }\no = { expr = "%s", publish = true }'
    )
    model = load_model("penicillin")
    text = model.text.replace(
        "[expressions]", gases % tuple(model.spec.online[n].expr.text for n in ("CER", "OUR"))
    )
    played = estimate(text, feeds, estimator="open-loop", cycle="6 min")
    reference = {
        "V": 15.991, "A0": 1.0818, "A1": 24.708, "Glc": 0.1679, "Gnt": 0.0121,
        "PEN": 11.487, "POX": 2.2734, "c": 0.48341, "o": 0.45494,
    }  # fmt: skip
    assert {name: played.at(96, name) for name in reference} == pytest.approx(
        reference, rel=1e-3, abs=1e-4
    )
