"""A lab file's columns, for someone to say what each holds. It works on files that are refused."""

from collections.abc import Mapping
from contextlib import suppress
from itertools import chain
from typing import NamedTuple

from brothsense.errors import InputError
from brothsense.files.lab.analytes import column_names, match_analytes
from brothsense.files.lab.sampling import RowTimes
from brothsense.files.lab.vessels import Destination, vessel_column
from brothsense.files.reading import parse_table
from brothsense.files.settings import FileFormat
from brothsense.files.tables import roles
from brothsense.files.tables.channels import Channel, find_channels
from brothsense.files.tables.headers import Column
from brothsense.files.tables.sources import LAB_LIMITS
from brothsense.files.tables.table import Sheet
from brothsense.models.text.schema import LabChannel

_MOST_LISTED, _EXAMPLES, _LONGEST_EXAMPLE = 200, 2, 30


class FileColumn(NamedTuple):
    name: str  # by which a setting can name it
    unit: str | None
    examples: list[str]
    is_test: bool  # one of the names in a table that has a row for each analyte
    analyte: str | None  # that it is read as
    role: str | None  # the setting that it stands for, such as "id_column", or "other_time"


def list_columns(
    content: bytes, name: str, format: FileFormat, lab: Mapping[str, LabChannel]
) -> list[FileColumn]:
    """Ignored columns are listed too."""
    names, format = column_names(lab, format), format.replace(ignore_columns=[])
    sheet = parse_table(content, name, format, [*chain(*names.values())], LAB_LIMITS)
    role_of = _roles(sheet)
    channels: list[Channel] = []
    with suppress(InputError):  # the import says what is unclear
        channels = find_channels(sheet, role_of, sheet.wanted)[0]
    matched = match_analytes(sheet, channels, names)
    tests = [channel for channel in channels if not channel.is_a_column]
    analyte_of = {channel.column: own for channel, own in matched.items() if channel.is_a_column}
    role_of |= {channel.column: "value_column" for channel in tests}
    found = [
        FileColumn(
            column.spelling(sheet.columns),
            column.unit,
            _examples(sheet.text(column)),
            False,
            analyte_of.get(column),
            role_of.get(column),
        )
        for column in sheet.columns[:_MOST_LISTED]
        if column.label or not sheet.is_empty(column)
    ]
    by_name = {
        test.heading.label: FileColumn(
            test.heading.label,
            test.heading.unit,
            _examples(sheet.text(test.column, test.rows)),
            True,
            matched.get(test),
            None,
        )
        for test in tests[:_MOST_LISTED]
        if test.heading.label
    }
    return found + list(by_name.values())


def _roles(sheet: Sheet) -> dict[Column, str]:
    ids = sheet.labels([sheet.format.id_column] if sheet.format.id_column else roles.SAMPLE_ID)
    found = {ids: "id_column", vessel_column(sheet): "vessel_column"}
    with suppress(InputError):
        for clock, moment in RowTimes(sheet, Destination()).clocks.items():
            found |= dict.fromkeys(
                clock.columns, "time_column" if moment == "sampling" else "other_time"
            )
    return {column: role for column, role in found.items() if column}


def _examples(cells: list[str]) -> list[str]:
    return [cell[:_LONGEST_EXAMPLE] for cell in filter(None, cells)][:_EXAMPLES]
