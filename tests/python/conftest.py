import numpy as np
import pytest

from tests.support.batches import batch
from tests.support.models import MONOD


@pytest.fixture
def model(tmp_path):
    (tmp_path / "monod.toml").write_text(MONOD)
    return tmp_path / "monod.toml"


@pytest.fixture
def tables():
    """Online and lab tables of one run. Each lab result is reported 70 minutes late."""
    online, lab = batch(np.random.default_rng(0))
    return online, lab.assign(reported_h=lab.time_h + 7 / 6)
