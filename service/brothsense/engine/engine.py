"""Stepping forward, and rolling back."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from brothsense.engine.archive import Archive, Assessment, Batch, Checkpoint, Rows
from brothsense.engine.doubts import with_lapses
from brothsense.engine.journal import Journal
from brothsense.engine.planner import Planner
from brothsense.engine.settings import RunSettings
from brothsense.estimators.contract import Estimates, Steps, no_findings
from brothsense.estimators.registry import build_estimator

_CHECKPOINT_EVERY_MS = 30 * 60_000
# Bounds the readings in memory and the work between two chances to report progress.
_CHECKPOINTS_PER_BATCH = 8
_MOST_CYCLES_BETWEEN_CHECKPOINTS = 240
_JUDGED = ("surprise", "verdict", "measured", "predicted", "sd")  # in the order of `Rows`


def checkpoint_spacing(settings: RunSettings) -> int:
    """In cycles."""
    return min(max(_CHECKPOINT_EVERY_MS // settings.cycle_ms, 1), _MOST_CYCLES_BETWEEN_CHECKPOINTS)


class Engine:
    """A run's estimates as a pure function of its settings and its journal.

    After adding to the journal, call `rewind` with the time the entry is about, then `advance`.
    A new engine resumes from the archive's last checkpoint.
    """

    def __init__(self, settings: RunSettings, journal: Journal, archive: Archive) -> None:
        self.settings = settings
        self._archive = archive
        self._planner = Planner(settings, journal)
        self._estimator = build_estimator(
            settings.estimator, settings.model, settings.options, settings.seed, settings.diagnosis
        )
        self._spacing = checkpoint_spacing(settings)
        # Readings often arrive just after their cycle; these spare them a trip to the archive.
        self._recent: deque[Checkpoint] = deque(maxlen=3)

    @property
    def position(self) -> Checkpoint:
        """The last cycle computed and the state after it; cycle -1 before the first."""
        if not self._recent:
            self._recent.append(
                self._archive.last_checkpoint() or Checkpoint(-1, self._estimator.start())
            )
        return self._recent[-1]

    def rewind(self, time: int) -> None:
        """Forget all that depends on what happened at `time`."""
        cycle = self.settings.cycle_of(time)
        if self._recent and self._recent[-1].cycle < cycle:
            return
        self._archive.forget_checkpoints(cycle)
        while self._recent and self._recent[-1].cycle >= cycle:
            self._recent.pop()
        if self._recent and self._recent[-1].cycle < (cycle - 1) // self._spacing * self._spacing:
            self._recent.clear()  # the archive has a later one

    def advance(self, cycle: int, progress: Callable[[int], None] | None = None) -> None:
        """Compute and store every cycle up to `cycle`."""
        for batch, reached in self._batches(cycle):
            self._archive.store(batch)
            self._recent.append(reached)
            if progress:
                progress(reached.cycle)

    def preview(self, cycle: int) -> list[Assessment]:
        """How lab values in cycles that are not yet due would be judged. Nothing is stored."""
        return [assessment for batch, _ in self._batches(cycle) for assessment in batch.assessments]

    def peek(self, cycle: int) -> Checkpoint:
        """Where `advance` would get to. Nothing is stored."""
        return [self.position, *(reached for _, reached in self._batches(cycle))][-1]

    def _batches(self, until: int) -> Iterator[tuple[Batch, Checkpoint]]:
        done, state = self.position
        spacing = self._spacing
        while done < until:
            last = min((done // spacing + _CHECKPOINTS_PER_BATCH) * spacing, until)
            steps = self._planner.plan(done + 1, last)
            parts, checkpoints = [], []
            while done < last:
                stop = min((done // spacing + 1) * spacing, last)
                part = steps.part(*np.searchsorted(steps.table["cycle"], [done + 1, stop + 1]))
                state, estimates = self._estimator.advance(state, part)
                parts.append(estimates)
                done = stop
                if done % spacing == 0:
                    checkpoints.append(Checkpoint(done, state))
            yield Batch(*self._results(steps, parts), checkpoints), Checkpoint(done, state)

    def _results(self, steps: Steps, parts: list[Estimates]) -> tuple[Rows, list[Assessment]]:
        model, table = self.settings.model, steps.table
        estimates = np.concatenate([part.table for part in parts])
        judgements = np.concatenate([part.judgements for part in parts])
        findings = np.concatenate(
            [no_findings(len(p.table)) if p.findings is None else p.findings for p in parts]
        )
        cycles = table["cycle"][table["reports"]]
        findings = with_lapses(model, findings, self._planner.lapses(cycles))
        observed_in = np.repeat(table["cycle"], table["stop"] - table["first"])
        channels = steps.observations["channel"]
        online = channels < len(model.spec.online)
        cells = (observed_in[online] - cycles[0], channels[online])
        judged = np.full((len(_JUDGED), len(cycles), len(model.spec.online)), np.nan)
        for by_channel, field in zip(judged, _JUDGED, strict=True):
            by_channel[cells] = judgements[field][online]
        bounds = np.array([(quantity.min, quantity.max) for quantity in model.quantities]).T
        value, lo, hi = np.clip(np.moveaxis(estimates, 2, 0), *bounds)
        names = [*model.spec.online, *model.spec.lab]
        assessments = [
            Assessment(
                int(steps.observations["result_id"][k]),
                names[channels[k]],
                int(observed_in[k]),
                *judgements[["predicted", "surprise", "verdict", "sd"]][k].item(),
            )
            for k in np.flatnonzero(~online)
        ]
        inputs = steps.inputs[table["reports"]]
        return Rows._make([cycles, value, lo, hi, inputs, *judged, findings]), assessments
