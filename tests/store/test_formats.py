"""What a released version stored opens, whole, in this one.

`formats` has a backup of each format, and what the API showed of it. Neither is ever changed.
After adding a migration, add a pair: python -m tests.store.test_formats
"""

import json
import shutil
import tempfile
from contextlib import chdir, closing
from pathlib import Path

import pytest

from brothsense.store import upgrading
from brothsense.store.copying import back_up, copy, open_backup
from brothsense.store.database import Database
from tests.support import history
from tests.support.access import grant
from tests.support.instances import assert_estimates_follow_from_the_journal
from tests.support.service import at, served

FORMATS = Path(__file__).parent / "formats"


def within(then, now):
    """`now` without the keys that replies have gained since."""
    if isinstance(then, dict) and isinstance(now, dict):
        return {key: within(then[key], value) for key, value in now.items() if key in then}
    if isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        return list(map(within, then, now))
    return now


def test_the_present_format_has_a_sample():
    assert (FORMATS / f"{upgrading.versions()[-1]}.db").exists()


@pytest.mark.parametrize("sample", sorted(FORMATS.glob("*.db")), ids=lambda path: path.stem)
def test_a_stored_database_opens_whole_and_its_runs_go_on(tmp_path, database_url, sample):
    shown = json.loads(sample.with_suffix(".json").read_text(encoding="utf-8"))
    if database_url.startswith("sqlite"):
        shutil.copy(sample, database_url.removeprefix("sqlite:///"))
    else:
        with (
            closing(open_backup(sample)) as source,
            closing(Database(database_url, tmp_path, as_found=True)) as target,
        ):
            copy(source, target)
    with served(tmp_path, history.reactors(tmp_path), database=database_url) as api:
        assert api.get("runs").status_code == 401
        api.headers.update(shown.pop("headers"))
        for route, then in shown.items():
            assert within(then, api.get(route).json()) == then, route
        history.feed(api, 60, 63)
        history.post(api, "lab-results", {"sampled_at": at(4), "values": {"X": 1.1}})
        assert assert_estimates_follow_from_the_journal(database_url, "R1") == 7
        history.post(api, "notes", {"run": "first", "text": "upgraded"})
        assert "upgraded" in api.get("report.html?run=first").text
        api.patch("runs/second", json={"started_at": at(3.5), "reason": "r"}).raise_for_status()
        assert assert_estimates_follow_from_the_journal(database_url, "R1") == 10


def add_sample(folder):
    sample = FORMATS / f"{upgrading.versions()[-1]}.db"
    assert not sample.exists(), "this format has its sample"
    with served(folder, history.reactors(folder)) as api:
        history.live_through(api)
        api.headers.update(headers := grant(api, "operator"))
        shown = {"headers": headers, **history.records(api)}
        back_up(api.service.database, sample)
    sample.with_suffix(".json").write_text(json.dumps(shown) + "\n", encoding="utf-8")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        add_sample(Path())  # so that it stores no path of this computer
