"""What the jobs that learn from past runs share: reading the runs, and changing the model."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from brothsense.arguments import PathLike, optional_path
from brothsense.documents import merge
from brothsense.engine.settings import Tuning
from brothsense.errors import InputError
from brothsense.models.model import Model
from brothsense.models.text.editing import edited
from brothsense.offline.groups import group_of
from brothsense.offline.jobs.job import Job, Monitor
from brothsense.offline.jobs.runs import NamedRun, Runs, named_runs
from brothsense.offline.notes import RunNote, run_list, summarise
from brothsense.offline.past import Changes, Run
from brothsense.offline.replay import ModelLike, choose_source, load_past_run, make_tuning


class Workbench(Job):
    def __init__(
        self,
        source: tuple[ModelLike | None, PathLike | None, str | None],
        runs: Runs,
        assignments: Mapping[str, Any] | None = None,
        monitor: Monitor | None = None,
        *,
        group: str | None = None,
        lab_delay: str | None = None,
        **outputs: PathLike | None,
    ) -> None:
        """`source` is the model, the configuration and the reactor. `group` is a pattern."""
        super().__init__(monitor)
        self._tuning = make_tuning(assignments, None)
        setup, service = choose_source(*source)
        self.model, given = setup.model, named_runs(runs)
        if not given:
            raise InputError("needs at least one run", "runs")
        self.reads([self.model.source, optional_path(source[1], "config")])
        self.reads(file for run in given for file in run.read)
        self.check_outputs(**outputs)
        self.runs: list[Run] = []
        notes: list[RunNote] = []
        try:
            for run in given:
                own_group = group_of(run.name, run.files.tuning.group, group)
                past = load_past_run(setup, service, run.files, self._tuning, lab_delay)
                notes += [RunNote(run.name, text, _general(text, run)) for text in past.notes]
                tunings = setup.config, run.files.tuning, self._tuning
                signals = past.settings.signals
                self.runs.append(
                    Run(run.name, past.recording, self.model, tunings, signals, own_group)
                )
        finally:  # they may explain a refusal
            self.note(summarise(notes, len(given)))
        self.introduction = f"Runs: {', '.join(run.name for run in self.runs)}."

    def note_by_run(self, notes: Iterable[tuple[str, str]]) -> None:
        """Each is a run's name and a note on it. What holds for several runs is told once."""
        own = (RunNote(run, f"{run}: {text}", text) for run, text in notes)
        self.note(summarise(own, len(self.runs)))

    def note_runs_without_lab(self, consequence: str) -> None:
        bare = [run.name for run in self.runs if not run.recording.reports]
        if len(bare) > 1:
            self.note([f"{run_list(bare)} have no lab values, so each {consequence}"])
        else:
            self.note(f"{name} has no lab values, so it {consequence}" for name in bare)

    def changed_model(self, changes: Changes) -> Model:
        """With what `--set` changed too, since the results hold only together with that."""
        tables = merge(self._tuning.as_tables(), changes)
        if chosen := self._tuning.parameter_set:
            values = self.model.spec.parameter_sets[chosen]
            tables = merge({"parameters": {n: {"value": v} for n, v in values.items()}}, tables)
        if (adapt := self._tuning.adapt) is not None:
            switched = self.model.adapted.keys() ^ set(adapt)
            tables = merge(tables, {"parameters": {n: {"adapt": n in adapt} for n in switched}})
        self.note(self._overruled(changes))
        return edited(self.model, tables)

    def _overruled(self, changes: Changes) -> Iterator[str]:
        for key in self._set_by(self.runs[0].tunings[0], changes):
            yield f"the configuration sets {key}, which overrules the new model"
        runs: dict[str, list[str]] = {}
        for run in self.runs:
            for key in self._set_by(run.tunings[1], changes):
                runs.setdefault(key, []).append(run.name)
        for key, own in runs.items():
            yield f"the run.toml of {run_list(own)} sets {key}, which overrules the new model"

    def _set_by(self, tuning: Tuning, changes: Changes) -> Iterator[str]:
        own = tuning.as_tables()
        for name in self.model.spec.parameter_sets.get(tuning.parameter_set or "", ()):
            own = merge(own, {"parameters": {name: {"value": None}}})
        for section, entries in changes.items():
            for name, keys in entries.items():
                for key in keys.keys() & own.get(section, {}).get(name, {}).keys():
                    yield f"{section}.{name}.{key}"


def _general(note: str, run: NamedRun) -> str:
    """With a file's bare name in place of its path."""
    for file in run.files.tables:
        if note.startswith(f"{file}: "):
            return file.name + note.removeprefix(str(file))
    return note
