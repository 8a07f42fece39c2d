"""What a qualifier or a flag beside a value says about it."""

import re
from typing import Literal

import numpy as np
import pandas as pd

from brothsense.arrays import Ints
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.table import Cells, Sheet, line_list

Verdict = Literal["", "<", ">", "void"]

_KEEPS = ("valid", "include", "use", "ok", "accept", "accepted")
_DROPS = ("invalid", "exclude", "excluded", "outlier", "omit", "ignore", "rejected", "questionable")
_LOOSE = ("status", "state")  # these say many things that have no bearing on the value
WORDS = (
    *("qualifier", "qual", "flags", "flag", "sign", "prefix", "relation", "comparator"),
    *("modifier", "censored", "censor", "quality", *_DROPS, *_KEEPS, *_LOOSE),
)
_SIGN = re.compile(r"[<>]=?|[≤≥]")
_QC, _FAILED = re.compile(r"(?i)qc(?![a-z])"), re.compile(r"(?i)error|fail(ed)?")
_VERDICTS: dict[Verdict, str] = {
    "<": r"[<≤].*|lt|b[ld]q|bql|bdl|bloq|(below|under|less)\b.*",
    ">": r"[>≥].*|gt|alq|aql|(above|over|greater)\b.*",
    "void": r"(bad|uncertain|invalid|reject|fail|error|cancel|void|outlier|exclud|abort).*"
    r"|n\.? ?d\.?|not (detected|found|valid)|ungültig",
    "": r"[-=~]?|ok|good.*|valid\w*|pass\w*|final|approved|accepted|normal|none|n/?a"
    r"|0|192|no|false|eq",
}
# In a comment or a status, only these count: "over night" is no limit.
_BEYOND = r"(the )?([lu]?lo[dq]|(\w+ )?(limit|range)( of \w+)?)"
_OF_ONE_VALUE = r"out of range|sensor (fault|failure)"  # and not of its whole row
_IN_REMARKS: dict[Verdict, str] = {
    "<": rf"(<|≤|below|under)=? ?{_BEYOND}|b[ld]q|bql|bdl|bloq|lo[dq] flag",
    ">": rf"(>|≥|above|over)=? ?{_BEYOND}",
    "void": r"invalid|rejected|cancell?ed|void|outlier|excluded|bad(_\w+| input)?|do not use"
    rf"|(qc|comm|communication) fail(ed|ure)?|i/o timeout|{_OF_ONE_VALUE}",
}
YES, NO = ("yes", "y", "true", "1", "x", "ja"), ("no", "n", "false", "0", "nein")


def is_loose(column: Column) -> bool:
    """Whether it may hold any remark."""
    name = folded(column.name).rstrip(".0123456789")
    return bool(name) and (name.endswith(_LOOSE) or not any(word in name for word in WORDS))


def remarks_on_values(sheet: Sheet, column: Column) -> bool:
    """Whether a column of any name has cells such as `below LOQ`, or is headed so."""
    if sheet.data[column.index].dtype.kind == "f" and not _said(column.label, _IN_REMARKS):
        return False
    texts = [column.label, *(() if sheet.holds_numbers(column) else sheet.distinct(column))]
    if _QC.match(column.name) and any(_FAILED.fullmatch(text) for text in texts):
        return True
    return any(_said(text, _IN_REMARKS) for text in texts)


def _said(text: str, wordings: dict[Verdict, str]) -> Verdict | None:
    found = (own for own, words in wordings.items() if re.fullmatch(words, text.casefold()))
    return next(found, None)


def is_yes_or_no(column: Column) -> bool:
    return folded(column.name).endswith((*_KEEPS, *_DROPS))


def verdicts(sheet: Sheet, column: Column, rows: Ints | slice, is_shared: bool = False) -> Cells:
    """One for each of the `rows`. If the column `is_shared`, a sign in it could be any value's."""
    codes, found = pd.factorize(sheet.data[column.index][rows], use_na_sentinel=False)
    texts = ["" if pd.isna(c) else str(c).strip().removesuffix(".0") for c in found.tolist()]
    lines, is_remark = sheet.lines[rows], is_loose(column) and column != sheet.flags
    own = [_verdict(text.casefold(), column, is_remark, texts) for text in texts]
    for code, (text, verdict) in enumerate(zip(texts, own, strict=True)):
        is_of_one = verdict in ("<", ">") or re.fullmatch(_OF_ONE_VALUE, text.casefold())
        if verdict is None and (sheet.analyser or is_remark):
            if not is_remark:
                listed = line_list(lines[codes == code])
                sheet.notes.append(f"{listed}: the analyser's flag is {text[:60]!r}")
        elif verdict is None or (is_shared and is_of_one):
            row = int(np.arange(len(sheet.lines))[rows][(codes == code).argmax()])
            raise sheet.error(row, column, _doubt(text[:60], verdict))
        elif verdict == "void":
            listed = line_list(lines[codes == code])
            sheet.notes.append(f"{listed}: left out, as {column.label!r} says {text[:60]!r}")
    return np.array([verdict or "" for verdict in own], dtype="U4")[codes]


def _doubt(text: str, verdict: Verdict | None) -> str:
    if verdict:
        return (
            f"it is unclear which value {text!r} is meant for; name the column in "
            "files.analytes.NAME.qualifier_column, or add it to files.ignore_columns"
        )
    return (
        f"it is unknown what {text!r} says about the value; if it changes nothing, add the column "
        "to files.ignore_columns"
    )


def _verdict(text: str, column: Column, is_remark: bool, others: list[str]) -> Verdict | None:
    if is_yes_or_no(column) and text in (*YES, *NO):
        return "void" if (text in YES) == folded(column.name).endswith(_DROPS) else ""
    if text == "0" and "192" in others:  # the codes of classic OPC, where 192 is good
        return "void"
    if text.isdecimal() and len(text) == 10 and int(text) >> 30 in (1, 2):
        return "void"  # the status codes of OPC UA that are uncertain or bad
    if is_remark and text in YES:
        return _said(column.label, _IN_REMARKS)
    is_sign = _SIGN.fullmatch(text) or (text in ("lt", "gt") and "EQ" in others)
    if is_remark and not is_sign and not _FAILED.fullmatch(text):
        return _said(text, _IN_REMARKS)
    return _said(text, _VERDICTS)
