"""Telling samples of broth from the standards, blanks and checks that stand among them."""

import re
from collections.abc import Collection, Iterator

from brothsense.files.lab.vessels import Destination
from brothsense.files.settings import matches
from brothsense.files.tables import cells, roles
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.layout.qualifiers import NO, YES
from brothsense.files.tables.table import Sheet

_BROTH = re.compile(
    r"(?:(?:broad|narrow|process|routine|test|culture|cell|in-?process)[ _-]?)?"
    r"(?:unknown|unk|samples?|sam|smp|spl|broth|culture|supernatant|unspiked|specimen|analyte|"
    r"default|normal|routine|ipc|(?:off|at)-?line|probe|unbekannt|u|inconnu|échantillon|muestra|"
    r"inject samples?)",
    re.IGNORECASE,
)
_OTHER_WORDS = (
    r"standards?|i?std|cal|calib\w*|kalib\w*|blanks?|blk|qc|[hlm]qc|[ci]c[vb]|sst|wash|rinse|"
    r"blind\w*|leerwert|[eé]talons?|blanco?|patr[oó]n|milli-?q"
)
_OTHER = re.compile(
    rf"(?<![a-z])(?:{_OTHER_WORDS}|controls?|ctrl|check|chk|validation|verification|suitability|"
    r"spiked?|matrix|reference|ref|checkout|solvent|medium|media|feed|kontroll\w*)(?![a-z])",
    re.IGNORECASE,
)
_OTHER_ID = re.compile(
    rf"(?:(?:{_OTHER_WORDS}|water|h2o|check|mix)[ _.-]*)+?(?:(?<=[ _.-])\S.*|\d.*)?"
    r"|feed|(?:feed|batch|fresh)?[ _-]?medi(?:um|a)|feed[ _-]?(?:solution|stock|bottle)",
    re.IGNORECASE,
)
_SURELY_OTHER = re.compile(
    r"standards?|std|calibra(?:tion|nt|tor)s?|kalibrierung|blanks?|qc|[eé]talons?|patr[oó]n"
)
_BESIDE_STANDARDS = re.compile(
    r"mix(?:ed)?|low|mid|high|level|check|external|internal|water|solution|curve|sample|[mµu]?[glm]"
)
_HEADING_OF_OTHERS = re.compile(
    r"(?:(?:calibration |check )?standards|calibration(?: curve)?|blanks|controls|qcs):?",
    re.IGNORECASE,
)
_LEVEL = re.compile(r"(?:l|level|cal|std)? ?\d\d?", re.IGNORECASE)
_ABOUT_THE_METHOD = re.compile(
    r"method|protocol|priority|mode|medi|recipe|feed|curve|quanti|calibration$", re.IGNORECASE
)
_TICKED = re.compile(r"(?:is[ _]?)?(standard|std|blank|calibration)\??|is[ _]?(qc)", re.IGNORECASE)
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
            kinds = [(ticked[1] or ticked[2]) if kind.casefold() in YES else "" for kind in kinds]
        for row in rows:
            is_broth = _is_broth(kind := kinds[row])
            if format.sample_types and kind:
                is_broth = any(matches(kind, pattern) for pattern in format.sample_types)
            if is_broth is None and not sheet.analyser:
                raise sheet.error(
                    row,
                    column,
                    f"it is unknown whether {kind[:60]!r} is a sample of broth; list the types "
                    "that are broth in files.sample_types",
                )
            if is_broth is False:
                reasons[row] = (
                    f"is of the type {kind[:60]!r}, and is not broth (files.sample_types)"
                )
    unrecorded = {row for row in rows if ids[row].casefold() not in to.drawn}
    if not format.samples:
        for row, sign in _signs_of_standards(sheet, ids, rows, has_types=bool(columns)):
            if row in unrecorded:
                reasons.setdefault(row, f"{sign} (files.samples)")
    return reasons


def _signs_of_standards(
    sheet: Sheet, ids: list[str], rows: Collection[int], has_types: bool
) -> Iterator[tuple[int, str]]:
    """Rows that show in another way than by a type that they are no broth."""
    analytes = set(map(folded, sheet.wanted))
    for row, id in enumerate(ids):
        if (len(id) < 40 and _OTHER_ID.fullmatch(id)) or _names_a_standard(id, analytes):
            yield row, "has the id of a standard or a blank"
    if has_types or sheet.analyser or sheet.format.type_column is not None:
        return
    yield from _under_a_heading(sheet)
    for column in sheet.columns:
        if any(map(column.is_called, sheet.wanted)) or _ABOUT_THE_METHOD.search(column.name):
            continue
        texts = sheet.text(column)
        found = {texts[row] for row in rows}
        if any(map(column.is_called, roles.CALIBRATION_LEVEL)):
            marks = _levels(column, found)
        else:
            marks = {text for text in found if _names_a_standard(text, analytes)}
        if marks and marks != found:  # what all rows say tells none of them apart
            for row, text in enumerate(texts):
                if text in marks:
                    yield row, f"is a standard or a blank, as {column.label!r} says {text[:60]!r}"


def _names_a_standard(text: str, analytes: Collection[str]) -> bool:
    """`Glucose standard 5 g/L` does, while `new standard curve used` is a remark on a sample."""
    words = re.findall(r"[^\W\d_]+", text.casefold()) if len(text) < 60 else []
    own = [word for word in words if word not in analytes and not _BESIDE_STANDARDS.fullmatch(word)]
    return bool(own) and all(map(_SURELY_OTHER.fullmatch, own))


def _levels(column: Column, texts: set[str]) -> set[str]:
    """A plain `Level` may be that of the broth, unless it counts 1, 2, 3."""
    filled = {text for text in texts if not cells.is_missing(text) and text.strip("0.,")}
    if column.is_called("level") and (column.unit or not all(map(_LEVEL.fullmatch, filled))):
        return set()
    is_counted = any(text.endswith("1") for text in filled) or not column.is_called("level")
    return filled if is_counted else set()


def _under_a_heading(sheet: Sheet) -> Iterator[tuple[int, str]]:
    """The rows from a line that says only `Standards` to the next heading."""
    heading = ""
    for row, own in enumerate(zip(*sheet.data, strict=True)):
        filled = [cell for cell in own if cell]
        if len(filled) == 1 and not cells.is_value(filled[0]):
            heading = filled[0] if _HEADING_OF_OTHERS.fullmatch(filled[0]) else ""
        elif heading:
            yield row, f"stands under the heading {heading!r}"
