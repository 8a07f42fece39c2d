"""A lab file's rows, gathered into results for one run."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import tzinfo
from itertools import chain

import numpy as np

from brothsense.arrays import Bools
from brothsense.engine.lab import LabValue
from brothsense.errors import InputError, unknown
from brothsense.files.lab.analytes import (
    Measurement,
    column_names,
    combine,
    match_analytes,
    measurements,
    sd_columns,
    without_spare_units,
)
from brothsense.files.lab.groups import check_cultures, check_tables, statistics_rows
from brothsense.files.lab.own_exports import own_export, without_usual_sd
from brothsense.files.lab.sample_types import other_than_broth, type_columns
from brothsense.files.lab.sampling import RowTimes, TimeSource
from brothsense.files.lab.vessels import (
    Destination,
    check_own_columns,
    find_vessels_by_name,
    foreign_rows,
    vessel_column,
)
from brothsense.files.lab.volumes import sample_volumes, uncounted, volume_column
from brothsense.files.reading import parse_table
from brothsense.files.settings import FileFormat, Implausible
from brothsense.files.tables import roles
from brothsense.files.tables.channels import Channel, find_channels, unused
from brothsense.files.tables.headers import Column, folded
from brothsense.files.tables.layout.titles import heed_remarks
from brothsense.files.tables.sources import LAB_LIMITS
from brothsense.files.tables.table import Sheet
from brothsense.files.tables.zones import zone_column
from brothsense.models.text.schema import LabChannel
from brothsense.units import MS_PER_HOUR

_LONGEST_ID = 200
_NO_VALUES = "has no values"
_LATEST_REPEAT_H = 12  # an id that is analysed again later than this is probably used twice


@dataclass(frozen=True)
class FoundResult:
    lines: list[int]
    sample_id: str | None
    time: int  # in the run
    time_source: TimeSource
    time_column: str | None
    analysed: int | None  # when its first test was run
    reported: int | None
    values: dict[str, LabValue]
    readings: dict[str, list[float]]  # all numbers for each analyte, superseded ones too
    is_exported: bool = False  # by this product, which may give the mean of replicates
    volume: float | None = None  # of the sample, in the model's unit
    drawn_as: str | None = None  # in an export, its sample's id


@dataclass
class LabFile:
    format: str
    results: list[FoundResult] = field(default_factory=list)
    skipped: dict[int, str] = field(default_factory=dict)  # reasons by line
    ignored: dict[str, str] = field(default_factory=dict)  # reasons by column or test
    notes: list[str] = field(default_factory=list)
    implausible: Implausible | None = None


def read_lab_file(
    content: bytes,
    name: str,
    format: FileFormat,
    lab: Mapping[str, LabChannel],
    zone: tzinfo,
    to: Destination,
    volume_unit: str | None = None,
) -> LabFile:
    """With the unit of the model's volume, the samples' volumes are read too."""
    column_names(lab, format)  # checks the settings, even where they do not apply
    export = own_export(content, format, list(lab))
    format = export.format if export else format
    names = column_names(lab, format)
    sheet = parse_table(content, name, format, [*chain(*names.values())], LAB_LIMITS)
    file = LabFile(sheet.instrument or "table", skipped=sheet.skipped, notes=sheet.notes)
    file.implausible = format.implausible
    for key, column in format.single_columns.items():
        sheet.require(column, f"files.{key}")
    find_vessels_by_name(sheet, to)
    heed_remarks(sheet)
    id_column = _id_column(sheet, sheet.wanted)
    ids, times = _ids(sheet, id_column), RowTimes(sheet, to)
    entries = sheet.find([export.entry_column] if export else [])
    labels = [_unless_analytes(own, sheet.wanted) for own in (roles.SAMPLE_ID, roles.REPLICATE)]
    drawn = volume_column(sheet, volume_unit)
    named = (id_column, entries, drawn, vessel_column(sheet), zone_column(sheet))
    taken = [*times.columns, *filter(None, (*named, *map(sheet.labels, labels)))]
    taken += sd_columns(sheet).values()
    types = type_columns(sheet, taken)
    analytes = _analytes(sheet, file, [*taken, *types], names, lab)
    check_own_columns(sheet, [channel.heading for channel in analytes], to)

    keep = np.zeros(len(ids), dtype=bool)
    for channel in analytes:
        keep[channel.rows] = True

    def skip(reasons: Iterable[tuple[int, str]]) -> None:
        for row, reason in reasons:
            keep[row], file.skipped[int(sheet.lines[row])] = False, reason

    skip(_unwanted(sheet, keep.copy(), analytes, foreign_rows(sheet, ids, to)))
    skip(other_than_broth(sheet, types, ids, to, np.flatnonzero(keep).tolist()).items())
    skip(statistics_rows(sheet, ids, np.flatnonzero(keep).tolist()))
    times.read(zone, keep, ids)
    skip(times.outside_run(keep.copy()))
    skip(times.unrecorded(keep.copy()))
    samples: dict[tuple[object, ...], list[Measurement]] = {}
    found = [
        m for c, name in analytes.items() for m in measurements(sheet, c, name, lab[name], keep)
    ]
    check_tables(sheet, found, ids, times)
    check_cultures(sheet, found, ids, times)
    times.check_elapsed(zone, keep)
    if export and export.has_means:
        found = [without_usual_sd(one, lab[one.analyte]) for one in found]
    entry = sheet.text(entries)
    for one in sorted(found, key=lambda one: (times.analysed.get(one.row, 0), one.row)):
        sample = samples.setdefault((entry[one.row], *times.sample_of(one.row)), [])
        if _is_too_late(one, sample, times):
            skip([(one.row, f"repeats the id {ids[one.row]!r} over {_LATEST_REPEAT_H} h later")])
        else:
            sample.append(one)
    volumes = sample_volumes(sheet, drawn, volume_unit or "", keep) if drawn else {}
    drawn_as = sheet.text(sheet.find(["sample_id"] if export else []))
    results = (
        replace(
            _result(sheet, sample, ids, times),
            is_exported=bool(export),
            volume=max((volumes[one.row] for one in sample if one.row in volumes), default=None),
            drawn_as=drawn_as[sample[0].row] or None,
        )
        for sample in samples.values()
    )
    file.results = sorted(results, key=lambda result: result.time)
    file.notes += uncounted(sheet, drawn, [n for n, r in file.skipped.items() if r == _NO_VALUES])
    file.notes += _about_times(file.results)
    file.skipped = dict(sorted(file.skipped.items()))
    return file


def _analytes(
    sheet: Sheet,
    file: LabFile,
    taken: list[Column],
    names: Mapping[str, list[str]],
    lab: Mapping[str, LabChannel],
) -> dict[Channel, str]:
    """The other channels and columns are listed in `file`."""
    channels, others = find_channels(sheet, taken, sheet.wanted)
    analytes = without_spare_units(sheet, match_analytes(sheet, channels, names), lab)
    for label in unused(sheet, channels, analytes):
        file.ignored[label] = unknown("analyte", label, lab)
    if not sheet.analyser:
        file.ignored |= {c.label: "is not needed" for c in others if c.label}
    if not analytes and len(sheet.lines):
        others_found = ", ".join(list(file.ignored)[:40]) or "times"
        raise InputError(
            f"has none of the analytes {', '.join(lab)}, only {others_found}. "
            f'Say which is which, as in files.analytes.{next(iter(lab), "X")} = "NAME". If it has '
            "a row for each analyte, set files.name_column and files.value_column",
            sheet.name,
        )
    return analytes


def _id_column(sheet: Sheet, analytes: Collection[str]) -> Column | None:
    if (name := sheet.format.id_column) is not None:
        return sheet.require(name, "files.id_column") if name else None
    return sheet.labels(_unless_analytes(roles.SAMPLE_ID, analytes))


def _unless_analytes(names: list[str], analytes: Collection[str]) -> list[str]:
    taken = set(map(folded, analytes))
    return [name for name in names if folded(name) not in taken]


def _ids(sheet: Sheet, column: Column | None) -> list[str]:
    ids = [" ".join(cell.split()) for cell in sheet.text(column)]
    if column:
        unfit = np.array([len(id) > _LONGEST_ID or not id.isprintable() for id in ids], dtype=bool)
        sheet.refuse(unfit, column, f"{{}} has control characters, or over {_LONGEST_ID} letters")
    return ["" if id.lower() in ("-", "na", "n/a", "#n/a") else id for id in ids]


def _unwanted(
    sheet: Sheet, rows: Bools, channels: Iterable[Channel], foreign: list[str | None]
) -> Iterator[tuple[int, str]]:
    holds_value = np.zeros_like(rows)
    for channel in channels:
        holds_value[channel.rows] |= ~sheet.is_missing(channel.column, channel.rows)
    first_lines: dict[tuple[str, ...], int] = {}
    for row in np.flatnonzero(rows).tolist():
        line = int(sheet.lines[row])
        first = first_lines.setdefault(tuple(data[row] for data in sheet.data), line)
        if reason := foreign[row]:
            yield row, reason
        elif not holds_value[row]:
            yield row, _NO_VALUES
        elif first != line:
            yield row, "repeats an earlier line"


def _is_too_late(one: Measurement, sample: list[Measurement], times: RowTimes) -> bool:
    first = next((other for other in sample if other.analyte == one.analyte), one)
    if times.source(one.row) == "file" or not {one.row, first.row} <= times.analysed.keys():
        return False
    return times.analysed[one.row] - times.analysed[first.row] > _LATEST_REPEAT_H * MS_PER_HOUR


def _result(
    sheet: Sheet, sample: list[Measurement], ids: list[str], times: RowTimes
) -> FoundResult:
    rows = list(dict.fromkeys(one.row for one in sample))
    by_analyte: dict[str, list[Measurement]] = {}
    for one in sample:
        by_analyte.setdefault(one.analyte, []).append(one)
    try:
        values = {name: combine(own, bool(sheet.methods)) for name, own in by_analyte.items()}
    except ValueError as error:
        raise InputError(f"line {sheet.lines[rows[0]]}: {error}", sheet.name) from None
    return FoundResult(
        lines=sorted(sheet.lines[rows].tolist()),
        sample_id=ids[rows[0]] or None,
        time=times.sampled(rows[0]),
        time_source=times.source(rows[0]),
        time_column=column.label if (column := times.column(rows[0])) else None,
        analysed=times.analysed.get(rows[0]),
        reported=times.reported(rows),
        values=values,
        readings={
            name: [
                *(Counter(one.number for one in own) | Counter(values[name].replicates)).elements()
            ]
            for name, own in by_analyte.items()
        },
    )


def _about_times(results: list[FoundResult]) -> Iterator[str]:
    if count := sum(result.time_source == "analysis" for result in results):
        yield (
            f"for {count} of {len(results)} results the analysis time stands in for the sampling "
            "time, as no sample is recorded under their ids"
        )
