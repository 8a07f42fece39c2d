"""What the results of all chromatographs share: amounts among areas, and several detectors."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from brothsense.arrays import Floats
from brothsense.errors import InputError
from brothsense.files.instruments.contract import take
from brothsense.files.tables import roles
from brothsense.files.tables.headers import Column, column_from, folded
from brothsense.files.tables.table import Sheet

_AMOUNTS = ("Amount", "Compound Amount", "Concentration", "Conc.")
_FACTORS = ("Dilution", "Dilution Factor", "Dil. Factor", "Multiplier")
_VOLUMES = ("Injection Volume", "Inj. Volume", "Inj Vol")
_AMOUNT = r"(?:amount|concentration|conc\.?)"
_OF_COMPOUND = re.compile(rf"{_AMOUNT}[ _|:]+(.+)|(.+?)[ _|:]+{_AMOUNT}", re.IGNORECASE)
_COMPOUND_TITLE = re.compile(r"(?:^|; |Peak |Component )Name: ?([^\s;][^;]*)")
_STATISTIC = re.compile(
    r"(?:sum|total|mean|average|min(?:imum)?|max(?:imum)?|(?:rel|%)?\.?(?:std\.?dev|r?sd)\.?%?):?"
)


def no_amounts(sheet: Sheet) -> InputError:
    return InputError("has peak areas and no amounts; export the amounts", sheet.name)


def include_dilution(sheet: Sheet) -> None:
    """For amounts that the software has multiplied by the dilution in the sequence."""
    sheet.format = sheet.format.replace(dilution=sheet.format.dilution or "included")


def _names_by_detector(sheet: Sheet, peaks: Sequence[tuple[str, str]]) -> list[str]:
    """For each compound and its detector, the name that its amount answers to.

    Two detectors' amounts are no replicates: one of them may hardly see the compound.
    """
    wanted = set(map(folded, sheet.wanted))
    detectors: dict[str, dict[str, None]] = {}
    for compound, detector in peaks:
        detectors.setdefault(compound, {})[f"{compound} {detector}".strip()] = None
    for compound, names in detectors.items():
        if len(names) > 1 and folded(compound) in wanted and wanted.isdisjoint(map(folded, names)):
            raise InputError(
                f"has {compound} from {len(names)} detectors; name one of {list(names)[:10]} in "
                "files.analytes",
                sheet.name,
            )
    full = (f"{compound} {detector}".strip() for compound, detector in peaks)
    return [
        name if len(detectors[compound]) > 1 or folded(name) in wanted else compound
        for (compound, _), name in zip(peaks, full, strict=True)
    ]


def interpret_summary(sheet: Sheet, compounds: Sequence[str], detectors: Sequence[str]) -> None:
    """Each list has the names that a column may have, the best first."""
    skip_statistics(sheet)
    compounds = [sheet.format.name_column] if sheet.format.name_column else compounds
    rivals = [column for name in _AMOUNTS if (column := sheet.find([name]))]
    compound = sheet.find(compounds) or _compounds_from_titles(sheet, has_amounts=bool(rivals))
    amount = sheet.find([sheet.format.value_column]) if sheet.format.value_column else None
    if not compound or not (amount or rivals):
        if compound and sheet.find(["Area"]) and not sheet.find(roles.VALUE):
            raise no_amounts(sheet)
        sheet.columns = [_of_compound(column) for column in sheet.columns]
        return
    amount = amount or _of_the_sample(sheet, rivals)
    new = {compound: "analyte", amount: "value"}
    if unit := sheet.find([f"{amount.name} Unit", f"{amount.name} Units"]):
        new[unit] = "unit"
    others = [c for c in rivals if c != amount]
    take(sheet, *(f"{c.name}{unit}" for c in others for unit in ("", " Unit", " Units")))
    sheet.columns = [replace(c, name=new.get(c, c.name)) for c in sheet.columns]
    for detector in take(sheet, *detectors)[:1]:
        rows = np.flatnonzero(~sheet.is_missing(amount))
        peaks = list(zip(sheet.text(compound, rows), sheet.text(detector, rows), strict=True))
        sheet.data[compound.index][rows] = _names_by_detector(sheet, peaks)


def _compounds_from_titles(sheet: Sheet, *, has_amounts: bool) -> Column | None:
    """A report may have a table for each compound, under a title such as `Name: Glucose`."""
    titles = list(sheet.tables.values())
    if titles == [""] and has_amounts:  # only tables that must be told apart keep their titles
        titles = ["; ".join(sheet.titles)]
    found = [_COMPOUND_TITLE.search(title) for title in titles]
    if not found or not all(found):
        return None
    names = np.array([match[1] for match in found if match], dtype=object)
    sheet.columns.append(column_from(len(sheet.data), "Name"))
    sheet.data.append(names[sheet.table_of_rows()])
    sheet.tables = {}
    return sheet.columns[-1]


def _of_the_sample(sheet: Sheet, rivals: list[Column]) -> Column:
    """Programs differ in how a concentration follows from an amount, so the numbers must show."""
    amount, *others = [c for c in rivals if not sheet.is_missing(c).all()] or rivals[:1]
    if not others or sheet.text(amount) == sheet.text(others[0]):
        return amount
    with suppress(InputError):
        own, other = sheet.numbers(amount), sheet.numbers(others[0])
        factors = [sheet.numbers(c) for name in _FACTORS if (c := sheet.find([name]))]
        if factors and _agree(own * np.prod(factors, axis=0), other):
            include_dilution(sheet)
            return others[0]
        if (volume := sheet.find(_VOLUMES)) and _agree(own, other * sheet.numbers(volume)):
            return amount
    both = f"{amount.label!r} and {others[0].label!r}"
    raise InputError(f"has values in {both}; name one in files.value_column", sheet.name)


def _agree(one: Floats, other: Floats) -> bool:
    """As far as rounded numbers can."""
    given = ~np.isnan(one + other)
    return bool(given.any()) and np.allclose(one[given], other[given], rtol=0.02, atol=0.01)


def _of_compound(column: Column) -> Column:
    """In a wide table, "Glucose Amount" is glucose and "Glucose Area" is not."""
    match = _OF_COMPOUND.fullmatch(column.name)
    if not match or (name := match[1] or match[2]).casefold() in ("unit", "units", "sample"):
        return column
    return replace(column, name=name)


def skip_statistics(sheet: Sheet) -> None:
    firsts = (next(filter(None, row), "") for row in zip(*sheet.data, strict=True))
    is_statistic = (_STATISTIC.fullmatch(folded(str(cell))) for cell in firsts)
    sheet.skip(["sums up other rows" if own else None for own in is_statistic])
