"""The process around a command: its log, its output, and running until told to stop."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Callable, Coroutine

from brothsense.cli.logs import LogFormat, start_logging
from brothsense.config.secrets import redacting_errors

_STOP_WITHIN_S = 7.0


def quieten_asyncua() -> None:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # we report its failures, once each


def favour_short_work() -> None:
    """For a process that has started serving, so that a request does not wait behind a rollback."""
    # A thread gives up the interpreter for each value that it reads from SQLite, some fifty times
    # in a request, and by default waits 5 ms to get it back.
    sys.setswitchinterval(0.0001)
    # A full collection would stop all threads to go through the libraries' million objects.
    gc.freeze()
    gc.set_threshold(700, 10)  # Python's own again: frequent collections are short ones


def printable(line: str) -> str:
    """A server's text must not steer the terminal, or start a line of its own."""
    return "".join(character if character.isprintable() else " " for character in line)


def run_until_stopped(
    main: Coroutine[object, object, None],
    log_format: LogFormat = "text",
    unsaved: Callable[[], int] = lambda: 0,
) -> None:
    """Ctrl-C and SIGTERM cancel `main`, which then cleans up. A second signal ends the process.

    So does a clean-up that takes too long. `unsaved` counts the readings that are then lost.
    """
    deadline = threading.Timer(_STOP_WITHIN_S, _exit_now, [unsaved])
    deadline.daemon = True
    start_logging(log_format)
    quieten_asyncua()

    async def supervise() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(main)

        def stop(number: int, _: object) -> None:
            signal.signal(number, signal.SIG_DFL)
            if deadline.ident is None:
                deadline.start()
            loop.call_soon_threadsafe(task.cancel)

        before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            with contextlib.suppress(asyncio.CancelledError):
                await task
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    try:
        with redacting_errors():
            asyncio.run(supervise())
    finally:
        deadline.cancel()


def _exit_now(unsaved: Callable[[], int]) -> None:
    """A thread that waits for the database, or compiles, cannot be interrupted."""
    logger = logging.getLogger(__name__)
    if lost := unsaved():
        logger.error("%d readings are lost, as the database did not take them in time", lost)
    else:
        logger.warning("Stopping without waiting for work under way; no reading is lost")
    os._exit(1 if lost else 0)
