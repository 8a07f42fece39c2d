"""Balances of a culture whose yield is known exactly."""

import numpy as np
import pytest

from brothsense.engine.events import Event
from brothsense.engine.recording import play
from brothsense.models.feeds import feed_strengths
from brothsense.models.text.loading import load_model
from brothsense.offline.balances import RunBalances
from tests.support.models import MONOD
from tests.support.runs import ms, recording_of, settings_for


def balances(feed, events=()):
    settings = settings_for(MONOD, estimator="open-loop")
    recording = recording_of(settings, {"F_feed": feed}, events=events, until=12)
    rows = play(settings, recording).history("revised")
    period = RunBalances(settings, recording.whole_journal(), rows).over(0, 144)
    return {own.substance.quantity.name: own for own in period.balances}


def test_the_yield_is_the_models_through_a_feed_a_bolus_and_a_harvest():
    events = [
        Event(0, int(ms(5.02)), "bolus", 0.05, {"S": 4}),
        Event(1, int(ms(7.01)), "harvest", 0.2, {}),
    ]
    hours = np.arange(0, 12.1, 0.25)
    found = balances((hours, np.where(hours < 6, 0, 0.01)), events)
    assert (found["S"].substance.unit, found["S"].at_start) == ("g", pytest.approx(5))
    assert found["S"].added == pytest.approx(4 + 6 * 0.01 * 200, rel=1e-3)
    assert (found["X"].added, found["X"].removed > 0.5) == (0, True)
    assert -found["X"].formed / found["S"].formed == pytest.approx(0.5, rel=0.01)


def test_a_feed_that_is_unknown_gives_no_balance_of_what_it_carries():
    found = balances(([0, 2], [0.01, np.nan]))
    assert np.isnan(found["S"].formed)
    assert not found["S"].is_clear


@pytest.mark.parametrize(
    ("model", "strengths"),
    [("yeast", {"Glc_feed": "Glc"}), ("penicillin", {"Glc_feed": "Glc", "POX_feed": "POX"})],
)
def test_feed_strengths_are_found_in_the_equations(model, strengths):
    assert feed_strengths(load_model(model)) == strengths
