"""Secrets stay out of the configuration: it refers to them as `${NAME}` or `${file:PATH}`."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import quote, unquote

from brothsense.documents import read_text
from brothsense.errors import BrothsenseError, InputError

REFERENCE = re.compile(r"\$\{([^}]+)\}")

_MASK = "***"
_TOKEN = re.compile(r"bst_[0-9a-f]{16,}")
_URL_PASSWORDS = (re.compile(r"://[^:/]*:(.+)@"), re.compile(r"(?i)password=([^&\s]+)"))
_known: set[str] = set()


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

    revealed = REFERENCE.sub(look_up, text)
    if REFERENCE.fullmatch(text):
        keep_secret(revealed)
    for pattern in _URL_PASSWORDS:
        for password in pattern.findall(revealed):
            # After an @ that was not escaped, the rest of a password passes for the host.
            keep_secret(password, unquote(password), *password.split("@")[1:])
    return revealed


def keep_secret(*secrets: str) -> None:
    """From now on, `redact` masks these."""
    for secret in filter(str.strip, secrets):
        _known.update((secret, repr(secret)[1:-1], quote(secret, safe="", errors="replace")))


def redact(text: str) -> str:
    """The last defence, against what libraries put in their errors."""
    for secret in sorted(_known.copy(), key=len, reverse=True):
        # A short one may also be part of an ordinary word.
        pattern = re.escape(secret) if len(secret) >= 8 else rf"(?<!\w){re.escape(secret)}(?!\w)"
        text = re.sub(pattern, _MASK, text)
    return _TOKEN.sub(_MASK, text)


@contextmanager
def redacting_errors() -> Iterator[None]:
    try:
        yield
    except BrothsenseError as error:
        error.args = (redact(str(error)),)
        raise
