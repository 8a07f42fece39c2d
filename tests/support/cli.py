"""The command line, run in the test's process."""

import contextlib
import io
from typing import NamedTuple
from unittest.mock import patch

from brothsense.cli import main


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def brothsense_command(*arguments):
    out, err = io.StringIO(), io.StringIO()
    with (
        patch("sys.argv", ["brothsense", *map(str, arguments)]),
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        try:
            main()
        except SystemExit as exit_:
            return Outcome(exit_.code or 0, out.getvalue(), err.getvalue())
    raise AssertionError("the command did not exit")
