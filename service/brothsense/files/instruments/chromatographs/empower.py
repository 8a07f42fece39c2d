"""Waters Empower: a row for each peak, or a component summary with a column for each compound."""

import re

from brothsense.files.instruments.chromatographs.peaks import interpret_summary, no_amounts
from brothsense.files.instruments.contract import Head, Instrument, rename, take
from brothsense.files.tables.table import Sheet

_AREAS = re.compile(r".*(?:area|height|time)summari[sz]edby|componentsummaryfor.*(?:area|height)")


def _is_of_areas(head: Head) -> bool:
    """Only its title tells what the numbers under the compounds' names are."""
    titles = head.names[: head.row_with("SampleName") or 0]
    return any(_AREAS.match(title) for row in titles for title in row)


def _refuse(sheet: Sheet) -> None:
    raise no_amounts(sheet)


def _recognises(head: Head) -> bool:
    return head.has("SampleName", "Date Acquired")


def _interpret(sheet: Sheet) -> None:
    rename(sheet, {"Sample Type": "type"})
    take(sheet, "Peak Type", "Int Type", "Date Processed")
    interpret_summary(
        sheet,
        compounds=["Peak Name", "Component Name", "Component", "Name"],
        detectors=["Channel", "Channel Name", "Channel Description"],
    )


AREAS = Instrument("Empower", _is_of_areas, interpret=_refuse, is_analyser=False)
INSTRUMENT = Instrument("Empower", _recognises, interpret=_interpret, is_analyser=False)
