"""What the jobs that learn from past runs share: reading the runs, and changing the model."""

from collections.abc import Iterator, Mapping
from typing import Any

from brothsense.arguments import PathLike, optional_path
from brothsense.documents import merge
from brothsense.errors import InputError
from brothsense.models.model import Model
from brothsense.models.text.editing import edited
from brothsense.offline.jobs.job import Job, Monitor
from brothsense.offline.jobs.runs import Runs, named_runs
from brothsense.offline.past import Changes, Run
from brothsense.offline.replay import ModelLike, choose_source, load_past_run, make_tuning


class Workbench(Job):
    def __init__(
        self,
        source: tuple[ModelLike | None, PathLike | None, str | None],
        runs: Runs,
        assignments: Mapping[str, Any] | None = None,
        monitor: Monitor | None = None,
        **outputs: PathLike | None,
    ) -> None:
        """`source` is the model, or else the configuration and the reactor."""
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
        for run in given:
            past = load_past_run(setup, service, run.files, self._tuning)
            self.note(past.notes)
            tunings, signals = (setup.config, run.files.tuning, self._tuning), past.settings.signals
            self.runs.append(Run(run.name, past.recording, self.model, tunings, signals))
        self.introduction = f"Runs: {', '.join(run.name for run in self.runs)}."

    def note_runs_without_lab(self, consequence: str) -> None:
        bare = (run.name for run in self.runs if not run.recording.reports)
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
        layers = {"the configuration": self.runs[0].tunings[0]}
        layers |= {f"the run.toml of {run.name}": run.tunings[1] for run in self.runs}
        for where, tuning in layers.items():
            own = tuning.as_tables()
            for name in self.model.spec.parameter_sets.get(tuning.parameter_set or "", ()):
                own = merge(own, {"parameters": {name: {"value": None}}})
            for section, entries in changes.items():
                for name, keys in entries.items():
                    for key in keys.keys() & own.get(section, {}).get(name, {}).keys():
                        yield f"{where} sets {section}.{name}.{key}, which overrules the new model"
