"""Telling this reactor's rows from those of others that share an analyser or a sheet."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from brothsense.errors import InputError
from brothsense.files.settings import matches
from brothsense.files.tables import roles
from brothsense.files.tables.headers import folded
from brothsense.files.tables.table import Sheet


@dataclass(frozen=True)
class Destination:
    """The run that a lab file is read for. Sample ids are case-folded."""

    started_at: int | None = None
    length: int | None = None  # if it has ended
    reactor: str = ""
    run: str = ""
    drawn: Mapping[str, int] = field(default_factory=dict)  # when each recorded sample was
    other_reactors: Collection[str] = ()
    drawn_elsewhere: Mapping[str, str] = field(default_factory=dict)  # and from which reactor


def foreign_rows(sheet: Sheet, ids: list[str], to: Destination) -> list[str | None]:
    """For each row, why it is not this reactor's, or None if it is."""
    format = sheet.format
    own = _own_names(sheet, to)
    vessels = sheet.text(sheet.labels(roles.VESSEL))
    batches = sheet.text(sheet.find(roles.BATCH) if sheet.analyser else None)
    named, batch_names = sorted(set(vessels) - {""}), set(batches) - {""}
    if not own and len(named) > 1:
        raise InputError(f"holds the vessels {named[:10]}; name one in files.vessel", sheet.name)

    def reason(sample: str, vessel: str, batch: str) -> str | None:
        if vessel and own and not _is_among(vessel, own):
            return f"is of vessel {vessel!r}, not of {' or '.join(own)} (files.vessel)"
        if sample.casefold() in to.drawn:
            return None
        if format.samples:
            fits = any(matches(sample, pattern) for pattern in format.samples)
            return None if fits else "has a sample id that does not match files.samples"
        if vessel or (batch and (_is_among(batch, own) or folded(batch) == folded(to.run))):
            return None
        if other := to.drawn_elsewhere.get(sample.casefold()) or _other_named(sample, own, to):
            return f"is a sample of {other} (files.samples says which ids are this reactor's)"
        if any(_mentions(sample, name) for name in own):
            return None
        if named:
            return "names no vessel, though other rows do (files.samples)"
        if batch and (len(batch_names) > 1 or format.vessel or _other_named(batch, own, to)):
            return f"is of batch {batch!r}; if that is this reactor's, add it to files.vessel"
        return None

    rows = list(zip(ids, vessels, batches, strict=True))
    reasons = {row: reason(*row) for row in set(rows)}
    return [reasons[row] for row in rows]


def keep_own_vessel(sheet: Sheet, to: Destination) -> None:
    """For online data, which may be a historian's export of a whole hall."""
    if (column := sheet.labels(roles.VESSEL)) is None:
        return
    vessels = sheet.text(column)
    named = sorted(set(vessels) - {""})
    if len(named) > 1 or sheet.format.vessel:
        own = {name for name in named if _is_among(name, _own_names(sheet, to))}
        if not own:
            raise InputError(
                f"holds the vessels {named[:10]}; name one in files.vessel", sheet.name
            )
        sheet.keep(np.array([vessel in own for vessel in vessels], dtype=bool))
        sheet.notes.append(f"only the rows of vessel {', '.join(sorted(own))} were read")


def _own_names(sheet: Sheet, to: Destination) -> list[str]:
    return sheet.format.vessel or ([to.reactor] if to.reactor else [])


def _is_among(name: str, patterns: Collection[str]) -> bool:
    return any(matches(folded(name), folded(pattern)) for pattern in patterns)


def _mentions(text: str, name: str) -> bool:
    return re.search(rf"(?<![^\W_]){re.escape(name)}(?![^\W_])", text, re.IGNORECASE) is not None


def _other_named(text: str, own: Collection[str], to: Destination) -> str | None:
    """Another reactor of the service, or a sibling: to R1, "R2-007" is a sample of R2."""
    if any(_mentions(text, name) for name in own):
        return None
    for name in own:
        if numbered := re.fullmatch(r"([^\W\d_]+[-_ ]?)(\d+)", name):
            pattern = rf"{re.escape(numbered[1])}(\d+)(?=[-_ ./])"
            sibling = re.match(pattern, text, re.IGNORECASE)
            if sibling and int(sibling[1]) != int(numbered[2]):
                return sibling[0]
    return next((name for name in to.other_reactors if _mentions(text, name)), None)
