"""Times what a user waits for: a first start, a later one, an edited formula, the largest model."""

import contextlib
import io
import itertools
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from unittest.mock import patch

from tests.support.instances import Instance
from tests.support.large_model import STATES, largest_model
from tests.support.models import MONOD
from tests.support.processes import client_for, free_port, running, wait_for
from tests.support.timing import best_of, duration, hardware, header, once, row, verdict

QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def command(*arguments):
    words = [sys.executable, "-m", "brothsense", *map(str, arguments)]
    subprocess.run(words, check=True, capture_output=True)


@contextlib.contextmanager
def nothing_compiled():
    with tempfile.TemporaryDirectory() as folder:
        caches = {
            name: f"{folder}/{name}" for name in ("BROTHSENSE_CACHE", "BROTHSENSE_SHARED_CACHE")
        }
        with patch.dict(os.environ, caches):
            yield Path(folder)


def demo():
    """Until the estimate of the first whole cycle, which is more than the starting values."""
    port = free_port()
    with contextlib.ExitStack() as stack:
        api = stack.enter_context(client_for(port))

        def start():
            stack.enter_context(running("brothsense", "demo", "--port", port, **QUIET))
            wait_for(lambda: api.get("estimate").json().get("time_h", 0) > 0)

        return once(start)


def serve(folder, **reactor):
    database = f"sqlite:///{tempfile.mkdtemp(dir=folder)}/start.db"
    reactors = {"R1": {"model": "penicillin"} | reactor}
    with contextlib.redirect_stdout(io.StringIO()), Instance(folder, database, reactors) as service:
        service.ready()


def replay(folder, text, columns, *options):
    """An hour of readings, from the command's start to its end."""
    model, online = folder / "model.toml", folder / "online.csv"
    model.write_text(text)
    rows = [",".join([str(k / 12), *["1"] * len(columns)]) for k in range(13)]
    online.write_text("\n".join([",".join(["time_h", *columns]), *rows]))
    command("replay", "--model", model, "--online", online, "--out", folder / "out.csv", *options)


def edited(folder, term):
    """Each call has a formula that was never compiled."""
    numbers = itertools.count(1)

    def edit():
        text = MONOD.replace("(Ks + S)", f"(Ks + S) * {term.format(next(numbers))}")
        replay(folder, text, ["F_feed"])

    return best_of(3, edit)[0]


def show(what, seconds, most=None):
    target = verdict(f"{most} s", seconds.elapsed <= most) if most else ""
    row(what, duration(seconds.elapsed), target)


def main():
    print(hardware("numba"))
    header("start", "time", "at most")
    show("`brothsense --help`", *best_of(5, partial(command, "--help")), 0.5)
    with nothing_compiled():
        show("the demo's first estimate, with nothing compiled", demo(), 12)
    with nothing_compiled() as folder:
        show(
            "`compile --shared`, a step of installing", once(lambda: command("compile", "--shared"))
        )
        show("the demo's first estimate, after installing", demo(), 12)
        show("`serve` with `ukf`", *best_of(3, partial(serve, folder)), 5)
        show("`replay` with an edited formula", edited(folder, "exp(-S / {}00)"), 3)
        show("the same, with a first `step`", edited(folder, "step(X - 0.{})"), 3)
        largest = partial(replay, folder, largest_model(), [f"y{k}" for k in range(STATES)])
        for estimator in ("ukf", "ekf"):
            seconds = once(partial(largest, "--estimator", estimator))
            show(f"`replay` of the largest model with `{estimator}`, the first time", seconds, 60)
        with_pf = partial(serve, folder, estimator="pf")
        show("`serve` with `pf`, the first time", once(with_pf))
        show("`serve` with `pf`, after that", *best_of(3, with_pf), 5)


if __name__ == "__main__":
    main()
