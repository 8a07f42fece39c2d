import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_runs():
    """Finds run folders in the reference data, and fails if one is not there."""

    def find(process, names):
        root = os.environ.get("BROTHSENSE_DATA")
        if not root:
            pytest.fail(
                "BROTHSENSE_DATA must name the reference data: run `make validate DATA=FOLDER`",
                pytrace=False,
            )
        folders = [Path(root).resolve() / process / name for name in names]
        if missing := [str(f) for f in folders if not (f / "online.csv").is_file()]:
            pytest.fail(
                f"no run in {', '.join(missing)}: run `make validate DATA=FOLDER` with a folder "
                "laid out as in docs/explanation/accuracy.md",
                pytrace=False,
            )
        return folders

    return find
