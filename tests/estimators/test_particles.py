import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from brothsense.engine.archive import MemoryArchive
from brothsense.engine.engine import Engine
from brothsense.engine.journal import MemoryJournal
from brothsense.estimators.particle.quantiles import median_and_interval
from tests.support.models import KAGER, MONOD, WALK
from tests.support.runs import estimate, series, settings_for


@given(st.integers(0, 10**6), st.integers(1, 3000), st.sampled_from([1, 5, 25]), st.booleans())
def test_quantiles_equal_those_from_sorting(seed, count, power, ties):
    random = np.random.default_rng(seed)
    values, weights = random.normal(size=count) ** power, random.exponential(size=count)
    values = np.maximum(values, 0) if ties else values
    expected = np.quantile(values, [0.5, 0.025, 0.975], weights=weights, method="inverted_cdf")
    assert median_and_interval(values, weights / weights.sum()).tolist() == expected.tolist()


def test_resampling_waits_for_the_effective_size_to_fall():
    journal = MemoryJournal({"probe": series(np.arange(60) / 12, 10.0)})
    engine = Engine(settings_for(WALK, estimator="pf", diagnosis=False), journal, MemoryArchive())
    sizes = []
    for cycle in range(60):
        engine.advance(cycle)
        sizes.append(1 / np.sum(np.exp(2 * engine.position.state["log_weights"])))
    assert min(sizes) >= 1250
    assert 1 <= np.sum(np.diff(sizes) > 100) <= 15


def test_the_seed_alone_decides_the_random_numbers():
    first, again, other = (estimate(WALK, until=1, estimator="pf", seed=s)["x"] for s in (1, 1, 2))
    assert (first == again).all()
    assert (first != other).all()


def test_in_kagers_scheme_parameters_move_only_with_lab_results():
    feed = {"F_feed": ([0], 0.0)}
    truth = estimate(MONOD, feed, until=4, estimator="open-loop", parameters={"mu_max": 0.4})
    rate = truth["mu"] * truth["X"] * truth["V"] * (1 / 15 - 1 / 24.6)
    online, lab = feed | {"CER": (truth["time_h"], rate)}, [(3, {"S": truth.at(3, "S")})]
    played = estimate(
        MONOD, online, lab, estimator="pf", options={"pf": KAGER}, channels={"CER": 0.01}
    )
    assert played["time_h"][1:][np.diff(played["mu_max"]) != 0].tolist() == [3]
    played = estimate(MONOD, feed, lab, estimator="pf", options={"pf": KAGER})
    assert played["mu_max"][-1] == pytest.approx(0.4, abs=0.04)
