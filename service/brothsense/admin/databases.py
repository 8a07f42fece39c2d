"""Backup, restore and export, which go straight to the database that a configuration names."""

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
from brothsense.files.output import check_output
from brothsense.live.exporting import export_run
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
        # One that is no longer configured can still be named.
        if reactor is None or reactor not in reactors_with_runs(database):
            reactor = loaded.only_reactor(reactor).name
        exported, notes = export_run(database, reactor, run, out, wanted)
    return f"run {exported.name!r} of {reactor}", notes


def _in_words(rows: Mapping[str, int]) -> str:
    return (
        f"{rows['runs']} run{'s' * (rows['runs'] != 1)} and {sum(rows.values()):,} records in all"
    )
