"""Writing a command's result without harming what is already there."""

import os
from collections.abc import Iterable
from pathlib import Path

from brothsense.errors import InputError


def check_output(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a bad destination before the work is done."""
    if path.is_dir():
        raise InputError("is a folder; give a file's name", str(path))
    if not path.parent.is_dir():
        raise InputError(f"the folder {path.parent} does not exist", str(path))
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError("is one of the files being read, and would be overwritten", str(path))


def write_output(path: Path, text: str) -> None:
    """An earlier file of that name is replaced only once the new one is whole."""
    is_stream = path.is_symlink() or (path.exists() and not path.is_file())
    draft = path if is_stream else path.with_name(f".{path.name}.{os.getpid()}")
    try:
        draft.write_text(text, encoding="utf-8", newline="")
        if not is_stream:
            draft.replace(path)
    except OSError as error:
        if not is_stream:
            draft.unlink(missing_ok=True)
        raise InputError(f"cannot be written: {error.strerror}", str(path)) from None
