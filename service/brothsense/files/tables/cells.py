"""What a cell holds: nothing, a number in one of its spellings, or a time."""

import re
from collections.abc import Iterable
from functools import lru_cache

MISSING = frozenset(
    {
        *("", "-", "--", "---", "\u2013", "\u2014", "?", ".", "na", "n/a", "n.a.", "n.a", "nan"),
        *("null", "none", "nd", "n.d.", "n.d", "n. d.", "n/d", "n.b.", "n.n.", "error", "bad"),
        *("bdl", "bql", "<lod", "<loq", "< lod", "< loq", "#div/0!", "#n/a", "#value!", "#ref!"),
        *("#num!", "#name?", "#null!", "#nv", "#wert!", "#zahl!", "#bezug!"),
        *("missing", "not found"),
    }
)
MARKS = {"point": ".", "comma": ","}

_PLAIN = re.compile(r"[-+]?(?:\d+(?:([.,])\d*)?|([.,])\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_WITH_POINT = re.compile(r"[-+]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(
    r"[-+]?[1-9]\d{0,2}([.,' \u2019])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?", re.ASCII
)
_DOUBTFUL = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_RESULT = re.compile(
    r"([<>]=?|[≤≥])?\s*([-+]?[\d.,](?:[\d.,'\u2019]| \d)*(?:[eE][-+]?\d+)?)\s*(.*)"
)
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    r"\d{1,4}([-./]) ?\d{1,2}\1 ?\d{1,4}(?!\d)|\d{8}T\d{4}"
    rf"|(?:[a-z]+,? )?(?:\d{{1,4}}[-./ ]*{_MONTH}[-./, ]*\d|{_MONTH}[. ]+\d{{1,2}},? \d)",
    re.IGNORECASE,
)
CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d(?:[.,]\d+)?))?( ?[ap]\.?m\.?)?", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    return cell.lower() in MISSING


@lru_cache(maxsize=4096)
def is_value(cell: str) -> bool:
    """Whether it could stand in a row of data but hardly in a header."""
    number = cell.lstrip("<>=≤≥ ")
    return len(cell) < 100 and bool(
        _PLAIN.fullmatch(number)
        or _GROUPED.fullmatch(number)
        or DATE.match(cell)
        or CLOCK.fullmatch(cell)
    )


def are_plain(cells: Iterable[str]) -> bool:
    """Whether all are numbers as programs write them."""
    return all(map(_WITH_POINT.fullmatch, cells))


def split_result(cell: str) -> tuple[str, str, str]:
    """`"<0,02 g/L"` as its sign, its number and its unit."""
    if len(cell) > 100 or not (match := _RESULT.fullmatch(cell)):
        raise ValueError(f"{cell[:60]!r} is neither a number nor a limit such as '<0.02'")
    return (match[1] or "")[:1].replace("≤", "<").replace("≥", ">"), match[2], match[3]


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks that cells prove: "0,5" does, and "1,234" does not."""
    marks = set()
    for cell in cells:
        number = cell.lstrip("<>=≤≥ ")
        if (match := _PLAIN.fullmatch(number)) and not _DOUBTFUL.fullmatch(number):
            marks.add(match[1] or match[2])
    return marks - {None}


def grouping_marks_in(cells: Iterable[str]) -> set[str]:
    """The marks that cells such as "1.234,5" prove to part thousands."""
    return {match[1] for cell in cells if (match := _GROUPED.fullmatch(cell)) and match[2]}


def parse_number(cell: str, decimals: set[str], grouping: set[str]) -> float:
    """`decimals` and `grouping` are the marks known to be used so, and decide about "1.234"."""
    if doubtful := _DOUBTFUL.fullmatch(cell):
        mark = doubtful[1]
        if mark in grouping and mark not in decimals:
            return float(cell.replace(mark, ""))
        if decimals != {mark}:
            raise ValueError(
                f"{cell!r} could be {cell.replace(',', '.')} or {cell.replace(mark, '')}; "
                "set files.decimal to 'point' or 'comma'"
            )
    if _PLAIN.fullmatch(cell):
        return float(cell.replace(",", "."))
    if grouped := _GROUPED.fullmatch(cell):
        return float(cell.replace(grouped[1], "").replace(",", "."))
    raise ValueError(f"{cell[:60]!r} is not a finite number")
