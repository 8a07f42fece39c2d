"""An answer may not depend on threads, or on how steps are cut into batches, even in a cycle."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from brothsense.engine.events import Event
from brothsense.engine.journal import MemoryJournal
from brothsense.engine.planner import Planner
from brothsense.estimators.registry import METHODS, build_estimator
from tests.support.models import MONOD_REACTING
from tests.support.runs import ms, recording_of, settings_for

HOURS = np.arange(25) / 12


@pytest.mark.parametrize("name", METHODS)
def test_step_by_step_equals_all_at_once_and_goes_on_without_observations(name):
    options = {"mhe": {"window": "30 min"}, "pf": {"particles": 100}}
    settings = settings_for(MONOD_REACTING, estimator=name, options=options)
    online = {"CER": (HOURS, 0.004 * np.exp(0.4 * HOURS)), "F_feed": ([0, 1, 1.3], [0, np.nan, 0])}
    run = recording_of(settings, online, [(0.71, {"S": 9.5}), (1.5, {"S": "<12"})])
    events = [Event(1, int(ms(1)), "sample", 0.1, {}), Event(2, int(ms(1)), "bolus", 0.1, {"S": 1})]
    journal = MemoryJournal(
        run.series, {r.result.id: r.result for r in run.reports}, {e.id: e for e in events}
    )
    steps = Planner(settings, journal).plan(0, 48)
    estimator = build_estimator(name, settings.model, settings.options, 0)
    state, tables = estimator.start(), []
    for s in range(len(steps.table)):
        state, estimates = estimator.advance(state, steps.part(s, s + 1))
        tables.append(estimates.table)
    assert all(array.dtype == float for array in state.values())
    whole = estimator.advance(estimator.start(), steps)[1].table
    np.testing.assert_array_equal(np.concatenate(tables), whole)
    with ThreadPoolExecutor(3) as threads:
        for _, estimates in threads.map(estimator.advance, [estimator.start()] * 3, [steps] * 3):
            np.testing.assert_array_equal(estimates.table, whole)
    assert whole[-1, 1, 0] > 1.5 * whole[24, 1, 0]  # growth goes on after the last reading
