"""The test for frozen sensors, on real signals."""

import numpy as np
import pandas as pd
import pytest

from brothsense.signals.validity.frozen import watched
from tests.support.runs import series

pytestmark = pytest.mark.validation


@pytest.fixture(scope="module")
def measurements(reference_runs):
    """All columns of the real runs but the pumps' rates."""
    yeast = reference_runs("yeast", ["F4", "F6", "F7"])
    folders = [*yeast, *sorted((yeast[0].parents[1] / "ecoli").glob("*/*/"))]
    tables = [pd.read_csv(folder / "online.csv", index_col="time_h") for folder in folders]
    columns = [own[name].dropna() for own in tables for name in own if not name.startswith("F_")]
    return [column for column in columns if len(column)]


def frozen_at(column):
    found = watched(series(column.index, column.to_numpy()).window, -1, 2**60, None)
    return found.series.times[~np.isnan(found.frozen_since)] / 3_600_000


def test_no_real_signal_is_taken_for_frozen(measurements):
    assert len(measurements) > 250
    assert [own.name for own in measurements if len(frozen_at(own))] == []


def test_most_real_gas_rates_are_noticed_within_an_hour_of_freezing(measurements):
    delays = []
    for column in (own for own in measurements if own.name in ("CER", "OUR")):
        middle = column.index[len(column) // 2]
        found = frozen_at(column.where(column.index <= middle).ffill())
        delays.append(found.min(initial=np.inf) - middle)
    share = np.mean(np.array(delays) <= 1)
    print(f"{len(measurements)} signals; of {len(delays)} gas rates, {share:.0%} within an hour")
    assert share > 0.85
