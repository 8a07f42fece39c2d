"""Turns a stretch of the journal into the steps an estimator takes."""

from collections.abc import Iterator, Sequence

import numpy as np

from brothsense.arrays import Floats, Ints, Records
from brothsense.engine.events import Event, in_order, scalings
from brothsense.engine.journal import Journal, Reread
from brothsense.engine.phases import switched_inputs, switches
from brothsense.engine.samples import with_sample_volumes
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import OBSERVATION, STEP, Steps
from brothsense.signals.exclusions import Exclusion
from brothsense.signals.validity.lapses import Lapse
from brothsense.units import MS_PER_HOUR

# A reading this fresh counts as taken at the cycle's end. An older one splits the cycle.
_FRESH_MS = 120_000


class Planner:
    def __init__(self, settings: RunSettings, journal: Journal) -> None:
        self._settings, self._journal, self._model = settings, journal, settings.model

    def plan(self, first_cycle: int, last_cycle: int) -> Steps:
        """Cycles end on a fixed grid, and are split wherever something happened inside them.

        Cycle 0 is the instant of the run's start. Things that happened at the same time are put
        in an order of their content, so that the order of their arrival leaves no trace.
        """
        cycle_ms = self._settings.cycle_ms
        grid = np.arange(first_cycle, last_cycle + 1) * cycle_ms
        after = max((first_cycle - 1) * cycle_ms, -1)
        journal, default = self._journal, self._settings.sample_volume
        events = with_sample_volumes(journal.events(), journal.lab_samples(), default)
        events = in_order(e for e in events if after < e.time <= grid[-1])
        event_times = np.array([event.time for event in events], dtype=np.int64)
        # No online value may mix readings from both sides of a bolus.
        edges = np.unique(np.concatenate([[after], grid, event_times]))
        exclusions = list(self._journal.exclusions())
        observations = np.concatenate(
            [*self._online(edges, exclusions), self._lab(after, int(grid[-1]))]
        )
        observations = observations[
            np.lexsort([observations[key] for key in reversed(OBSERVATION.names or ())])
        ]
        times = observations["time"].astype(np.int64)
        observations["time"] /= MS_PER_HOUR
        conditioner, source = self._settings.conditioner, Reread(self._journal)
        input_edges = conditioner.input_edges(source, after, int(grid[-1]), exclusions)
        splits = np.concatenate([grid, times, *input_edges])
        # Each event ends a step of its own, which may have no length.
        # So does a switch at a cycle's end once more, for the estimate to show what it changed.
        again = np.intersect1d(grid, np.array([e.time for e in events if e.is_switch], np.int64))
        ends = np.sort(np.concatenate([np.setdiff1d(splits, event_times), event_times, again]))
        starts = np.concatenate([[max(after, 0)], ends[:-1]])
        cycles, places = -(-ends // cycle_ms), np.arange(len(ends))
        table = np.zeros(len(ends), STEP)
        table["start"], table["end"] = starts / MS_PER_HOUR, ends / MS_PER_HOUR
        table["cycle"], table["place"] = cycles, places - np.searchsorted(cycles, cycles)
        table["stop"] = np.searchsorted(times, ends, side="right")
        table["first"][1:] = table["stop"][:-1]
        table["reports"] = np.append(np.diff(cycles) > 0, True)
        inputs = conditioner.inputs(source, starts, ends, exclusions)
        ties = np.arange(len(events)) - np.searchsorted(event_times, event_times)
        at = np.searchsorted(ends, event_times) + ties
        if self._model.switched_inputs:
            inputs = np.hstack([inputs, self._switched(after, events, at, places)])
        return Steps(table, observations, inputs, *self._jumps(events, at, table))

    def lapses(self, cycles: Ints) -> Iterator[Lapse]:
        """Of the measurements, at the ends of these cycles."""
        times, exclusions = cycles * self._settings.cycle_ms, list(self._journal.exclusions())
        return self._settings.conditioner.lapses(Reread(self._journal), times, exclusions)

    def _switched(self, after: int, events: list[Event], at: Ints, places: Ints) -> Floats:
        """By step, the inputs that events switch. Each of the `events` ends the step `at` it."""
        ordered = switches(self._journal.events())
        earlier = sum(event.time <= after for event in ordered)
        steps = at[np.array([event.is_switch for event in events], bool)]
        return switched_inputs(self._model, ordered, earlier + np.searchsorted(steps, places))

    def _online(self, edges: Ints, exclusions: Sequence[Exclusion]) -> Iterator[Records]:
        """Observations, as yet with times in milliseconds."""
        source = Reread(self._journal)
        for channel, (name, spec) in enumerate(self._model.spec.online.items()):
            times, values, weights = self._settings.conditioner.observe(
                source, name, edges, exclusions
            )
            table = np.empty(len(times), OBSERVATION)
            table[:] = (0, channel, 0, spec.sd.absolute, spec.sd.relative, 0, spec.dropout, 0, 0)
            table["time"] = np.where(edges[1:] - times <= _FRESH_MS, edges[1:], times)
            table["value"], table["weight"] = values, weights
            yield table[weights >= 0]

    def _lab(self, after: int, end: int) -> Records:
        lab, first = self._model.spec.lab, len(self._model.spec.online)
        channels = {name: first + index for index, name in enumerate(lab)}
        rows = [
            (
                result.time,
                channels[name],
                v.mean,
                v.standard_error(lab[name].sd),
                0,
                1,
                0,
                v.side,
                result.id,
            )
            for result in self._journal.lab_results()
            if after < result.time <= end
            for name, v in result.values.items()
        ]
        return np.array(rows, OBSERVATION)

    def _jumps(self, events: list[Event], at: Ints, table: Records) -> tuple[Floats, Ints]:
        states = self._model.spec.states
        amounts = np.zeros((len(table), len(states)))
        for step, event in zip(at, events, strict=True):
            table["jumps"][step] = event.volume != 0 or bool(event.amounts) or event.is_switch
            table["added" if event.kind == "bolus" else "removed"][step] = event.volume
            amounts[step] = [event.amounts.get(name, 0.0) for name in states]
        return amounts, np.array(
            list(scalings(self._model).values()) if events else [], dtype=np.int64
        )
