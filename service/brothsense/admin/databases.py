"""Backup, restore, export and report, which go straight to a configuration's database."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import get_args

from sqlalchemy.exc import DBAPIError

from brothsense.arguments import Names, check_choice, names
from brothsense.config.loading import Config, load_config
from brothsense.config.secrets import redacting_errors
from brothsense.engine.smoothing import HistoryView
from brothsense.errors import BrothsenseError, InputError
from brothsense.files.output import check_output, write_output
from brothsense.live.exporting import check_format, export_run
from brothsense.store import copying
from brothsense.store.database import Database, open_existing
from brothsense.store.runs import reactors_with_runs


@contextmanager
def explaining_failures() -> Iterator[None]:
    with redacting_errors():
        try:
            yield
        except DBAPIError as error:
            raise BrothsenseError(f"the database failed: {error.orig}") from None


@contextmanager
def _existing_database(config: Config) -> Iterator[Database]:
    with explaining_failures(), closing(open_existing(config.database_url, config.folder)) as found:
        yield found


def back_up(config: Path, out: Path, replace: bool) -> str:
    """Returns what was copied, in words."""
    with _existing_database(load_config(config)) as database:
        check_output(out, [config, *database.own_files])
        if out.exists() and not (replace and out.is_file()):
            raise InputError("exists already; choose another name, or add --replace", str(out))
        return _in_words(copying.back_up(database, out))


def restore(config: Path, backup: Path) -> str:
    """Returns what was copied, in words."""
    loaded = load_config(config)
    with (
        explaining_failures(),
        closing(copying.open_backup(backup)) as source,
        closing(Database(loaded.database_url, loaded.folder, as_found=True)) as target,
    ):
        return _in_words(copying.copy(source, target))


def export(
    config: Path, reactor: str | None, run: str | None, out: Path, views: Names = None
) -> tuple[str, list[str]]:
    """Returns which run was written, in words, and notes. By default with all views."""
    wanted = names(views, "--view") or get_args(HistoryView)
    for view in wanted:
        check_choice(view, HistoryView, "view")
    loaded = load_config(config)
    with _existing_database(loaded) as database:
        reactor = _reactor(loaded, database, reactor)
        exported, notes = export_run(database, reactor, run, out, wanted)
    return f"run {exported.name!r} of {reactor}", notes


def report(config: Path, reactor: str | None, run: str | None, out: Path) -> str:
    """Returns which run's report was written, in words."""
    from brothsense.live.batch_report.report import batch_report  # slow to import

    loaded = load_config(config)
    with _existing_database(loaded) as database:
        check_output(out, [config, *database.own_files])
        check_format(database)
        reactor = _reactor(loaded, database, reactor)
        reported, html = batch_report(database, reactor, run, loaded.service.zone)
    write_output(out, html)
    return f"run {reported.name!r} of {reactor}"


def _reactor(config: Config, database: Database, name: str | None) -> str:
    """One that is no longer configured can still be named."""
    if name is not None and name in reactors_with_runs(database):
        return name
    return config.only_reactor(name).name


def _in_words(rows: Mapping[str, int]) -> str:
    return (
        f"{rows['runs']} run{'s' * (rows['runs'] != 1)} and {sum(rows.values()):,} records in all"
    )
