"""Dilution factors beside lab values, which may or may not be included in them."""

import re

from brothsense.arrays import Ints
from brothsense.files.tables import cells
from brothsense.files.tables.channels import Channel
from brothsense.files.tables.layout.companions import Companion
from brothsense.files.tables.table import Sheet

_UNDILUTED = ("undiluted", "neat", "no", "pur", "unverdünnt")
_FACTOR = re.compile(
    r"(?:1 ?(?:[:/]|in) ?|[x\u00d7] ?)?([\d.,]+)(?: ?[x\u00d7]|[- ]?fold|[- ]?fach)?", re.IGNORECASE
)


def dilution_factors(sheet: Sheet, channel: Channel, rows: Ints) -> list[float]:
    """What each value is to be multiplied by. An analyser's results include its dilutions."""
    found = [own for own in channel.companions if own.kind == "dilution"]
    if configured := [own for own in found if own.is_configured]:
        return _factors(sheet, configured[0], rows)
    choice = sheet.format.dilution or ("included" if sheet.analyser else None)
    if choice == "included":
        return [1.0] * len(rows)
    factors = {own: _factors(sheet, own, rows) for own in found}
    diluted = [own for own in found if any(factor != 1 for factor in factors[own])]
    if diluted and (choice is None or len(diluted) > 1):
        column, own = diluted[0].column, factors[diluted[0]]
        row = next(row for row, factor in zip(rows.tolist(), own, strict=True) if factor != 1)
        cause = (
            "is one of several dilutions; name the right one in files.analytes.NAME.dilution_column"
            if choice
            else "is a dilution, and it is unclear whether the values include it; set "
            "files.dilution to 'included', or to 'apply' to multiply them by it"
        )
        raise sheet.error(row, column, f"{sheet.data[column.index][row]!r} {cause}")
    return factors[diluted[0]] if diluted else [1.0] * len(rows)


def _factors(sheet: Sheet, dilution: Companion, rows: Ints) -> list[float]:
    texts = sheet.text(dilution.column, rows)
    parse, factors = sheet.number_parser(set(texts)), []
    for row, text in zip(rows.tolist(), texts, strict=True):
        try:
            match = _FACTOR.fullmatch(text)
            is_none = cells.is_missing(text) or text.casefold() in _UNDILUTED
            factors.append(1.0 if is_none else parse(match[1]) if match else 0.0)
        except ValueError as error:
            raise sheet.error(row, dilution.column, str(error)) from None
        if not 1 <= factors[-1] < 1e12:
            raise sheet.error(
                row,
                dilution.column,
                f"{text[:60]!r} is not a dilution factor such as 10 or 1:10; if the values include "
                "it, set files.dilution to 'included'",
            )
    return factors
