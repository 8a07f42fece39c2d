"""Secrets stay out of the configuration: it refers to them as `${NAME}` or `${file:PATH}`."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from brothsense.documents import read_text
from brothsense.errors import InputError


def reveal(text: str, folder: Path, field: str, escape: Callable[[str], str] = str) -> str:
    """Fill in references to environment variables and files.

    A reference that is only part of `text` is passed through `escape`.
    """

    def look_up(reference: re.Match[str]) -> str:
        name = reference[1]
        if name.startswith("file:"):
            secret = read_text(folder / name.removeprefix("file:")).rstrip("\n")
        elif name in os.environ:
            secret = os.environ[name]
        else:
            raise InputError(f"the environment variable {name} is not set", field)
        return secret if reference[0] == text else escape(secret)

    return re.sub(r"\$\{([^}]+)\}", look_up, text)
