"""`brothsense backup` and `brothsense restore`."""

import os
import sqlite3
from contextlib import closing

import pytest

from brothsense.store import upgrading
from brothsense.store.database import Database
from tests.support import history
from tests.support.access import config_file
from tests.support.cli import brothsense_command
from tests.support.instances import assert_estimates_follow_from_the_journal
from tests.support.ordeals import Load
from tests.support.processes import wait_for
from tests.support.service import START, monod_reactor, served


def restored(folder, backup, url):
    folder.mkdir()
    outcome = brothsense_command("restore", config_file(folder, database=url), backup)
    assert outcome.code == 0, outcome.err
    return folder


def test_everything_moves_to_the_other_kind_of_database(tmp_path, database_url, postgres):
    backup, config = tmp_path / "all of it?.db", config_file(tmp_path, database=database_url)
    with served(tmp_path, history.reactors(tmp_path), database=database_url) as api:
        history.live_through(api)
        assert "3 runs" in brothsense_command("backup", config, "--out", backup).out
        before = history.records(api)
    assert os.name == "nt" or backup.stat().st_mode & 0o077 == 0
    other = postgres.new_database() if "sqlite" in database_url else "sqlite:///moved.db"
    folder = restored(tmp_path / "other", backup, other)
    with served(folder, history.reactors(folder), database=other) as api:
        assert history.records(api) == before
        history.post(api, "runs/second/end")
        history.post(api, "runs", {"name": "third"})
        history.post(api, "events", {"kind": "sample"})
    refusal = brothsense_command("restore", config, backup)
    assert (refusal.code, "is not empty" in refusal.err) == (2, True)


def test_a_backup_under_load_is_of_one_moment(tmp_path, database_url):
    backup, config = tmp_path / "backup.db", config_file(tmp_path, database=database_url)
    with served(tmp_path, {"R1": monod_reactor(tmp_path)}, database=database_url) as api:
        history.post(api, "runs", {"name": "run", "started_at": START})
        load = Load(api.base_url.port, "R1")
        with load.applied():
            wait_for(lambda: len(load.results) > 5)
            acknowledged = set(load.results)
            assert brothsense_command("backup", config, "--out", backup).code == 0
    assert load.surprises == []
    with closing(sqlite3.connect(backup)) as connection:
        counts = "journal_length, (SELECT count(*) FROM entries) + (SELECT count(*) FROM readings)"
        numbered, found = connection.execute(f"SELECT {counts} FROM runs").fetchone()
    assert numbered == found
    url = f"sqlite:///{tmp_path / 'restored.db'}"
    folder = restored(tmp_path / "later", backup, url)
    with served(folder, {"R1": monod_reactor(folder)}, database=url) as api:
        assert acknowledged <= {r["sample_id"] for r in api.get("lab-results").json()["items"]}
        assert_estimates_follow_from_the_journal(url, "R1")


def test_a_backup_of_an_older_format_upgrades_nothing(tmp_path):
    first = upgrading.versions()[0]
    database = Database("sqlite:///brothsense.db", tmp_path, as_found=True)
    with closing(database), database.writing() as connection:
        upgrading.upgrade(connection, first)
    config, stored = config_file(tmp_path), (tmp_path / "brothsense.db").read_bytes()
    assert brothsense_command("backup", config, "--out", tmp_path / "old.db").code == 0
    assert "older format" in brothsense_command("export", config, "--out", tmp_path / "run").err
    assert (tmp_path / "brothsense.db").read_bytes() == stored
    with closing(Database("sqlite:///old.db", tmp_path, as_found=True)) as backup:
        assert backup.format == first


@pytest.mark.parametrize(
    ("out", "cause"),
    [
        ("earlier.db", "add --replace"),
        ("brothsense.db", "would be overwritten"),
        ("plant.toml", "would be overwritten"),
        ("no/folder.db", "does not exist"),
        (".", "is a folder"),
    ],
)
def test_a_backup_overwrites_nothing_by_accident(tmp_path, out, cause):
    config = config_file(tmp_path)
    assert "there is no database" in brothsense_command("backup", config, "--out", "x.db").err
    Database("sqlite:///brothsense.db", tmp_path).close()
    (tmp_path / "earlier.db").write_text("earlier")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cause in brothsense_command("backup", config, "--out", tmp_path / out).err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    replaced = brothsense_command("backup", config, "--out", tmp_path / out, "--replace")
    assert (replaced.code == 0) == (out == "earlier.db")


@pytest.mark.parametrize("damage", ["missing", "empty", "text", "cut short"])
def test_a_damaged_backup_restores_nothing(tmp_path, damage):
    Database("sqlite:///whole.db", tmp_path).close()
    whole, backup = (tmp_path / "whole.db").read_bytes(), tmp_path / "backup.db"
    if damage != "missing":
        backup.write_bytes({"empty": b"", "text": b"hello" * 99}.get(damage, whole[:-9000]))
    config = config_file(tmp_path)
    refusal = brothsense_command("restore", config, backup)
    assert (refusal.code, "backup.db: is not a backup" in refusal.err) == (2, True)
    assert brothsense_command("restore", config, tmp_path / "whole.db").code == 0
