"""What the service compiles as it starts."""

import subprocess
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
from numba.core.dispatcher import Dispatcher

from brothsense.engine.recording import play
from brothsense.engine.warm_up import warm_up
from tests.support.batches import as_run, batch


def go_wrong_without_compiling():
    online, lab = batch(np.random.default_rng(0))
    online.loc[online.time_h > 6, "CER"] *= 0.3
    lab.loc[3, "X"] *= 3
    lab.loc[7:, "S"] += 9
    run = as_run((online, lab))
    warm_up(run.settings())
    # Numba calls this for a kernel, or types of arguments, that the process has not met before.
    with patch.object(Dispatcher, "_compile_for_args", refuse):
        assert any(play(run.settings(), run.recording).history("revised").findings)


def refuse(kernel, *_):
    raise AssertionError(f"{kernel.__name__} was not compiled at the start")


def test_the_first_fault_waits_for_no_compiler():
    """In a process of its own, as other tests leave their kernels loaded."""
    program = f"import {__name__} as test; test.go_wrong_without_compiling()"
    subprocess.run([sys.executable, "-c", program], check=True, cwd=Path(__file__).parents[2])
