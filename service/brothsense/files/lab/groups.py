"""Groups of rows: whether they are of one culture, and which of them only sum up the others."""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from brothsense.errors import InputError
from brothsense.files.lab.analytes import Measurement
from brothsense.files.lab.sampling import RowTimes
from brothsense.files.lab.vessels import culture_columns, several_cultures, vessel_column
from brothsense.files.tables import roles
from brothsense.files.tables.table import Sheet

_MEAN = re.compile(r"mean|average|avg\.?|median|mittelwert", re.IGNORECASE)
_SPREAD = re.compile(r"%? ?(?:r?sd|cv|sem|st(?:d\.? ?)?dev\.?)(?: ?[(\[]?%[)\]]?)?", re.IGNORECASE)


def statistics_rows(sheet: Sheet, ids: list[str], rows: list[int]) -> Iterator[tuple[int, str]]:
    """A standard deviation is no replicate, and nor is the mean of those that are given."""
    for column in sheet.columns:
        texts = sheet.text(column)
        means = {row for row in rows if _MEAN.fullmatch(texts[row])}
        if not means and not any(map(column.is_called, (*roles.REPLICATE, "statistic"))):
            continue  # "SD" may be someone's initials
        spreads = {row for row in rows if _SPREAD.fullmatch(texts[row])}
        measured = {ids[row] for row in rows if row not in means and row not in spreads}
        for row in sorted(spreads | {row for row in means if ids[row] and ids[row] in measured}):
            yield row, f"sums up other rows, as {column.label!r} says {texts[row]!r}"


def check_tables(sheet: Sheet, found: list[Measurement], ids: list[str], times: RowTimes) -> None:
    """They are one table, unless they cover the same samples and nothing marks those as repeats."""
    if len(sheet.tables) < 2 or len(set(sheet.tables.values())) > 1 or sheet.format.vessel == ["*"]:
        return
    tables, vessels = sheet.table_of_rows(), sheet.text(vessel_column(sheet))
    replicates = sheet.text(sheet.labels(roles.REPLICATE))
    covered: dict[tuple[object, ...], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for one in found:
        if not vessels[row := one.row]:
            test = one.analyte, ids[row], replicates[row], times.analysed.get(row)
            covered[test][tables[row]].append(times.sampled(row))
    for own in covered.values():
        if (table := _overlapping(own)) is not None:
            raise InputError(
                f"a second table begins at line {[*sheet.tables][table]}, and covers the same "
                "times. Put a title such as 'Reactor R1' above each table, or set files.vessel "
                "to '*' if all belong to this reactor",
                sheet.name,
            )


def check_cultures(sheet: Sheet, found: list[Measurement], ids: list[str], times: RowTimes) -> None:
    """Two batches at the same times are two cultures, unless they number a sample's tests."""
    rows = sorted({one.row for one in found if times.source(one.row) != "recorded sample"})
    for column in [] if sheet.format.samples else culture_columns(sheet):
        names, is_numbered = sheet.text(column), sheet.holds_numbers(column)
        groups = {name: number for number, name in enumerate(dict.fromkeys(names))}
        spans: dict[int, list[int]] = defaultdict(list)
        first_rows: dict[object, int] = {}
        for row in rows:
            sample = (ids[row], times.sampled(row)) if is_numbered and ids[row] else row
            if names[row] and first_rows.setdefault(sample, row) == row:
                spans[groups[names[row]]].append(times.sampled(row))
        if _overlapping(spans) is not None:
            raise several_cultures(sheet, column)


def _overlapping(times_by_group: dict[int, list[int]]) -> int | None:
    """The later of two groups whose spans of time overlap."""
    spans = sorted((min(at), max(at), group) for group, at in times_by_group.items())
    for (_, end, one), (start, _, other) in pairwise(spans):
        if start <= end:
            return max(one, other)
    return None
