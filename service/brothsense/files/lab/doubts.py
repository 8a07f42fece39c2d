"""Asking before a file's results are used, if some are far from what the run can hold."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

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
    for _, doubt in _doubts(model, results, on_record):
        raise InputError(doubt, name)


def plausibility_notes(model: Model, results: Iterable[FoundResult]) -> list[str]:
    """A note for each analyte with implausible values, for a caller that uses them anyway."""
    doubts: dict[str, list[str]] = defaultdict(list)
    for analyte, doubt in _doubts(model, results, ()):
        doubts[analyte].append(doubt)
    return [
        f"{own[0]}. The file has {len(own)} such value(s) of {analyte}. They were used as "
        "written, so the results may be wrong"
        for analyte, own in doubts.items()
    ]


def _doubts(
    model: Model, results: Iterable[FoundResult], on_record: Iterable[Mapping[str, LabValue]]
) -> Iterator[tuple[str, str]]:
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
            question = (
                f"line {result.lines[0]}: {doubt}. If the file has another unit, set "
                f"files.analytes.{analyte}.unit. If the value is right, set files.implausible to "
                "'accept'"
            )
            yield analyte, question
        else:
            trust(analyte, value)
