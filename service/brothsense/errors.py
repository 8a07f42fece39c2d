"""The errors a user can cause or mend. Anything else that is raised is a bug."""

from collections.abc import Iterable
from difflib import get_close_matches


class BrothsenseError(Exception):
    """Base of all errors whose message is meant for the user."""


class InputError(BrothsenseError, ValueError):
    """A file, setting or request that cannot be used. Nothing was changed."""

    def __init__(self, cause: str, field: str | None = None) -> None:
        super().__init__(f"{field}: {cause}" if field else cause)
        self.cause = cause
        self.field = field


class NotFoundError(BrothsenseError):
    """The reactor, run or result asked for does not exist."""


class ConflictError(BrothsenseError):
    """The request contradicts what is already recorded."""


class EstimationError(BrothsenseError):
    """The numerics broke down, so there is no estimate from that time on."""


def unknown(what: str, name: str, known: Iterable[str]) -> str:
    """Say that `name` is unknown, with the nearest known name or else all of them."""
    names = list(known)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    if nearest:
        return f"unknown {what} {name!r}; did you mean {by_lower_case[nearest[0]]!r}?"
    return f"unknown {what} {name!r}; known: {', '.join(names) or 'none'}"


def wrong_type(given: object, wanted: str, field: str) -> InputError:
    return InputError(f"must be {wanted}, and not {type(given).__name__}", field)
