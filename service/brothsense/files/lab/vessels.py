"""Telling this reactor's rows from those of others that share an analyser or a sheet."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from brothsense.errors import InputError
from brothsense.files.settings import matches
from brothsense.files.tables import roles
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.layout.titles import vessel_in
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
    vessels = _vessels(sheet, to)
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
    find_vessels_by_name(sheet, to)
    if vessel_column(sheet) is None and len(set(sheet.tables.values())) < 2:
        _check_not_interleaved(sheet)
        return
    vessels = _vessels(sheet, to)
    named = sorted(set(vessels) - {""})
    if len(named) > 1 or (named and (sheet.format.vessel or not vessel_column(sheet))):
        own = {name for name in {*vessels} if _is_among(name, _own_names(sheet, to))}
        if not own:
            raise InputError(
                f"holds the vessels {named[:10]}; name one in files.vessel", sheet.name
            )
        sheet.keep(np.array([vessel in own for vessel in vessels], dtype=bool))
        sheet.notes.append(f"only the rows of vessel {', '.join(sorted(own))} were read")


def find_vessels_by_name(sheet: Sheet, to: Destination) -> None:
    """A column that holds this reactor's name and others' names the vessels, under any heading."""
    own = _own_names(sheet, to)
    if not own or sheet.analyser or vessel_column(sheet):
        return
    for column in sheet.columns:
        if sheet.holds_numbers(column) or _may_hold_other_names(sheet, column):
            continue
        names = sheet.distinct(column)
        others = [name for name in names if not _is_among(name, own)]
        are_vessels = all(len(name) < 30 and _is_other(name, own, to) for name in others)
        if 0 < len(others) < len(names) and are_vessels:
            sheet.format = sheet.format.replace(vessel_column=column.place)
            return


def _may_hold_other_names(sheet: Sheet, column: Column) -> bool:
    """`R1` and `R2` may also be replicates, and `B1` and `B2` places in a rack."""
    names = (*roles.SAMPLE_ID, *roles.REPLICATE, *roles.ANALYTE, "well", "vial")
    return any(map(column.is_called, (*names, *sheet.format.named_columns)))


def _is_other(name: str, own: Collection[str], to: Destination) -> bool:
    return folded(_other_named(f"{name} ", own, to) or "") == folded(name)


def check_own_columns(sheet: Sheet, headings: Collection[Column], to: Destination) -> None:
    """A row of the header may name the vessel above its analytes."""
    own = _own_names(sheet, to)
    for heading in headings:
        other = next((part for part in heading.parts if _is_other(part, own, to)), None)
        if other and folded(heading.name) not in map(folded, sheet.wanted):
            raise InputError(
                f"the column {heading.label!r} seems to belong to the vessel {other!r}. If that "
                "is this reactor, add it to files.vessel",
                sheet.name,
            )


def culture_columns(sheet: Sheet) -> list[Column]:
    """Those that may tell several cultures apart, in a file that names no vessels."""
    if sheet.analyser or vessel_column(sheet) or sheet.format.vessel == ["*"]:
        return []
    named = (c for c in sheet.columns if not c.unit and any(map(c.is_called, roles.CULTURE)))
    own = [*sheet.wanted, *sheet.format.named_columns]
    return [c for c in named if not any(map(c.is_called, own)) and len(sheet.distinct(c)) > 1]


def several_cultures(sheet: Sheet, column: Column) -> InputError:
    return InputError(
        f"the column {column.label!r} holds {sheet.distinct(column)[:10]}, whose rows cover the "
        "same times. If they are different cultures, name the column in files.vessel_column and "
        "this reactor's culture in files.vessel. If not, add the column to files.ignore_columns",
        sheet.name,
    )


def _check_not_interleaved(sheet: Sheet) -> None:
    """Cultures that follow each other show as a time that steps back, but these would not."""
    for column in culture_columns(sheet):
        names = sheet.text(column, slice(2000))
        changes = sum(one != other for one, other in pairwise(filter(None, names)))
        if changes >= max(len(set(names)), len(names) / 4):
            raise several_cultures(sheet, column)


def vessel_column(sheet: Sheet) -> Column | None:
    names = [name for name in roles.VESSEL if folded(name) not in map(folded, sheet.wanted)]
    return sheet.find(filter(None, [sheet.format.vessel_column])) or sheet.labels(names)


def _vessels(sheet: Sheet, to: Destination) -> list[str]:
    """For each row, from its column, or else from the title of the table that it is in."""
    titles, own = list(sheet.tables.values()), _own_names(sheet, to)
    if (column := vessel_column(sheet)) or not any(titles):
        return sheet.text(column)
    if len(set(titles)) == 1 and not _other_named(f"{titles[0]} ", own, to):
        return sheet.text(None)  # a lone title may name the kind of vessel, or the run
    titles = [title or f"table {number}" for number, title in enumerate(titles, 1)]
    if len(set(titles)) > 1 and not any(_is_among(title, own) for title in titles):
        raise InputError(
            f"holds the tables {list(dict.fromkeys(titles))[:10]}; name this reactor's in "
            "files.vessel, or set that to '*' if all are",
            sheet.name,
        )
    return [titles[table] for table in sheet.table_of_rows()]


def _own_names(sheet: Sheet, to: Destination) -> list[str]:
    return sheet.format.vessel or ([to.reactor] if to.reactor else [])


def _is_among(name: str, patterns: Collection[str]) -> bool:
    """`Reactor R1` is `R1`."""
    names = {folded(name), folded(vessel_in([[name]]) or name)}
    short = [*patterns, *filter(None, (vessel_in([[pattern]]) for pattern in patterns))]
    return any(matches(own, folded(pattern)) for pattern in short for own in names)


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
