"""Times the whole `learn` command on the real E. coli runs, and on every second of them."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.timing import duration, header, once, row, verdict

DESCRIPTION = Path(__file__).parents[2] / "docs" / "examples" / "ecoli-fed-batch.toml"
TARGET_S = 120


def seconds_for(*arguments: object) -> float:
    command = [sys.executable, "-m", "brothsense", *map(str, arguments)]
    return once(lambda: subprocess.run(command, check=True, capture_output=True)).elapsed


def main() -> None:
    runs = sorted(Path(os.environ.get("BROTHSENSE_DATA", ""), "ecoli", "runs").glob("*_R*"))
    if not runs:
        print("learn: not timed, as it needs the reference data: make bench DATA=FOLDER")
        return
    with tempfile.TemporaryDirectory() as folder:
        model, learned = Path(folder, "model.toml"), Path(folder, "learned.toml")
        seconds_for("new", DESCRIPTION, "--out", model)
        header("`learn`", "time", "at most")
        for some in (runs, runs[::2]):
            options = "--model", model, "--lab-delay", "1 h", "--out", learned
            took = seconds_for("learn", *options, "--run", *some)
            row(f"{len(some)} runs", duration(took), verdict(f"{TARGET_S} s", took <= TARGET_S))


if __name__ == "__main__":
    main()
