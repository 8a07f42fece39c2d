"""What the commands on past runs share: reading the runs, and writing a model and a report."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from brothsense.cli import display
from brothsense.cli.options import assignment
from brothsense.documents import merge
from brothsense.errors import InputError
from brothsense.files.output import check_output, write_output
from brothsense.models.text.editing import edited
from brothsense.models.text.writing import with_regressions
from brothsense.offline.past import Changes, Progress, Run
from brothsense.offline.replay import choose_files, choose_source, load_past_run, make_tuning
from brothsense.offline.reports.document import Document

_WIDE = 200  # a table in a pipe or a file is never squeezed


class Workbench:
    """Bad destinations are refused before any work is done."""

    def __init__(
        self,
        source: tuple[str | None, Path | None, str | None],
        folders: Sequence[Path],
        assignments: Sequence[str] | None,
        report: Path | None,
        out: Path | None = None,
    ) -> None:
        """`source` is the model, or else the configuration and the reactor."""
        self._tuning = make_tuning(dict(map(assignment, assignments or [])), None)
        setup, service = choose_source(*source)
        self.model, self._report = setup.model, report
        unique = list({folder.resolve(): folder for folder in folders}.values())
        files = [choose_files(folder, [], []) for folder in unique]
        self._read = [Path(self.model.source), Path(source[1] or "")]
        self._read += [path for folder in unique for path in folder.glob("[Rr][Uu][Nn].*")]
        self._read += [path for own in files for path in own.tables]
        for path in filter(None, (out, report)):
            check_output(path, self._read)
        if out and report and out.resolve() == report.resolve():
            raise InputError("must be another file than --out", "--report")
        short, self.runs = [folder.resolve().name for folder in unique], []
        for folder, name, own in zip(unique, short, files, strict=True):
            name = name if short.count(name) == 1 else str(folder)
            past = load_past_run(setup, service, own, self._tuning)
            display.notes(past.notes)
            tunings = setup.config, own.tuning, self._tuning
            self.runs.append(Run(name, past.recording, self.model, tunings, past.settings.signals))

    def note_runs_without_lab(self, consequence: str) -> None:
        bare = (run.name for run in self.runs if not run.recording.reports)
        display.notes(f"{name} has no lab values, so it {consequence}" for name in bare)

    def present(
        self, title: str, describe: Callable[[Document], None], draw: Callable[[Document], None]
    ) -> None:
        """What is described goes to the terminal and the report, what is drawn to the report."""
        describe(_Terminal(title))
        if self._report:
            document = Document(title)
            document.paragraph(f"Runs: {', '.join(run.name for run in self.runs)}.")
            describe(document)
            draw(document)
            write_output(self._report, document.html())
            print(f"Wrote {self._report}.")

    def write_model(self, out: Path, changes: Changes) -> None:
        """With what `--set` changed too, since the results hold only together with that."""
        tables = merge(self._tuning.as_tables(), changes)
        if chosen := self._tuning.parameter_set:
            values = self.model.spec.parameter_sets[chosen]
            tables = merge({"parameters": {n: {"value": v} for n, v in values.items()}}, tables)
        if (adapt := self._tuning.adapt) is not None:
            switched = self.model.adapted.keys() ^ set(adapt)
            tables = merge(tables, {"parameters": {n: {"adapt": n in adapt} for n in switched}})
        text, beside = with_regressions(edited(self.model, tables), {}, out.stem)
        for name, content in (beside | {out.name: text}).items():
            write_output(out.with_name(name), content)
        display.notes(self._overruled(changes))
        print(f"Wrote {out}" + (f", and beside it {', '.join(beside)}." if beside else "."))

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


@contextmanager
def progress(description: str) -> Iterator[Progress]:
    with display.progress(description, 1000) as advance_to:
        yield lambda share: advance_to(round(1000 * share))


class _Terminal(Document):
    def heading(self, text: str) -> None:
        print(f"\n{text}")

    def paragraph(self, text: str) -> None:
        print(text)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        table = Table(box=box.SIMPLE_HEAD)
        for heading in headings:
            table.add_column(heading, overflow="fold")
        for row in rows:
            table.add_row(
                *(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
            )
        width = None if Console().is_terminal else _WIDE
        Console(markup=False, emoji=False, highlight=False, width=width).print(table)
