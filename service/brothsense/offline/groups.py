"""Runs that are alike, such as those of one campaign, and are therefore left out together."""

import re
from collections.abc import Iterator, Sequence
from pathlib import PurePath

from brothsense.errors import InputError, wrong_type
from brothsense.offline.past import Run


def group_of(name: str, stated: str | int | None, pattern: str | None) -> str | None:
    """What `pattern` finds in a folder's name: its first bracket, or else all that it matches.

    A run in which it finds nothing needs a group of its own, `stated` in its `run.toml`.
    """
    if pattern is not None:
        match = _compiled(pattern).search(PurePath(name).name)
        if match and (found := match[min(match.re.groups, 1)]):
            return found
        if stated is None:
            raise InputError(
                f"'{pattern}' finds no group in the name {name}. For folders such as 036_R15, "
                "give '(.*)_'; or write `group = \"...\"` in the run's run.toml",
                "--group",
            )
    return None if stated is None else str(stated)


def grouped(runs: Sequence[Run]) -> dict[str, list[Run]]:
    """A run without a group stands alone, under its own name."""
    groups: dict[str, list[Run]] = {}
    for run in runs:
        groups.setdefault(run.group or run.name, []).append(run)
    return groups


def splits(runs: Sequence[Run]) -> Iterator[tuple[str, list[Run], list[Run]]]:
    """Each group that has lab values: its name, its runs that have them, and all other runs."""
    for name, own in grouped(runs).items():
        if scored := [run for run in own if run.recording.reports]:
            yield name, scored, [run for run in runs if (run.group or run.name) != name]


def _compiled(pattern: str) -> re.Pattern[str]:
    if not isinstance(pattern, str):
        raise wrong_type(pattern, "text", "--group")
    try:
        return re.compile(pattern)
    except re.error as error:
        raise InputError(
            f"'{pattern}' is not a regular expression, such as '(.*)_': {error}", "--group"
        ) from None
