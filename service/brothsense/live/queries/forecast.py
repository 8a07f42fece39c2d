"""A forecast as people ask for it: with inputs to hold and thresholds to watch, as text."""

from collections.abc import Sequence
from typing import NamedTuple

from brothsense import units
from brothsense.engine.events import Event
from brothsense.engine.forecast import Forecast
from brothsense.engine.questions import TimeToLimit, held_input, time_to_limit
from brothsense.engine.ramps import Ramp
from brothsense.live.what_if import look_ahead
from brothsense.store.database import Database
from brothsense.store.runs import Run


class RunForecast(NamedTuple):
    instants: list[int]
    curves: Forecast
    inputs: dict[str, Ramp]
    held: set[str]  # the inputs that were given a value
    thresholds: list[TimeToLimit]
    planned: list[Event]


def run_forecast(
    database: Database,
    run: Run,
    hours: float,
    feed: Sequence[str],
    until: Sequence[str],
    plan: Sequence[str] = (),
) -> RunForecast:
    """`feed` holds inputs, as in "F=3 mL/h". `until` asks for crossings, as in "PEN>10".

    `plan` begins phases and sets values, as in "induced in 2 h".
    """
    model = run.settings.model
    held = dict(held_input(model, text) for text in feed)
    projection = look_ahead(database, run, hours, held, plan)
    ahead, start = projection.forecast, run.end_of(projection.cycle)
    return RunForecast(
        [start + round(h * units.MS_PER_HOUR) for h in ahead.ahead_h.tolist()],
        ahead,
        projection.inputs,
        set(held),
        [time_to_limit(model, ahead, text) for text in until],
        projection.planned,
    )
