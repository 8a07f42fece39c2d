"""One summary of what was noted on many runs."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

_MOST_NAMED = 5
_QUOTED = re.compile(r"'[^']*'(?:, '[^']*')*")
_NUMBERS = re.compile(r"(?<![\w.])\d[\d.]*(?:e[-+]?\d+)?(?:(?:, | and | to |-)\d[\d.]*)*")


class RunNote(NamedTuple):
    run: str
    text: str  # as it is told of this run alone
    general: str  # without the run's name or folder


def summarise(notes: Iterable[RunNote], run_count: int) -> list[str]:
    """Notes that differ only in their numbers, or in the names that they ignore, are told once."""
    kinds: dict[str, list[RunNote]] = {}
    for note in notes:
        kind = _QUOTED.sub("''", note.general, 1) if _ignores(note) else note.general
        kinds.setdefault(_NUMBERS.sub("#", kind).replace("lines #", "line #"), []).append(note)
    return [line for alike in kinds.values() for line in _told(alike, run_count)]


def run_list(runs: Sequence[str]) -> str:
    rest = len(runs) - _MOST_NAMED
    return ", ".join(runs[:_MOST_NAMED]) + f" and {rest} more" if rest > 1 else ", ".join(runs)


def _ignores(note: RunNote) -> bool:
    return "ignored " in note.general and bool(_QUOTED.search(note.general))


def _told(alike: Sequence[RunNote], run_count: int) -> list[str]:
    first, runs = alike[0], list(dict.fromkeys(note.run for note in alike))
    if len(runs) == 1:
        return [note.text for note in alike]
    where = f"all {run_count} runs" if len(runs) == run_count else f"runs {run_list(runs)}"
    texts = [note.general for note in alike]
    if _ignores(first):
        lists = [_QUOTED.findall(text)[0] for text in texts]
        names = dict.fromkeys(name for own in lists for name in re.findall(r"'[^']*'", own))
        texts = [
            text.replace(own, ", ".join(names), 1) for text, own in zip(texts, lists, strict=True)
        ]
    if len(set(texts)) == 1:
        return [f"in {where}: {texts[0]}"]
    return [f"in {where}, for example in {first.run}: {texts[0]}"]
