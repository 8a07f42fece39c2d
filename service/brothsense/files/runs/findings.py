"""Findings as a table: what `replay --findings` and `export` write."""

from collections.abc import Iterable

from brothsense.engine.findings import FindingRecord
from brothsense.files.tables.exports import to_spreadsheet_csv


def findings_csv(records: Iterable[FindingRecord]) -> str:
    """Without a byte-order mark, like the estimates, as programs read it by its headings."""
    return to_spreadsheet_csv(FindingRecord._fields, records).removeprefix("\ufeff")
