"""Finding the columns by which spectra and lab values name the same samples."""

import re
from typing import NamedTuple

from brothsense.files.tables import roles
from brothsense.files.tables.cells import is_missing, is_value
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.table import Sheet

_NAMES = ["name", "title", "label", "spectrum", "file", "file name"]
_SUFFIX = re.compile(r"\.(?:jdx|dx|spc|spa|sp|csv|txt|dpt)$")


class Ids(NamedTuple):
    label: str  # of their column
    cells: list[str]

    @property
    def keys(self) -> list[str]:
        """An id may be written as a file's name."""
        return ["" if is_missing(id) else _SUFFIX.sub("", folded(id)) for id in self.cells]


def id_columns(sheets: list[Sheet]) -> list[Ids]:
    """Those that could hold ids, the likeliest first, with the rows of all sheets."""
    found = [_candidates(sheet) for sheet in sheets]
    columns = []
    for place in range(max(map(len, found), default=0)):
        own = [each[min(place, len(each) - 1)] if each else None for each in found]
        cells = [id for sheet, c in zip(sheets, own, strict=True) for id in sheet.text(c)]
        columns.append(Ids(next(filter(None, own)).label, cells))
    return [ids for ids in columns if any(ids.keys)]


def named_id_column(sheet: Sheet) -> Column | None:
    name = sheet.format.id_column
    return sheet.labels(roles.SAMPLE_ID if name is None else filter(None, [name]))


def _candidates(sheet: Sheet) -> list[Column]:
    """Other numbers than those under a fitting name would match by chance."""
    if sheet.format.id_column == "":
        return []
    if sheet.format.id_column and (given := named_id_column(sheet)):
        return [given]
    named = [sheet.labels([name]) for name in (*roles.SAMPLE_ID, *_NAMES)]
    others = [column for column in sheet.columns if _tells_rows_apart(sheet.text(column))]
    return list(dict.fromkeys(filter(None, [*named, *others])))


def _tells_rows_apart(cells: list[str]) -> bool:
    """A sample has a few rows at most, unlike an operator or a vessel."""
    words = [cell for cell in cells if not is_missing(cell) and not is_value(cell)]
    return 2 * len(words) > len(cells) and len(set(words)) > max(len(words) / 6, 3)


def shared_ids(spectra: list[Ids], lab: list[Ids]) -> tuple[Ids, Ids] | None:
    """The two columns with the most ids in common, if any have one."""
    pairs = [(own, other) for own in spectra for other in lab]
    best = max(pairs, key=lambda pair: len(in_common(*pair)), default=None)
    return best if best and in_common(*best) else None


def in_common(one: Ids, other: Ids) -> set[str]:
    return set(one.keys) & set(other.keys) - {""}
