"""A stored run as a folder that `replay` reproduces."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Collection
from pathlib import Path
from typing import get_args

import numpy as np

from brothsense.engine.archive import Rows, View
from brothsense.engine.findings import finding_records
from brothsense.engine.recording import Recording, Report
from brothsense.engine.samples import with_sample_volumes
from brothsense.engine.settings import RunSettings, Tuning
from brothsense.engine.smoothing import HistoryView, smoothed
from brothsense.errors import ConflictError, EstimationError, InputError
from brothsense.files.runs.estimates import estimate_columns, to_csv
from brothsense.files.runs.findings import findings_csv
from brothsense.files.runs.folder import MODEL_FILE, run_folder
from brothsense.files.runs.writing import write_run_folder
from brothsense.live.cycles import frozen_settings
from brothsense.offline.replay import choose_source, load_past_run
from brothsense.signals.series import EMPTY
from brothsense.store import journal, upgrading
from brothsense.store.archive import StoredArchive
from brothsense.store.database import Database
from brothsense.store.entries import EntryLog, Item
from brothsense.store.readings import ReadingLog
from brothsense.store.runs import Run, RunTable

_EVER = 2**60


def export_run(
    database: Database,
    reactor: str,
    name: str | None,
    out: Path,
    views: Collection[str] = get_args(HistoryView),
) -> tuple[Run, list[str]]:
    """The run under way or else the last, unless named. Returns it, and what to warn of."""
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError("exists already; name a new or empty folder", str(out))
    check_format(database)
    try:
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=f".{out.name}.") as scratch:
            (draft := Path(scratch, "run")).mkdir()
            with database.frozen() as frozen:
                run = RunTable(frozen, reactor).require(name)
                recording, revised = _write(frozen, run, draft, views)
            notes = [*about_estimates(database, run), *_misread(draft, run.settings, recording)]
            if "smoothed" in views:
                notes += _write_smoothed(run.settings, recording, revised, draft)
            out.mkdir(exist_ok=True)
            for path in draft.iterdir():
                shutil.move(path, out)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(out)) from None
    return run, notes


def _write(
    database: Database, run: Run, folder: Path, views: Collection[str]
) -> tuple[Recording, Rows]:
    """Returns what was recorded, and the revised estimates."""
    settings, archive = run.settings, StoredArchive(database, run)
    last = archive.last_cycle()
    stored = {view: archive.history(view, 0, last) for view in get_args(View)}
    for view in stored.keys() & set(views):
        _write_text(folder / f"{view}.csv", to_csv(estimate_columns(settings, stored[view])))
    records = finding_records(settings, stored["published"])
    _write_text(folder / "findings.csv", findings_csv(records))
    recording = recording_of(database, run, last)
    results = EntryLog(database, "lab").items(run).values()
    sample_ids = {item.id: item.content.get("sample_id") for item in results}
    sample_ids |= {event.id: event.sample_id for event in recording.events}
    write_run_folder(
        folder, settings, frozen_settings.choices(run), recording, run.started_at, sample_ids
    )
    return recording, stored["revised"]


def recording_of(database: Database, run: Run, last_cycle: int) -> Recording:
    """All that is in force in the run's journal."""
    results, events = (
        [item for item in EntryLog(database, kind).items(run).values() if not item.withdrawn]
        for kind in ("lab", "event")
    )
    log, conditioner = ReadingLog(database, run), run.settings.conditioner
    end = _end(run, last_cycle, log)
    used = conditioner.excludable  # a retuning may have dropped a signal
    return Recording(
        {name: log.readings(name, -_EVER, end, 0) for name in conditioner.signals},
        [Report(journal.lab_result(item), _reported(item, run, log)) for item in results],
        [journal.event(item) for item in events],
        end,
        [e for e in journal.exclusions_in_force(database, run) if e.signal in used],
        [journal.lab_sample(item) for item in results],
        journal.notes_in_force(database, run),
    )


def check_format(database: Database) -> None:
    if database.format != upgrading.versions()[-1]:
        raise ConflictError("the database is of an older format; `brothsense serve` upgrades it")


def _write_smoothed(
    settings: RunSettings, recording: Recording, revised: Rows, folder: Path
) -> list[str]:
    """A run that cannot be smoothed is exported all the same."""
    try:
        rows = smoothed(settings, recording.whole_journal(), revised)
    except (InputError, EstimationError) as error:
        return [f"there is no smoothed.csv: {getattr(error, 'cause', error)}"]
    _write_text(folder / "smoothed.csv", to_csv(estimate_columns(settings, rows)))
    return []


def _write_text(file: Path, text: str) -> None:
    file.write_text(text, encoding="utf-8", newline="")


def _end(run: Run, last_cycle: int, log: ReadingLog) -> int:
    """Of the last cycle. A run that has failed has fewer estimates than its journal calls for."""
    if run.ended_at is not None:
        last_cycle = max(last_cycle, run.settings.cycle_of(run.ended_at - run.started_at))
    elif run.failure:
        last_cycle = run.settings.cycle_of(log.latest_time() or 0)
    return max(last_cycle, 0) * run.settings.cycle_ms


def _reported(item: Item, run: Run, log: ReadingLog) -> int:
    """When it got the values that it has now, by the run's clock."""
    known_at = item.versions[-1].known_at
    in_run = (
        log.latest_time(known_at)
        if frozen_settings.follows_source(run)
        else known_at - run.started_at
    )
    return max(in_run or 0, int(item.content["time"]))


def about_estimates(database: Database, run: Run) -> list[str]:
    if run.failure:
        return [f"the run's estimates stop at a failure: {run.failure}"]
    computed = StoredArchive(database, run).last_cycle() * run.settings.cycle_ms
    if not journal.is_reflected(database, run, computed):
        return ["the revised estimates may not reflect the latest entries yet; a replay will"]
    return []


def _misread(folder: Path, settings: RunSettings, recording: Recording) -> list[str]:
    """Tables are read by their headings, and a model may use a name that means something else."""
    try:
        source = choose_source(folder / MODEL_FILE, None, None)
        past = load_past_run(*source, run_folder(folder), Tuning())
    except InputError as error:
        return [f"replay cannot read the folder as it is: {str(error).replace(str(folder), '.')}"]
    written, read = _contents(settings, recording), _contents(past.settings, past.recording)
    return [f"replay reads the {k} differently" for k, own in written.items() if own != read[k]]


def _contents(settings: RunSettings, recording: Recording) -> dict[str, object]:
    """All that the revised estimates depend on, in a form that can be compared."""
    end = recording.end or 0
    series = {n: recording.series.get(n, EMPTY) for n in settings.conditioner.signals}
    results = [report.result for report in recording.reports if report.result.time <= end]
    events = with_sample_volumes(recording.events, recording.samples, settings.sample_volume)
    return {
        "tuning": (settings.estimator, settings.options, settings.cycle_ms, settings.seed),
        "diagnosis": settings.diagnosis,
        "model's values": settings.overrides.as_tables(),
        "readings": {
            name: (own.times.tobytes(), np.nan_to_num(own.values, nan=np.inf).tobytes())
            for name, own in series.items()
        },
        "lab results": Counter((r.time, *pair) for r in results for pair in r.values.items()),
        "events": Counter(e.content for e in events if e.time <= end),
        "exclusions": Counter((e.signal, e.start, e.end) for e in recording.exclusions),
    }
