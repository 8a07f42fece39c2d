"""Telling samples of broth from the standards, blanks and checks that stand among them."""

import re
from collections.abc import Collection

from brothsense.files.lab.vessels import Destination
from brothsense.files.settings import matches
from brothsense.files.tables import cells, roles
from brothsense.files.tables.headers import Column
from brothsense.files.tables.layout.qualifiers import NO, YES
from brothsense.files.tables.table import Sheet

_BROTH = re.compile(
    r"(?:(?:broad|narrow|process|routine|test|culture|cell|in-?process)[ _-]?)?"
    r"(?:unknown|unk|samples?|sam|smp|spl|broth|culture|supernatant|unspiked|specimen|analyte|"
    r"default|normal|routine|ipc|(?:off|at)-?line|probe|unbekannt|u)",
    re.IGNORECASE,
)
_OTHER_WORDS = (
    r"standards?|i?std|cal|calib\w*|kalib\w*|blanks?|blk|qc|[hlm]qc|[ci]c[vb]|sst|wash|rinse|"
    r"blind\w*|leerwert"
)
_OTHER = re.compile(
    rf"(?<![a-z])(?:{_OTHER_WORDS}|controls?|ctrl|check|chk|validation|verification|suitability|"
    r"spiked?|matrix|reference|ref|solvent|medium|media|feed|kontroll\w*)(?![a-z])",
    re.IGNORECASE,
)
_OTHER_ID = re.compile(
    rf"(?:(?:{_OTHER_WORDS}|water|h2o|check|mix)[ _.-]*)+?(?:(?<=[ _.-])\S.*|\d.*)?", re.IGNORECASE
)
_TICKED = re.compile(r"(?:is[ _]?)?(standard|blank|calibration)\??", re.IGNORECASE)  # yes or no
_PEAK_CODE = re.compile(r"[BVMPbd][BVMPub ]{1,2}[ *A-Z]{0,3}|M\*?")  # how a peak was integrated


def type_columns(sheet: Sheet, taken: Collection[Column]) -> list[Column]:
    """By their names, or else any that has both samples and standards."""
    if (name := sheet.format.type_column) is not None:
        return [sheet.require(name, "files.type_column")] if name else []
    free = [c for c in sheet.columns if c not in taken and not any(map(c.is_called, sheet.wanted))]
    for names in (roles.SAMPLE_TYPE, roles.TYPE):
        named = [column for column in free if any(map(column.is_called, names))]
        if named := [column for column in named if not _has_peak_codes(sheet, column)]:
            return named
    return [column for column in free if _tells_types(column, sheet.distinct(column, 12))]


def _has_peak_codes(sheet: Sheet, column: Column) -> bool:
    texts = [text for text in sheet.distinct(column) if not cells.is_missing(text)]
    return bool(texts) and all(_PEAK_CODE.fullmatch(t) and _is_broth(t) is None for t in texts)


def _tells_types(column: Column, texts: list[str]) -> bool:
    said = {_is_broth(text) for text in texts if not cells.is_missing(text)}
    if _TICKED.fullmatch(column.name):
        return all(text.casefold() in (*YES, *NO) for text in texts)
    return False in said and (True in said or any(map(column.is_called, roles.KIND)))


def _is_broth(kind: str) -> bool | None:
    if cells.is_missing(kind) or _BROTH.fullmatch(kind):
        return True
    return False if _OTHER.search(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", kind)) else None


def other_than_broth(
    sheet: Sheet, columns: list[Column], ids: list[str], to: Destination, rows: Collection[int]
) -> dict[int, str]:
    """Why each of the `rows` that is no sample of broth is not."""
    reasons, format = {}, sheet.format
    for column in columns:
        kinds = sheet.text(column)
        if ticked := _TICKED.fullmatch(column.name):
            kinds = [ticked[1] if kind.casefold() in YES else "" for kind in kinds]
        for row in rows:
            is_broth = _is_broth(kind := kinds[row])
            if format.sample_types and kind:
                is_broth = any(matches(kind, pattern) for pattern in format.sample_types)
            if is_broth is None and not sheet.analyser:
                raise sheet.error(
                    row,
                    column,
                    f"it is unknown whether {kind[:60]!r} is a sample of broth; list the types "
                    "that are in files.sample_types",
                )
            if is_broth is False:
                reasons[row] = f"is of the type {kind[:60]!r}, and no broth (files.sample_types)"
    for row in rows:
        is_own = ids[row].casefold() in to.drawn or format.samples
        if not is_own and len(ids[row]) < 40 and _OTHER_ID.fullmatch(ids[row]):
            reasons.setdefault(row, "has the id of a standard or a blank (files.samples)")
    return reasons
