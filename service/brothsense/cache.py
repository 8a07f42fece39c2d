"""Where compiled code is kept."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

# Filled while installing, by `brothsense compile --shared`. It may be read-only afterwards.
SHARED = Path(os.environ.get("BROTHSENSE_SHARED_CACHE") or Path(sys.prefix, "share", "brothsense"))
_LONGEST_WAIT_S = 120  # after which the other process is taken to be stuck


@cache
def cache_folder() -> Path:
    """The user's own, or a temporary folder if that cannot be written."""
    folder = Path(os.environ.get("BROTHSENSE_CACHE") or user_cache_path("brothsense"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="brothsense-"))
    return folder


def folder_for(name: str) -> Path:
    """One in the user's cache. It starts as a copy of the installation's, if that has one."""
    own, shared = cache_folder() / name, SHARED / name
    if not own.exists() and is_readable(shared):
        # Another process may be first. And without the copy, the code is compiled as usual.
        with suppress(OSError), tempfile.TemporaryDirectory(dir=cache_folder()) as scratch:
            for file in (file for file in shared.rglob("*") if file.is_file()):
                copy = Path(scratch, "copy", file.relative_to(shared))
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, copy)  # not `copytree`, which would keep it read-only
            own.parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, "copy").rename(own)
    return own


def is_readable(path: Path) -> bool:
    return os.access(path, os.R_OK)  # `exists` would raise in a folder that is closed to us


@contextmanager
def taking_turns(folder: Path, name: str) -> Iterator[None]:
    """So that a process waits for what another is compiling, and then reads it from the cache."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(OSError, NotImplementedError):  # a time-out, or a disk without locks
            stack.enter_context(FileLock(folder / f"{name}.lock", _LONGEST_WAIT_S))
        yield
