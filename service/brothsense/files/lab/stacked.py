"""Tables that stand under each other without titles: one continued, or several vessels'?"""

from collections import defaultdict
from itertools import pairwise

from brothsense.errors import InputError
from brothsense.files.lab.analytes import Measurement
from brothsense.files.lab.sampling import RowTimes
from brothsense.files.lab.vessels import vessel_column
from brothsense.files.tables import roles
from brothsense.files.tables.table import Sheet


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
        spans = sorted((min(at), max(at), table) for table, at in own.items())
        for (_, end, one_table), (start, _, other) in pairwise(spans):
            if start <= end:
                raise InputError(
                    f"a second table begins at line {[*sheet.tables][max(one_table, other)]}, and "
                    "covers the same times. Put a title such as 'Reactor R1' above each, or set "
                    "files.vessel to '*' if all are this reactor's",
                    sheet.name,
                )
