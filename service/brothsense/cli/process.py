"""The process around a command: its log, its output, and running until told to stop."""

import asyncio
import contextlib
import gc
import logging
import signal
import sys
from collections.abc import Coroutine

from brothsense.cli.logs import LogFormat, start_logging
from brothsense.config.secrets import redacting_errors


def quieten_asyncua() -> None:
    logging.getLogger("asyncua").setLevel(logging.CRITICAL)  # we report its failures, once each


def favour_short_work() -> None:
    """For a process that has started serving, so that a request does not wait behind a rollback."""
    # A thread gives up the interpreter for each row it reads, and by default waits 5 ms for it.
    sys.setswitchinterval(0.0003)
    # A full collection would stop all threads to go through the libraries' million objects.
    gc.freeze()


def printable(line: str) -> str:
    """A server's text must not steer the terminal, or start a line of its own."""
    return "".join(character if character.isprintable() else " " for character in line)


def run_until_stopped(
    main: Coroutine[object, object, None], log_format: LogFormat = "text"
) -> None:
    """Ctrl-C and SIGTERM cancel `main`, which then cleans up. A second signal ends the process."""
    start_logging(log_format)
    quieten_asyncua()

    async def supervise() -> None:
        loop, task = asyncio.get_running_loop(), asyncio.ensure_future(main)

        def stop(number: int, _: object) -> None:
            signal.signal(number, signal.SIG_DFL)
            loop.call_soon_threadsafe(task.cancel)

        before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            with contextlib.suppress(asyncio.CancelledError):
                await task
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    with redacting_errors():
        asyncio.run(supervise())
