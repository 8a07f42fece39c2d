"""A second process that compiles the largest kernels, while the first starts and does the rest.

They meet in the cache. If the second fails, the first compiles all by itself.
"""

import gc
import hashlib
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import brothsense
from brothsense.cache import SHARED, cache_folder, is_readable


@contextmanager
def compiling_alongside() -> Iterator[None]:
    with ExitStack() as stack:
        if _cores() > 1 and not _is_compiled():
            with suppress(OSError):
                second = stack.enter_context(_start())
                stack.callback(second.kill)  # the cache takes only whole files
                threading.Thread(target=second.wait, daemon=True).start()  # leaves no zombie
        yield


def note_as_compiled() -> None:
    (cache_folder() / _mark()).touch()


def _cores() -> int:
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _is_compiled() -> bool:
    mark = _mark()
    return any(is_readable(folder / mark) for folder in (cache_folder(), SHARED))


def _mark() -> str:
    """A file's name that stands for this source on this processor. Asking Numba takes seconds."""
    import llvmlite.binding

    machine = llvmlite.__version__, llvmlite.binding.get_host_cpu_name(), sys.version
    digest = hashlib.sha256(repr(machine).encode())
    for file in sorted(Path(brothsense.__file__).parent.rglob("*.py")):
        if b"brothsense.jit" in (source := file.read_bytes()):
            digest.update(source)
    return f"compiled-{digest.hexdigest()[:16]}"


def _start() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"BROTHSENSE_CACHE": str(cache_folder())},
    )


def _end_with_the_first() -> None:
    os.read(sys.stdin.fileno(), 1)  # returns when the pipe closes, even after `kill -9`
    os._exit(0)


def _compile() -> None:
    gc.disable()  # quicker, and this process is soon over
    threading.Thread(target=_end_with_the_first, daemon=True).start()
    from brothsense.engine.warm_up import usual_settings, warm_up
    from brothsense.estimators.diagnosis.bank.weighing import run_bank
    from brothsense.estimators.registry import compile_search
    from brothsense.jit.linking import link_parts

    link_parts(run_bank)
    settings = usual_settings()
    compile_search(settings.estimator, settings.model)  # which the first process does last
    warm_up(settings)
    note_as_compiled()
    os._exit(0)


if __name__ == "__main__":
    _compile()
