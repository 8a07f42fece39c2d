"""Asking before a file's results are used, if some are far from what the run can hold."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from brothsense.engine.lab import LabValue
from brothsense.engine.plausibility import implausibility
from brothsense.errors import InputError
from brothsense.files.lab.results import FoundResult
from brothsense.models.model import Model


def check_plausible(
    model: Model,
    results: Iterable[FoundResult],
    name: str,
    on_record: Iterable[Mapping[str, LabValue]] = (),
) -> None:
    """From the smallest value up, so that each one that passes vouches for the next."""
    ranges: dict[str, list[float]] = defaultdict(list)

    def trust(analyte: str, value: LabValue) -> None:
        sizes = [*ranges[analyte], *(abs(number) for number in value.replicates if number)]
        ranges[analyte] = [min(sizes), max(sizes)] if sizes else []

    for values in on_record:
        for analyte, value in values.items():
            trust(analyte, value)
    found = [(result, *pair) for result in results for pair in result.values.items()]
    for result, analyte, value in sorted(found, key=lambda own: abs(own[2].mean)):
        if doubt := implausibility(model, analyte, value, result.time, ranges[analyte]):
            raise InputError(
                f"line {result.lines[0]}: {doubt}. If the file has another unit, set "
                f"files.analytes.{analyte}.unit. If the value is right, set files.implausible to "
                "'accept'",
                name,
            )
        trust(analyte, value)
