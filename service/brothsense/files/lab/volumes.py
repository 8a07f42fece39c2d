"""The column of a lab sheet that says how much broth each sample took."""

from collections.abc import Collection

from brothsense import units
from brothsense.arrays import Bools
from brothsense.engine.lab import scaled
from brothsense.files.tables import cells
from brothsense.files.tables.headers import Column
from brothsense.files.tables.table import Sheet, line_list

OWN_HEADING = "sample_volume"  # like all of our own columns, it needs no unit
_HEADINGS = (
    *("sample volume", "sample vol", "sample vol.", "sampled volume", "sampling volume"),
    *("volume sampled", "volume drawn", "volume removed", "volume withdrawn", "probenvolumen"),
)


def volume_column(sheet: Sheet, unit: str | None) -> Column | None:
    """`unit` is that of the model's volume, if it has one.

    An analyser's "sample volume" is what it aspirated, so there the column must be named.
    """
    if unit is None or (name := sheet.format.sample_volume_column) == "":
        return None
    if name is not None:
        return sheet.find([name])  # the settings are for all files, and not each has volumes
    column = None if sheet.instrument else sheet.find(_HEADINGS)
    if column is None or any(map(column.is_called, sheet.wanted)):
        return None
    has_units = all(cells.is_missing(text) or text[-1].isalpha() for text in sheet.text(column))
    if column.unit or column.label == OWN_HEADING or has_units:
        return column
    sheet.notes.append(
        f"the column {column.label!r} has no unit, so its volumes are not counted. Add one, as in "
        f"'[mL]', or name the column in files.sample_volume_column if it is in {unit}"
    )
    return None


def sample_volumes(sheet: Sheet, column: Column, unit: str, rows: Bools) -> dict[int, float]:
    """By row, in `unit`."""
    texts, volumes = sheet.text(column), {}
    parse = sheet.number_parser({text.partition(" ")[0] for text in texts})
    for row, text in enumerate(texts):
        if not rows[row] or cells.is_missing(text):
            continue
        try:
            sign, digits, own_unit = cells.split_result(text)
            if sign or parse(digits) < 0:
                raise ValueError(f"{text!r} is not a volume")
            factor = units.written_factor(own_unit or column.unit or unit, unit)
            volumes[row] = scaled(parse(digits), factor)
        except ValueError as error:
            raise sheet.error(row, column, f"{error} (files.sample_volume_column)") from None
    return volumes


def uncounted(sheet: Sheet, column: Column | None, without_values: Collection[int]) -> list[str]:
    """A note on those of the lines `without_values` that have a volume."""
    filled = sheet.lines[~sheet.is_missing(column)].tolist() if column else []
    if lines := [line for line in filled if line in without_values]:
        return [f"{line_list(lines)}: a volume without a result does not count; record the sample"]
    return []
