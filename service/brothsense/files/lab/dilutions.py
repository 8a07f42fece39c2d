"""Dilution factors beside lab values, which may or may not be included in them."""

import re

from brothsense.arrays import Ints
from brothsense.errors import InputError
from brothsense.files.tables import cells, roles
from brothsense.files.tables.channels import Channel
from brothsense.files.tables.layout.companions import Companion
from brothsense.files.tables.table import Sheet, line_list

_UNDILUTED = ("undiluted", "neat", "no", "pur", "unverdünnt")
_FACTOR = re.compile(
    r"(?:1 ?(?:[:/]|in) ?|[x\u00d7] ?)?([\d.,]+)(?: ?[x\u00d7]|[- ]?fold|[- ]?fach)?", re.IGNORECASE
)
_PLACE = re.compile(r"vial|position|location|well|tray|rack", re.IGNORECASE)  # such as 1:2
_MENTION = re.compile(
    r"(?<![^\W_])(?<![:.,])(?<!at )1:(?:[2-5]|[1-5]0+|250*)(?![\d:]| ?(?:[ap]\.?m|h|min)\b)"
    r"|(?<![a-z])(?:dil\.?|diluted|dilution(?: factor)?|verdünnt|DF)[ _=:]*x?(?:[2-9]|1\d)"
    r"|(?:[2-9]|\d\d)(?: ?[x\u00d7]|[- ]?fold|[- ]?fach)[ _]?(?:dil|verd)",
    re.IGNORECASE,
)


def dilution_factors(sheet: Sheet, channel: Channel, rows: Ints) -> list[float]:
    """What each value is to be multiplied by. An analyser's results include its dilutions."""
    found = [own for own in channel.companions if own.kind == "dilution"]
    if configured := [own for own in found if own.is_configured]:
        return _factors(sheet, configured[0], rows)
    choice = sheet.format.dilution or ("included" if sheet.analyser else None)
    if choice == "included":
        return [1.0] * len(rows)
    if not found:
        _check_remarks(sheet, rows)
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
    if diluted and (empty := sheet.is_missing(diluted[0].column, rows)).any():
        note = f"{line_list(sheet.lines[rows[empty]])}: no dilution factor, so taken as undiluted"
        sheet.notes += [note] * (note not in sheet.notes)
    return factors[diluted[0]] if diluted else [1.0] * len(rows)


def _check_remarks(sheet: Sheet, rows: Ints) -> None:
    """A title, an id or a comment may mention a dilution, without saying of which values."""
    advice = (
        "mentions a dilution. If the values include it, set files.dilution to 'included'. If not, "
        "put the factors in a column 'Dilution' and set files.dilution to 'apply'"
    )
    for title in filter(_mentions_dilution, sheet.titles):
        raise InputError(f"{title[:60]!r} {advice}", sheet.name)
    for column in sheet.columns:
        if roles.TIME_WORD.search(column.name) or _PLACE.search(column.name):
            continue
        texts = sheet.text(column, rows)
        if said := set(filter(_mentions_dilution, set(texts))):
            if any(cells.CLOCK.fullmatch(text) for text in set(sheet.text(column)) - said):
                continue  # then 1:10 is a time too
            place = next(place for place, text in enumerate(texts) if text in said)
            raise sheet.error(int(rows[place]), column, f"{texts[place][:60]!r} {advice}")


def _mentions_dilution(text: str) -> bool:
    return len(text) < 200 and not cells.DATE.search(text) and bool(_MENTION.search(text))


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
