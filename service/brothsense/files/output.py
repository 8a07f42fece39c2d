"""Writing a command's result without harming what is already there."""

import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from brothsense.errors import InputError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a bad destination, so that minutes of work do not end in a file that is not saved."""
    try:
        if path.is_dir():
            raise InputError("is a folder; give a file's name", str(path))
        if not path.parent.is_dir():
            raise InputError(f"the folder {path.parent} does not exist", str(path))
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError("is one of the files being read, and would be overwritten", str(path))
        if not _is_stream(path):
            tempfile.NamedTemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None


def write_output(path: Path, text: str) -> None:
    """An earlier file of that name is replaced only once the new one is whole."""
    is_stream = _is_stream(path)
    draft = path if is_stream else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        if not is_stream:
            draft.replace(path)
    except OSError as error:
        if not is_stream:
            draft.unlink(missing_ok=True)
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None


def _is_stream(path: Path) -> bool:
    return path.is_symlink() or (path.exists() and not path.is_file())
