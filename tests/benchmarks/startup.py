"""Times `brothsense --help`, and `brothsense serve` until it is ready, with and without a cache."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

from tests.support.instances import Instance
from tests.support.timing import best_of, duration, hardware, header, once, row, verdict


def serve(folder, estimator):
    reactors = {"R1": {"model": "penicillin", "estimator": estimator}}
    database = f"sqlite:///{folder / estimator}.db"
    with contextlib.redirect_stdout(io.StringIO()), Instance(folder, database, reactors) as service:
        service.ready()


def show(what, seconds, most=None):
    row(
        what,
        duration(seconds.elapsed),
        verdict(f"{most} s", seconds.elapsed <= most) if most else "",
    )


def main():
    print(hardware("numba"))
    header("start", "time", "at most")
    command = [sys.executable, "-m", "brothsense", "--help"]
    ask = partial(subprocess.run, command, check=True, capture_output=True)
    show("`brothsense --help`", *best_of(5, ask), 0.5)
    for estimator in ("ukf", "pf"):
        with (
            tempfile.TemporaryDirectory() as folder,
            patch.dict(os.environ, BROTHSENSE_CACHE=f"{folder}/cache"),
        ):
            start = partial(serve, Path(folder), estimator)
            show(f"`serve` with `{estimator}`, the first time: it compiles", once(start))
            show(f"`serve` with `{estimator}`, after that", *best_of(3, start), 5)


if __name__ == "__main__":
    main()
